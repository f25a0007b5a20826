//! How two parts of one lock reach each other, when the types between them may be anyone's.
//!
//! `lock_api`'s traits can carry neither a class in to a `Checked`, nor a way of waiting out to it. So
//! the outer part posts a note that names the lock's addresses, and calls the lock. An inner part whose
//! own address is among them finds the note. Each happens once in a lock's life, at its first use.

use super::Class;
use super::slot::{FIRST_TAG, FREE, Owned, Pinned, Slot, Tag};
use crate::config::SMALL_TABLES;
use crate::sync::AtomicUsize;
use crate::sync::Ordering::Relaxed;
use crate::sync::machine::SHORT_WAITS;
use core::ops::Range;

/// How many locks can be in their first use at once. Another tries again at its next.
const ROOM: usize = match () {
    () if SHORT_WAITS => 2,
    () if SMALL_TABLES => 4,
    () => 16,
};

static NOTES: [Slot<Option<Class>, 2>; ROOM] = [const { Slot::new() }; _];

const CLASS: Tag = FIRST_TAG;
const CLASS_TAKEN: Tag = CLASS + 1;

/// What a lock's waiters do. Each is also the tag of a note that asks, which starts as `Spin`.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Waiters {
    Spin = CLASS_TAKEN + 1,
    /// They never sleep, but they let a holder who does so run again.
    Yield,
    Sleep,
}

impl Waiters {
    pub(crate) fn from_tag(tag: Tag) -> Option<Self> {
        [Self::Spin, Self::Yield, Self::Sleep].into_iter().find(|&kind| kind as Tag == tag)
    }
}

/// It stays posted until this is dropped.
pub(crate) type Note = Owned<Option<Class>, 2>;

fn post(lock: Range<usize>, tag: Tag, class: Option<Class>) -> Option<Note> {
    let fill = |[start, end]: &[AtomicUsize; 2]| {
        start.store(lock.start, Relaxed);
        end.store(lock.end, Relaxed);
        class
    };
    NOTES.iter().find_map(|slot| slot.write(FREE, tag, fill)).map(Owned)
}

fn about(part: usize, kind: Tag) -> impl Iterator<Item = Pinned<'static, Option<Class>, 2>> {
    let wanted = move |tag, [start, end]: &[AtomicUsize; 2]| {
        tag == kind && (start.load(Relaxed)..end.load(Relaxed)).contains(&part)
    };
    NOTES.iter().filter_map(move |slot| Some(slot.read(wanted)?.1))
}

/// Offers `class` to the first `Checked` within `lock` that is used.
pub(crate) fn offer_class(lock: Range<usize>, class: Class) -> Option<Note> {
    post(lock, CLASS, Some(class))
}

/// Gives `keep` the class that is offered to `part`, and only then marks it as taken. So a caller who
/// finds no offer finds what was kept.
pub(crate) fn take_class<T>(part: usize, keep: impl FnOnce(Class) -> T) -> Option<T> {
    let note = about(part, CLASS).next()?;
    let kept = note.map(keep);
    note.retag(|tag| tag == CLASS, CLASS_TAKEN);
    kept
}

/// Asks how the waiters of `lock` wait. Its `is_locked` answers, in the note's tag.
pub(crate) fn ask(lock: Range<usize>) -> Option<Note> {
    post(lock, Waiters::Spin as Tag, None)
}

pub(super) fn answer(part: usize, waiters: Waiters) {
    let unanswered = Waiters::Spin as Tag;
    about(part, unanswered)
        .for_each(|note| _ = note.retag(|tag| tag == unanswered, waiters as Tag));
}
