//! The things between which orders are kept, and the ways in which they are held and waited for.

use crate::diagnostics::Class;
use crate::kernel::reporting::Place;
use crate::layer::Access;
use core::{ptr, slice, str};

pub(super) const ACCESSES: [Access; 3] = [Access::Shared, Access::Upgradable, Access::Exclusive];

/// A [`Node`]'s number when it stands for a whole class.
const WHOLE_CLASS: usize = 0;
/// The numbers between the two are [`Node::handlers`].
const FIRST_LOCK: usize = 1 + ACCESSES.len();

/// Names a lock wherever it moves to, and is not reused when it is dropped. It is never 0.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct LockId(pub(super) usize);

impl LockId {
    pub(super) fn from_count(count: usize) -> Self {
        Self(count % (usize::MAX - FIRST_LOCK) + FIRST_LOCK)
    }
}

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
    pub(super) const ALL: [Self; 3] = [Self::Anyone, Self::Readers, Self::Writer];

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
    pub(super) number: usize,
    /// For a single lock, this only goes into reports.
    pub(super) class: Option<Class>,
}

impl PartialEq for Node {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
            && (self.number != WHOLE_CLASS
                // One place or name can have several addresses.
                || encode(self.class) == encode(other.class)
                || self.class == other.class)
    }
}

impl Node {
    pub(super) fn lock(id: LockId, class: Option<Class>) -> Self {
        Self { number: id.0, class }
    }

    pub(super) fn class(class: Class) -> Self {
        Self { number: WHOLE_CLASS, class: Some(class) }
    }

    /// The handlers, as a lock. Code that has `access` to a lock with interrupts on waits for this
    /// one, since it cannot go on until a handler has returned. A handler holds it while it waits for
    /// something that `access` would keep from it. A deadlock through a handler is then a cycle too.
    pub(super) fn handlers(access: Access) -> Self {
        Self { number: WHOLE_CLASS + 1 + access as usize, class: None }
    }

    pub(super) fn is_handlers(self) -> bool {
        (WHOLE_CLASS + 1..FIRST_LOCK).contains(&self.number)
    }

    /// The whole class of this lock, or the lock itself if it has none.
    pub(super) fn widened(self) -> Self {
        self.class.map_or(self, Self::class)
    }

    /// Quick, and the same for equal nodes.
    pub(super) fn bucket(self) -> usize {
        match (self.number, self.class) {
            (WHOLE_CLASS, Some(Class::Named(name))) => hash_bytes(0, name),
            (WHOLE_CLASS, Some(Class::MadeAt(place))) => {
                mix(place.line() as usize, place.column() as usize)
            }
            (number, _) => number,
        }
    }

    /// The same for equal nodes, and all but certain to differ for others.
    pub(super) fn hash(self) -> usize {
        match (self.number, self.class) {
            (WHOLE_CLASS, Some(Class::MadeAt(place))) => hash_bytes(self.bucket(), place.file()),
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

/// Stands for a place where a name would have its length.
const NOT_A_NAME: usize = usize::MAX;

/// A class as a word and a pointer, for a slot.
pub(super) fn encode(class: Option<Class>) -> (usize, *const ()) {
    match class {
        Some(Class::Named(name)) => (name.len(), name.as_ptr().cast()),
        Some(Class::MadeAt(place)) => (NOT_A_NAME, encode_place(place)),
        None => (0, ptr::null()),
    }
}

/// # Safety
///
/// The two came from one call of [`encode`].
pub(super) unsafe fn decode(length: usize, pointer: *const ()) -> Option<Class> {
    // SAFETY: this undoes `encode`, which was given a static reference.
    (!pointer.is_null()).then(|| unsafe {
        match length {
            NOT_A_NAME => Class::MadeAt(decode_place(pointer)),
            _ => Class::Named(str::from_utf8_unchecked(slice::from_raw_parts(
                pointer.cast(),
                length,
            ))),
        }
    })
}

pub(super) fn encode_place(place: Place) -> *const () {
    ptr::from_ref(place).cast()
}

/// # Safety
///
/// It came from [`encode_place`].
pub(super) unsafe fn decode_place(pointer: *const ()) -> Place {
    // SAFETY: it was a `Place`.
    unsafe { &*pointer.cast() }
}
