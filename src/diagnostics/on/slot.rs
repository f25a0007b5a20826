//! One row of a table that any CPU or handler can read or write without ever waiting.
//!
//! It is a sequence lock (Boehm, MSPC 2012) whose writers give up rather than wait, and whose
//! readers give up rather than retry.

use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicPtr, AtomicUsize, fence};
use core::{array, ptr};

/// What a slot is being used for. Each table gives the values from [`FIRST_TAG`] their meaning.
pub(super) type Tag = u8;

const FREE: Tag = 0;
const WRITING: Tag = 1;
pub(super) const FIRST_TAG: Tag = 2;

/// A slot's version, above its tag. The version changes with each write and each [`Slot::renew`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Stamp(pub(super) usize);

impl Stamp {
    pub(super) fn tag(self) -> Tag {
        self.0 as Tag
    }

    fn with(self, tag: Tag) -> Self {
        Self(self.0 & !usize::from(Tag::MAX) | usize::from(tag))
    }

    fn next(self) -> Self {
        Self(self.0.wrapping_add(1 << Tag::BITS))
    }

    pub(super) fn same_version(self, other: Self) -> bool {
        self.with(FREE) == other.with(FREE)
    }
}

#[repr(C)]
pub(super) struct Slot<const WORDS: usize, const POINTERS: usize> {
    stamp: AtomicUsize,
    /// A 16-bit version comes round again too soon, so there a whole word counts the writes as well.
    writes: [AtomicUsize; (usize::BITS < 32) as usize],
    words: [AtomicUsize; WORDS],
    pointers: [AtomicPtr<()>; POINTERS],
}

/// What one write put in a slot.
pub(super) type Contents<const WORDS: usize, const POINTERS: usize> =
    ([usize; WORDS], [*const (); POINTERS]);

impl<const WORDS: usize, const POINTERS: usize> Slot<WORDS, POINTERS> {
    pub(super) const fn new() -> Self {
        Self {
            stamp: AtomicUsize::new(0),
            writes: [const { AtomicUsize::new(0) }; _],
            words: [const { AtomicUsize::new(0) }; WORDS],
            pointers: [const { AtomicPtr::new(ptr::null_mut()) }; POINTERS],
        }
    }

    /// Writes the slot if it is free.
    pub(super) fn claim(&self, tag: Tag, contents: &Contents<WORDS, POINTERS>) -> bool {
        self.write_if(|tag| tag == FREE, tag, contents)
    }

    /// Writes the slot if `may` accepts its tag, and nobody else is writing it.
    pub(super) fn write_if(
        &self,
        may: impl Fn(Tag) -> bool,
        tag: Tag,
        (words, pointers): &Contents<WORDS, POINTERS>,
    ) -> bool {
        let old = Stamp(self.stamp.load(Relaxed));
        let writing = old.next().with(WRITING);
        // Acquire: pairs with the store below, so that our fields land after the last writer's.
        if old.tag() == WRITING
            || !may(old.tag())
            || self.stamp.compare_exchange(old.0, writing.0, Acquire, Relaxed).is_err()
        {
            return false;
        }
        // Pairs with the fence in `read`: whoever sees a new field sees that the stamp has changed.
        fence(Release);
        self.writes.iter().for_each(|count| _ = count.fetch_add(1, Relaxed));
        // Most words are as the last writer left them, and each store multiplies a model's work.
        for (word, &value) in self.words.iter().zip(words) {
            if word.load(Relaxed) != value {
                word.store(value, Relaxed);
            }
        }
        for (pointer, value) in self.pointers.iter().zip(pointers) {
            // A new pointer to an old address may have another provenance.
            if !(value.is_null() && pointer.load(Relaxed).is_null()) {
                pointer.store(value.cast_mut(), Relaxed);
            }
        }
        // Release: pairs with `read` and the exchange above. Until the next write the stamp changes
        // only by read-modify-writes, which carry this on.
        self.stamp.store(writing.with(tag).0, Release);
        true
    }

    /// For whoever claimed the slot: replaces the bits of the tag that are not in `keep`.
    pub(super) fn retag(&self, keep: Tag, tag: Tag) {
        let mut old = Stamp(self.stamp.load(Relaxed));
        // Not a wait: it goes round only when someone else has changed the stamp.
        while let Err(now) = self.exchange(old, old.with(old.tag() & keep | tag)) {
            old = now;
        }
    }

    /// For whoever claimed the slot.
    pub(super) fn free(&self) {
        // Release: pairs with `read`. Whoever finds a record gone sees that its attempt has ended.
        self.stamp.fetch_and(!usize::from(Tag::MAX), Release);
    }

    /// For anyone: changes the tag if the slot is still as it was read.
    pub(super) fn retag_if(&self, seen: Stamp, tag: Tag) -> bool {
        self.exchange(seen, seen.with(tag)).is_ok()
    }

    /// For anyone: frees a slot that has no owner, if it is still as it was read.
    pub(super) fn free_if(&self, seen: Stamp) {
        self.retag_if(seen, FREE);
    }

    /// For anyone: gives the same contents a new version and tag, if the slot is still as it was read.
    pub(super) fn renew(&self, seen: Stamp, tag: Tag) -> Option<Stamp> {
        let new = seen.next().with(tag);
        self.exchange(seen, new).ok().map(|()| new)
    }

    fn exchange(&self, old: Stamp, new: Stamp) -> Result<(), Stamp> {
        self.stamp.compare_exchange(old.0, new.0, Relaxed, Relaxed).map(drop).map_err(Stamp)
    }

    /// Gives the contents, unless the slot is free or changes meanwhile.
    ///
    /// `wanted` gets the tag and a way to load single words first. Most slots can be passed over so.
    #[inline]
    pub(super) fn read(
        &self,
        wanted: impl FnOnce(Tag, &dyn Fn(usize) -> usize) -> bool,
    ) -> Option<(Stamp, Contents<WORDS, POINTERS>)> {
        // Acquire: keeps the first count before the stamp.
        let writes = || self.writes.each_ref().map(|count| count.load(Acquire));
        let writes_before = writes();
        // Acquire: pairs with `free`, and the last store in `write_if`.
        let stamp = Stamp(self.stamp.load(Acquire));
        let word = |index: usize| self.words[index].load(Relaxed);
        if stamp.tag() < FIRST_TAG || !wanted(stamp.tag(), &word) {
            return None;
        }
        let words = array::from_fn(word);
        let pointers = self.pointers.each_ref().map(|pointer| pointer.load(Relaxed).cast_const());
        // Pairs with the fence in `write_if`.
        fence(Acquire);
        let is_whole =
            Stamp(self.stamp.load(Relaxed)).same_version(stamp) && writes() == writes_before;
        is_whole.then_some((stamp, (words, pointers)))
    }
}
