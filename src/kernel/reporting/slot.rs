//! One row of a table that any CPU or handler can read or write without ever waiting.
//!
//! A reader *pins* the slot by counting itself in, and a writer takes only a slot with no pins. Neither
//! waits for the other: each goes on to the next slot. So a value is read in place, and is always whole.

use crate::sync::AtomicUsize;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::ops::Deref;
use core::panic::RefUnwindSafe;

/// What a slot is being used for. Each table gives the values from [`FIRST_TAG`] their meaning.
pub(crate) type Tag = u8;

pub(crate) const FREE: Tag = 0;
const WRITING: Tag = 1;
pub(crate) const FIRST_TAG: Tag = 2;

/// The pins are counted above the tag.
const PIN: usize = 1 << Tag::BITS;

#[repr(C)]
pub(crate) struct Slot<T, const KEYS: usize> {
    state: AtomicUsize,
    /// Words by which most slots can be passed over without a pin.
    keys: [AtomicUsize; KEYS],
    value: UnsafeCell<MaybeUninit<T>>,
}

// SAFETY: the value is written only while nobody has a pin, and read only with one.
unsafe impl<T: Send + Sync, const KEYS: usize> Sync for Slot<T, KEYS> {}

impl<T, const KEYS: usize> RefUnwindSafe for Slot<T, KEYS> {}

impl<T: Copy, const KEYS: usize> Slot<T, KEYS> {
    pub(crate) const fn new() -> Self {
        let value = UnsafeCell::new(MaybeUninit::zeroed());
        Self { state: AtomicUsize::new(0), keys: [const { AtomicUsize::new(0) }; _], value }
    }

    /// Writes the slot if it has no pins and `old` for a tag. `fill` sets the keys, and gives the value.
    #[inline]
    pub(crate) fn write(
        &self,
        old: Tag,
        new: Tag,
        fill: impl FnOnce(&[AtomicUsize; KEYS]) -> T,
    ) -> Option<Pinned<'_, T, KEYS>> {
        if self.state.load(Relaxed) != old.into() {
            return None;
        }
        // Acquire: pairs with the drop of each pin, so that the last value's readers have finished.
        self.state.compare_exchange(old.into(), WRITING.into(), Acquire, Relaxed).ok()?;
        // SAFETY: there is no pin, and none can be had while the tag is `WRITING`.
        unsafe { *self.value.get() = MaybeUninit::new(fill(&self.keys)) };
        // Release: pairs with `read`. Until the next write the state changes only by read-modify-writes,
        // which carry this on.
        self.state.store(PIN | usize::from(new), Release);
        Some(Pinned(self))
    }

    /// Pins the slot, if it is in use and `wanted` accepts its tag and keys.
    #[inline]
    pub(crate) fn read(
        &self,
        wanted: impl Fn(Tag, &[AtomicUsize; KEYS]) -> bool,
    ) -> Option<(Tag, Pinned<'_, T, KEYS>)> {
        // Acquire, here and below: pairs with the store in `write`, and with `free`.
        let mut state = self.state.load(Acquire);
        // Not a wait: it goes round only when someone else has changed the state.
        while state as Tag >= FIRST_TAG && wanted(state as Tag, &self.keys) {
            match self.state.compare_exchange(state, state.checked_add(PIN)?, Acquire, Acquire) {
                // The slot may have been written between the look at the keys and the pin.
                Ok(_) => {
                    let pinned = Pinned(self);
                    return wanted(state as Tag, &self.keys).then_some((state as Tag, pinned));
                }
                Err(now) => state = now,
            }
        }
        None
    }

    pub(crate) fn is_free(&self) -> bool {
        self.state.load(Relaxed) as Tag == FREE
    }

    /// Takes up a pin that was forgotten.
    ///
    /// # Safety
    ///
    /// This slot has such a pin, which is dropped once at most and not used afterwards.
    pub(crate) unsafe fn forgotten_pin(&self) -> Pinned<'_, T, KEYS> {
        Pinned(self)
    }
}

/// Keeps a slot from being written, though not from being freed.
pub(crate) struct Pinned<'a, T, const KEYS: usize>(&'a Slot<T, KEYS>);

impl<'a, T, const KEYS: usize> Pinned<'a, T, KEYS> {
    pub(crate) fn slot(&self) -> &'a Slot<T, KEYS> {
        self.0
    }

    pub(crate) fn keys(&self) -> &[AtomicUsize; KEYS] {
        &self.0.keys
    }

    pub(crate) fn tag(&self) -> Tag {
        self.0.state.load(Relaxed) as Tag
    }

    /// Gives the slot the tag `new`, if it has one that `may` accepts.
    pub(crate) fn retag(&self, may: impl Fn(Tag) -> bool, new: Tag) -> bool {
        let retag = |old: usize| may(old as Tag).then_some(old & !(PIN - 1) | usize::from(new));
        // Release: pairs with `read`. Whoever finds a class taken sees where it was kept.
        self.0.state.fetch_update(Release, Relaxed, retag).is_ok()
    }

    pub(crate) fn free(&self) {
        // Release: pairs with `read`. Whoever finds a record gone sees that its attempt has ended.
        self.0.state.fetch_and(!(PIN - 1), Release);
    }
}

impl<T, const KEYS: usize> Deref for Pinned<'_, T, KEYS> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: a pin is had only after a write, and keeps the next one off.
        unsafe { (*self.0.value.get()).assume_init_ref() }
    }
}

impl<T, const KEYS: usize> Drop for Pinned<'_, T, KEYS> {
    fn drop(&mut self) {
        // Release: pairs with the exchange in `write`.
        self.0.state.fetch_sub(PIN, Release);
    }
}

/// A slot that is freed when this is dropped.
pub(crate) struct Owned<T: 'static, const KEYS: usize>(pub(crate) Pinned<'static, T, KEYS>);

impl<T, const KEYS: usize> Drop for Owned<T, KEYS> {
    fn drop(&mut self) {
        self.0.free();
    }
}
