//! How a lock comes by its class.
//!
//! `GenericMutex::new` knows its caller's place, but makes its raw lock from the constant `L::INIT`, and
//! cannot ask whether there is a `Checked` in it. So the wrapper keeps the class in an [`Origin`] of its
//! own, and offers it in a [note](notes) during the first acquisition.

use crate::diagnostics::Class;
use crate::kernel::reporting::notes::{self, Note};
use crate::kernel::reporting::{Place, span};
use crate::sync::{
    AtomicBool,
    Ordering::{Acquire, Release},
};
use core::cell::UnsafeCell;
use core::convert::Infallible;
use core::mem::{ManuallyDrop, MaybeUninit};
use core::panic::{Location, UnwindSafe};

/// Room for a class if `S` is aligned to a word, and no bytes at all if it is aligned to one byte, as
/// the guards of the plain locks are.
pub(crate) struct Origin<S>(UnsafeCell<MaybeUninit<[Word<S>; size_of::<Kept>().div_ceil(WORD)]>>);

const WORD: usize = size_of::<usize>();

/// The compiler leaves the second variant out if it needs no alignment, and otherwise makes the tag as
/// wide as that. A `MaybeUninit<S>` would not do, since a move need not keep what is in its padding.
/// Nothing unsound follows if that layout changes: `HAS_ROOM` is then false, and locks have no class.
#[allow(dead_code, reason = "only the layout is used")]
enum Word<S> {
    Tag,
    Never(Infallible, Alignment<S>),
}

#[repr(C)]
#[cfg_attr(target_pointer_width = "16", repr(packed(2)))]
#[cfg_attr(target_pointer_width = "32", repr(packed(4)))]
#[cfg_attr(target_pointer_width = "64", repr(packed(8)))]
struct Alignment<S>([S; 0]);

/// Valid as all zeros.
struct Kept {
    is_due: AtomicBool,
    /// Set if `is_due` ever was.
    class: MaybeUninit<Class>,
}

// SAFETY: it holds a `Kept` or nothing, and never an `S`.
unsafe impl<S> Send for Origin<S> {}
impl<S> Unpin for Origin<S> {}
impl<S> UnwindSafe for Origin<S> {}

impl<S> Origin<S> {
    const HAS_ROOM: bool = {
        let fits = align_of::<usize>() == WORD
            && size_of::<Self>() >= size_of::<Kept>()
            && align_of::<Self>() >= align_of::<Kept>();
        let (word, mut at, mut bits) = (ManuallyDrop::new(Word::<S>::Tag), 0, 0);
        while fits && at < size_of::<Word<S>>() {
            // SAFETY: the byte is in `word`. If a compiler made it padding, this would not compile.
            bits |= unsafe { (&raw const word).cast::<u8>().add(at).read() };
            at += 1;
        }
        _ = bits;
        fits
    };

    pub(crate) const fn none() -> Self {
        Self::keeping(Kept { is_due: AtomicBool::new(false), class: MaybeUninit::zeroed() })
    }

    /// The class `name`, or else the caller's place.
    #[track_caller]
    pub(crate) const fn new(name: Option<&'static str>) -> Self {
        let class = match name {
            Some(name) => Class::Named(name),
            None => Class::MadeAt(Location::caller()),
        };
        Self::keeping(Kept { is_due: AtomicBool::new(true), class: MaybeUninit::new(class) })
    }

    const fn keeping(kept: Kept) -> Self {
        let mut room = MaybeUninit::<[Word<S>; _]>::uninit();
        if Self::HAS_ROOM {
            // SAFETY: it fits, and is aligned.
            unsafe { room.as_mut_ptr().cast::<Kept>().write(kept) };
        }
        Self(UnsafeCell::new(room))
    }

    /// Offers the class to `raw`, whose guards are `G`s, if that has not been done.
    #[inline(always)]
    pub(crate) fn introduce<G>(&self, raw: &impl Sized) -> Option<Note> {
        // A checked lock's guard has three words of its own.
        if const { !Self::HAS_ROOM || size_of::<G>() < 3 * WORD } {
            return None;
        }
        // SAFETY: `keeping` wrote it, in bytes that are no padding, or it is all zeros.
        let kept = unsafe { &*self.0.get().cast::<Kept>() };
        // Acquire: pairs with `offer`, so that its note is found.
        if kept.is_due.load(Acquire) { kept.offer(span(raw)) } else { None }
    }
}

impl Kept {
    #[cold]
    fn offer(&self, lock: core::ops::Range<usize>) -> Option<Note> {
        // SAFETY: it was due.
        let note = notes::offer_class(lock, unsafe { self.class.assume_init() })?;
        // One offer only. Two checked parts of one lock would seem to be two locks of one class. It is
        // posted first, so that a caller who races with this one finds it too.
        // Release: pairs with `introduce`, and with the Acquire of a caller who loses here.
        self.is_due.compare_exchange(true, false, Release, Acquire).ok().map(|_| note)
    }
}

/// The class of a lock that had `old` and is given `new`. A place does not replace a name.
pub(super) const fn settle(old: Option<Class>, new: Class) -> Option<Class> {
    match (old, new) {
        (Some(Class::Named(_)), Class::MadeAt(_)) => old,
        (_, Class::MadeAt(place)) if is_shared_by_all(place) => None,
        _ => Some(new),
    }
}

/// Whether unrelated locks are made at `place`: in this crate, as by `LazyLock::new(Mutex::default)`,
/// or in the standard library, as by `Arc::default()`. It would be a false class.
const fn is_shared_by_all(place: Place) -> bool {
    let our_folder = file!().split_at(file!().len() - "diagnostics/on/origin.rs".len()).0;
    let (file, mut at) = (place.file().as_bytes(), 0);
    while at < file.len() {
        if has_at(file, at, "library/core/src/")
            || has_at(file, at, "library/alloc/src/")
            || has_at(file, at, "library/std/src/")
        {
            return true;
        }
        at += 1;
    }
    has_at(file, 0, our_folder)
}

/// Whether `path` has `part` at `start`, with either kind of slash.
const fn has_at(path: &[u8], start: usize, part: &str) -> bool {
    let (part, mut at) = (part.as_bytes(), 0);
    while at < part.len()
        && start + at < path.len()
        && (path[start + at] == part[at] || path[start + at] == b'\\' && part[at] == b'/')
    {
        at += 1;
    }
    at == part.len()
}
