//! Who holds or waits for which lock.
//!
//! Records name locks by number and live in a static table, so a guard may be forgotten, and its lock
//! then moved or dropped.
//!
//! A context's records go in the row that its number picks, or in the rows after it if that is full.
//! A record stays in its slot, which its guard frees. To pass to another context it is marked as
//! moved, and that context gets a *pointer* to it: a slot that names the record's slot and version.
//! Nobody owns a pointer. It lapses when the version changes, and whoever then sees it frees it.

use super::node::{ACCESSES, Node};
use crate::config::SMALL_TABLES;
use crate::diagnostics::{Diagnostics, Leave, Site};
use crate::kernel::reporting::notes::Waiters;
use crate::kernel::reporting::slot::{FIRST_TAG, FREE, Owned, Pinned, Slot, Tag};
use crate::layer::Access;
use crate::sync::AtomicUsize;
use crate::sync::Ordering::Relaxed;
use crate::sync::machine::SHORT_WAITS;
use core::ops::Deref;
use core::ptr;

/// A model checker has room for only a few.
const ROW_LENGTH: usize = match () {
    () if SHORT_WAITS => 4,
    () if SMALL_TABLES => 8,
    () => 16,
};
/// The most locks on record for one context, so that forgotten guards cannot fill the table.
pub(super) const MOST_HELD: usize = ROW_LENGTH - 1;

// A slot's keys.
const CONTEXT: usize = 0;
/// It grows with each write and each move, and is odd once the record has moved.
const VERSION: usize = 1;
/// See [`Seen::vouch_for`].
const VOUCHED: usize = 2;

type Keys = [AtomicUsize; 3];
type RecordSlot = Slot<Content, 3>;

#[derive(Clone, Copy)]
enum Content {
    Record(Record),
    Pointer(Version),
}

#[repr(C)]
pub(super) struct Row {
    /// How many rows after this one its contexts have ever used.
    reach: AtomicUsize,
    slots: [RecordSlot; ROW_LENGTH],
}

impl Row {
    pub(super) const fn new() -> Self {
        Self { reach: AtomicUsize::new(0), slots: [const { Slot::new() }; _] }
    }
}

/// What a slot is for. Its tag has this, above an access.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    /// Neither holding nor waiting for ever: in an attempt that can fail, or releasing.
    Passing,
    /// Waiting with no deadline.
    Waiting,
    /// The same, and timed, and not reported yet.
    Watched,
    Holding,
    /// Not about a lock: running the handler.
    Reporting,
    /// Not about a lock: inside a call that gives a [`Leave`].
    Nesting,
    /// A long wait that has ended unnoticed. It is reported after the release, since the handler may
    /// want the lock.
    Late,
    /// A pointer: the record is now this context's.
    Alias,
    /// A pointer: the record's task has just left this CPU, and the next may have been handed the lock.
    Offer,
}

impl State {
    fn tag(self, access: Access) -> Tag {
        FIRST_TAG + ((self as Tag) << 2 | access as Tag)
    }

    fn of(tag: Tag) -> Self {
        use State::*;
        let all = &[Passing, Waiting, Watched, Holding, Reporting, Nesting, Late, Alias, Offer];
        all[usize::from((tag - FIRST_TAG) >> 2)]
    }

    fn is_pointer(self) -> bool {
        matches!(self, Self::Alias | Self::Offer)
    }

    pub(super) fn is_waiting(self) -> bool {
        matches!(self, Self::Waiting | Self::Watched)
    }
}

fn access_of(tag: Tag) -> Access {
    ACCESSES[usize::from((tag - FIRST_TAG) & 3)]
}

/// One attempt on a lock, and the hold that it may lead to.
#[derive(Clone, Copy)]
pub(super) struct Record {
    pub(super) lock: Node,
    /// Where the lock is. Never dereferenced.
    pub(super) address: usize,
    pub(super) waiters: Waiters,
    pub(super) leave: Leave,
    pub(super) is_upgrade: bool,
    pub(super) site: Site,
    /// For a watched wait, the clock's reading when it began. For a late one, the ticks that it took.
    pub(super) since: u64,
    pub(super) settings: &'static Diagnostics,
}

/// A record's place in the table, which it leaves when this is dropped.
pub(super) struct Entry(Owned<Content, 3>);

impl Entry {
    /// Changes the state, and the access if one is given.
    pub(super) fn set(&self, state: State, access: Option<Access>) {
        let access = access.unwrap_or_else(|| access_of(self.0.0.tag()));
        self.0.0.retag(|_| true, state.tag(access));
    }

    pub(super) fn read(&self) -> Option<Seen> {
        Seen::read(self.0.0.slot(), |_, _| true)
    }
}

/// Names one version of a record. It is small, since a task switch keeps many on the stack.
#[derive(Clone, Copy)]
pub(super) struct Version {
    slot: u32,
    number: u32,
}

/// A record, and its state a moment ago.
pub(super) struct Seen {
    slot: Pinned<'static, Content, 3>,
    pub(super) state: State,
    pub(super) access: Access,
}

impl Deref for Seen {
    type Target = Record;

    fn deref(&self) -> &Record {
        let Content::Record(record) = &*self.slot else { unreachable!() };
        record
    }
}

impl Seen {
    #[inline]
    fn read(slot: &'static RecordSlot, wanted: impl Fn(State, &Keys) -> bool) -> Option<Self> {
        let wanted = |tag, keys: &_| !State::of(tag).is_pointer() && wanted(State::of(tag), keys);
        let (tag, slot) = slot.read(wanted)?;
        Some(Self { slot, state: State::of(tag), access: access_of(tag) })
    }

    /// The context that entered it.
    pub(super) fn context(&self) -> usize {
        self.slot.keys()[CONTEXT].load(Relaxed)
    }

    /// Marks a watched wait as reported. `false` if it has ended, or someone else has marked it.
    pub(super) fn settle(&self) -> bool {
        let [old, new] = [State::Watched, State::Waiting].map(|state| state.tag(self.access));
        self.slot.retag(|tag| tag == old, new)
    }

    /// Notes that `released` was taken under this hold with leave. The leave stands if it is taken again
    /// under the same hold, as by a condition variable.
    pub(super) fn vouch_for(&self, released: &Record) {
        let note = released.lock.number << 1 | usize::from(released.leave >= Leave::Child);
        self.slot.keys()[VOUCHED].store(note, Relaxed);
    }

    /// The leave that this hold gives the lock with this number.
    pub(super) fn leave_for(&self, number: usize) -> Leave {
        match self.slot.keys()[VOUCHED].load(Relaxed) ^ number << 1 {
            0 => Leave::Nested,
            1 => Leave::Child,
            _ => Leave::None,
        }
    }
}

/// The table.
#[derive(Clone, Copy)]
pub(super) struct Holds(pub(super) &'static [Row]);

impl Holds {
    /// Enters the record in the table, if there is room.
    pub(super) fn enter(
        self,
        context: usize,
        how: (State, Access),
        record: impl Fn() -> Record,
    ) -> Option<Entry> {
        self.claim(context, how, || Content::Record(record())).map(|slot| Entry(Owned(slot)))
    }

    /// Gives `context` a pointer to a record, if there is room.
    pub(super) fn point(self, kind: State, context: usize, to: Version) {
        self.claim(context, (kind, Access::Shared), || Content::Pointer(to));
    }

    #[inline(never)]
    fn claim(
        self,
        context: usize,
        (state, access): (State, Access),
        content: impl Fn() -> Content,
    ) -> Option<Pinned<'static, Content, 3>> {
        let fill = |keys: &Keys| {
            keys[CONTEXT].store(context, Relaxed);
            keys[VERSION].store((keys[VERSION].load(Relaxed) | 1).wrapping_add(1), Relaxed);
            keys[VOUCHED].store(usize::MAX, Relaxed);
            content()
        };
        // Each row's last slot is kept for the handler, so that a full table can be reported on.
        let room = ROW_LENGTH - usize::from(state != State::Reporting);
        let home = self.home(context);
        // The home row comes twice, so that it is cleared of lapsed pointers only when it is full.
        for turn in 0..=self.0.len() {
            let distance = turn.saturating_sub(1);
            for slot in &self.row(home, distance).slots[..room] {
                if turn != 0 {
                    self.follow(slot, None);
                }
                if let Some(slot) = slot.write(FREE, state.tag(access), fill) {
                    // Relaxed: only the context that needs the reach relies on it.
                    let extend = |reach| (reach < distance).then_some(distance);
                    _ = self.0[home].reach.fetch_update(Relaxed, Relaxed, extend);
                    return Some(slot);
                }
            }
        }
        None
    }

    /// The records that are `context`'s now.
    pub(super) fn of(self, context: usize) -> impl Iterator<Item = Seen> {
        let mut next = 0;
        core::iter::from_fn(move || self.next_of(context, State::Alias, &mut next))
    }

    /// Removes the offers on `cpu`, and gives their records.
    pub(super) fn take_offers(self, cpu: usize) -> impl Iterator<Item = Seen> {
        let mut next = 0;
        core::iter::from_fn(move || self.next_of(cpu, State::Offer, &mut next))
    }

    /// The next record that `context` has a pointer of this `kind` to. Its own count as aliases.
    #[inline(never)]
    fn next_of(self, context: usize, kind: State, next: &mut usize) -> Option<Seen> {
        let home = self.home(context);
        let end = (1 + self.0[home].reach.load(Relaxed)) * ROW_LENGTH;
        while *next < end {
            let slot = &self.row(home, *next / ROW_LENGTH).slots[*next % ROW_LENGTH];
            *next += 1;
            let is_own = |_, keys: &Keys| {
                keys[CONTEXT].load(Relaxed) == context && keys[VERSION].load(Relaxed) & 1 == 0
            };
            if !slot.is_free()
                && let Some(seen) = (kind == State::Alias)
                    .then(|| Seen::read(slot, is_own))
                    .flatten()
                    .or_else(|| self.follow(slot, Some((kind, context))))
            {
                return Some(seen);
            }
        }
        None
    }

    /// Every context's records, or only those in one state.
    pub(super) fn all(self, only: Option<State>) -> impl Iterator<Item = Seen> {
        let mut next = 0;
        core::iter::from_fn(move || self.next_of_all(only, &mut next))
    }

    #[inline(never)]
    fn next_of_all(self, only: Option<State>, next: &mut usize) -> Option<Seen> {
        loop {
            let slot = &self.0.get(*next / ROW_LENGTH)?.slots[*next % ROW_LENGTH];
            *next += 1;
            if let Some(seen) = Seen::read(slot, |state, _| only.is_none_or(|only| only == state)) {
                return Some(seen);
            }
        }
    }

    /// The record of the pointer in `slot`, if that is of the `wanted` kind and context. The pointer is
    /// freed if it has lapsed, or is a wanted offer.
    fn follow(self, slot: &RecordSlot, wanted: Option<(State, usize)>) -> Option<Seen> {
        let (_, pointer) = slot.read(|tag, keys| {
            let is_it = |wanted| wanted == (State::of(tag), keys[CONTEXT].load(Relaxed));
            State::of(tag).is_pointer() && wanted.is_none_or(is_it)
        })?;
        let Content::Pointer(to) = *pointer else { return None };
        let seen = self.read(to);
        if seen.is_none() || matches!(wanted, Some((State::Offer, _))) {
            pointer.free();
        }
        seen
    }

    /// The record, unless it has ended or moved since.
    pub(super) fn read(self, version: Version) -> Option<Seen> {
        let index = version.slot as usize;
        let slot = &self.0[index / ROW_LENGTH].slots[index % ROW_LENGTH];
        Seen::read(slot, |_, keys| keys[VERSION].load(Relaxed) as u32 == version.number)
    }

    /// Names the record. With `detach`, it first takes the record from its context.
    pub(super) fn version(self, seen: &Seen, detach: bool) -> Version {
        let key = &seen.slot.keys()[VERSION];
        if detach {
            key.store(key.load(Relaxed).wrapping_add(2) | 1, Relaxed);
        }
        // An index, since images may see the table at different addresses.
        let offset = ptr::from_ref(seen.slot.slot()).addr() - self.0.as_ptr().addr();
        let (row, column) =
            (offset / size_of::<Row>(), offset % size_of::<Row>() / size_of::<RecordSlot>());
        Version { slot: (row * ROW_LENGTH + column) as u32, number: key.load(Relaxed) as u32 }
    }

    fn home(self, context: usize) -> usize {
        // The first divisor is odd, so that contexts which are aligned addresses spread out too.
        context % (self.0.len() | 1) % self.0.len()
    }

    fn row(self, home: usize, distance: usize) -> &'static Row {
        self.0.get(home + distance).unwrap_or_else(|| &self.0[home + distance - self.0.len()])
    }
}
