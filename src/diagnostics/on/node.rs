//! The things between which orders are kept, and the ways in which they are held and waited for.

use crate::diagnostics::Class;
use crate::layer::Access;

pub(super) const ACCESSES: [Access; 3] = [Access::Shared, Access::Upgradable, Access::Exclusive];

/// A [`Node`]'s number when it stands for a whole class.
const WHOLE_CLASS: usize = 0;
/// The numbers between the two are [`Node::handlers`].
pub(super) const FIRST_LOCK: usize = 1 + ACCESSES.len();

/// Stands for `None`, which would add a word to each node in the tables.
const NO_CLASS: &str = "\0";

/// Which holders a wait is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum WaitFor {
    /// Any. That goes for a read too, which can be queued behind a writer who waits for a reader.
    Anyone,
    /// An upgrade: nobody else can be holding more than a read.
    Readers,
    /// A recursive read.
    Writer,
}

impl WaitFor {
    pub(super) fn is_for(self, held: Access) -> bool {
        match self {
            Self::Anyone => true,
            Self::Readers => held == Access::Shared,
            Self::Writer => held == Access::Exclusive,
        }
    }
}

/// A single lock, a class, or the interrupt handlers.
#[derive(Clone, Copy)]
pub(super) struct Node {
    /// A lock's number goes with it when it moves, and is not reused when it is dropped.
    pub(super) number: usize,
    class: Class,
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number && (self.number != WHOLE_CLASS || self.is_like(other))
    }
}

impl Node {
    pub(super) fn lock(number: usize, class: Option<Class>) -> Self {
        Self { number, class: class.unwrap_or(Class::Named(NO_CLASS)) }
    }

    pub(super) fn whole(class: Class) -> Self {
        Self { number: WHOLE_CLASS, class }
    }

    /// The handlers, as a lock. Code that has `access` to a lock with interrupts on waits for this
    /// one, since it cannot go on until a handler has returned. A handler holds it while it waits for
    /// something that `access` would keep from it. A deadlock through a handler is then a cycle too.
    pub(super) fn handlers(access: Access) -> Self {
        Self::lock(WHOLE_CLASS + 1 + access as usize, None)
    }

    pub(super) fn is_handlers(&self) -> bool {
        (WHOLE_CLASS + 1..FIRST_LOCK).contains(&self.number)
    }

    pub(super) fn class(&self) -> Option<Class> {
        (!matches!(self.class, Class::Named(NO_CLASS))).then_some(self.class)
    }

    /// Whether the two have the same class, or both have none.
    #[inline(never)]
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.class == other.class
    }

    /// The whole class of this lock, if that is `wanted` and it has one. Otherwise the lock itself.
    pub(super) fn widened(&self, wanted: bool) -> Self {
        Self {
            number: if wanted && self.class().is_some() { WHOLE_CLASS } else { self.number },
            ..*self
        }
    }

    /// Quick, and the same for equal nodes.
    pub(super) fn bucket(&self) -> usize {
        match (self.number, self.class) {
            (WHOLE_CLASS, Class::Named(name)) => hash_bytes(0, name),
            (WHOLE_CLASS, Class::MadeAt(at)) => mix(at.line() as usize, at.column() as usize),
            (number, _) => number,
        }
    }

    /// The same for equal nodes, and all but certain to differ for others.
    pub(super) fn hash(&self) -> usize {
        match (self.number, self.class) {
            (WHOLE_CLASS, Class::MadeAt(place)) => hash_bytes(self.bucket(), place.file()),
            _ => self.bucket(),
        }
    }
}

/// Hashes two words, in order.
pub(super) fn mix(first: usize, second: usize) -> usize {
    /// 2⁶⁴ divided by the golden ratio. Any odd number with mixed bits would do.
    const ODD: usize = 0x9E37_79B9_7F4A_7C15_u64 as usize;
    let stir = |word: usize| {
        let product = word.wrapping_mul(ODD);
        product ^ product >> (usize::BITS / 2)
    };
    stir(stir(first).wrapping_add(second))
}

fn hash_bytes(start: usize, text: &str) -> usize {
    text.bytes().fold(start, |hash, byte| mix(hash, byte.into()))
}
