//! Who holds or waits for which lock.
//!
//! Records name locks by number and live in a static table, so a guard may be forgotten, and its lock
//! then moved or dropped.
//!
//! A context's records go in the row that its number picks, or in the rows after it if that is full.
//! A record stays in its slot, which its guard frees. To pass to another context it is marked as
//! moved, and that context gets a *pointer* to it: a slot that names the record's slot and version.
//! Nobody owns a pointer. It lapses when the version changes, and whoever then sees it frees it.

use super::node::{self, ACCESSES, Node};
use super::slot::{Contents, FIRST_TAG, Slot, Stamp, Tag};
use crate::config::SMALL_TABLES;
use crate::diagnostics::{Diagnostics, Site};
use crate::layer::Access;
use crate::sync::AtomicUsize;
use crate::sync::Ordering::Relaxed;
use crate::sync::machine::SHORT_WAITS;
use core::ptr;

/// A model checker has room for only a few.
const ROW_LENGTH: usize = match () {
    () if SHORT_WAITS => 4,
    () if SMALL_TABLES => 8,
    () => 16,
};
/// The most locks on record for one context, so that forgotten guards cannot fill the table.
pub(super) const MOST_HELD: usize = ROW_LENGTH - 1;

const TIME_WORDS: usize = (u64::BITS / usize::BITS) as usize;
const WORDS: usize = 4 + TIME_WORDS;

type RecordSlot = Slot<WORDS, 3>;

// A tag has the kind of slot in its low four bits, then an access, then these two.
const KIND: Tag = 0x0F;
const ACCESS_SHIFT: u32 = 4;
const SLEEPING: Tag = 1 << 6;
const MOVED: Tag = 1 << 7;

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

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    /// Neither holding nor waiting for ever: in an attempt that can fail, or releasing.
    Passing,
    /// Waiting with no deadline. If `watched`, it is timed and has not been reported yet.
    Waiting {
        upgrade: bool,
        watched: bool,
    },
    Holding,
    /// Not about a lock: running the handler.
    Reporting,
    /// Not about a lock: inside [`nested`](crate::diagnostics::nested).
    Nesting,
}

impl State {
    const ALL: [Self; 8] = [
        Self::Passing,
        Self::Waiting { upgrade: false, watched: false },
        Self::Waiting { upgrade: false, watched: true },
        Self::Waiting { upgrade: true, watched: false },
        Self::Waiting { upgrade: true, watched: true },
        Self::Holding,
        Self::Reporting,
        Self::Nesting,
    ];

    fn kind(self) -> Tag {
        FIRST_TAG + Self::ALL.iter().take_while(|&&state| state != self).count() as Tag
    }

    fn tag(self, access: Access) -> Tag {
        self.kind() | (access as Tag) << ACCESS_SHIFT
    }
}

/// Why a slot points to a record.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub(super) enum Pointer {
    /// The record is now this context's.
    Alias = FIRST_TAG + State::ALL.len() as Tag,
    /// The record's task has just left this CPU, and the next may have been handed the lock.
    Offer,
}

fn is_pointer(tag: Tag) -> bool {
    tag & KIND >= Pointer::Alias as Tag
}

/// One attempt on a lock, and the hold that it may lead to.
#[derive(Clone, Copy)]
pub(super) struct Record {
    pub(super) state: State,
    pub(super) access: Access,
    pub(super) context: usize,
    pub(super) lock: Node,
    /// Whether the lock's waiters sleep.
    pub(super) sleeping: bool,
    pub(super) site: Site,
    /// For a watched wait: the clock's reading when it began, and its kernel's settings.
    pub(super) since: u64,
    pub(super) settings: Option<&'static Diagnostics>,
}

impl Record {
    fn encode(&self) -> (Tag, Contents<WORDS, 3>) {
        let (length, class) = node::encode(self.lock.class);
        let mut words = [0; _];
        words[..4].copy_from_slice(&[self.context, self.lock.number, self.site.cpu, length]);
        for (word, index) in words[4..].iter_mut().zip(0..) {
            *word = (self.since >> (index * usize::BITS)) as usize;
        }
        let settings = self.settings.map_or(ptr::null(), |settings| ptr::from_ref(settings).cast());
        let tag = self.state.tag(self.access) | if self.sleeping { SLEEPING } else { 0 };
        (tag, (words, [node::encode_place(self.site.location), class, settings]))
    }

    /// # Safety
    ///
    /// The contents came from one call of `encode`.
    unsafe fn decode(tag: Tag, (words, [place, class, settings]): Contents<WORDS, 3>) -> Self {
        let [context, number, cpu, length, time @ ..] = words;
        // SAFETY: each undoes what `encode` did to a static reference.
        let (location, class, settings) = unsafe {
            let settings = settings.cast::<Diagnostics>().as_ref();
            (node::decode_place(place), node::decode(length, class), settings)
        };
        Self {
            state: State::ALL[usize::from((tag & KIND) - FIRST_TAG)],
            access: ACCESSES[usize::from(tag >> ACCESS_SHIFT & 3)],
            context,
            lock: Node { number, class },
            sleeping: tag & SLEEPING != 0,
            site: Site { location, cpu },
            since: time.iter().zip(0..).map(|(&word, i)| (word as u64) << (i * usize::BITS)).sum(),
            settings,
        }
    }
}

/// A record's place in the table, which it leaves when this is dropped.
pub(super) struct Entry(&'static RecordSlot);

impl Entry {
    pub(super) fn set(&self, state: State, access: Access) {
        self.0.retag(SLEEPING | MOVED, state.tag(access));
    }

    pub(super) fn read(&self) -> Option<Seen> {
        Seen::read(self.0, |_, _| true)
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.0.free();
    }
}

/// Names one version of a record.
#[derive(Clone, Copy)]
pub(super) struct Version {
    slot: &'static RecordSlot,
    stamp: Stamp,
}

impl Version {
    /// The record, unless it has ended or moved since.
    pub(super) fn read(self) -> Option<Seen> {
        Seen::read(self.slot, |_, _| true).filter(|now| now.version.stamp.same_version(self.stamp))
    }

    /// Takes the record from its context, if it is still as it was read.
    pub(super) fn detach(self) -> Option<Self> {
        Some(Self { stamp: self.slot.renew(self.stamp, self.stamp.tag() | MOVED)?, ..self })
    }
}

/// A record as it was a moment ago.
pub(super) struct Seen {
    pub(super) record: Record,
    pub(super) version: Version,
}

impl Seen {
    #[inline]
    fn read(
        slot: &'static RecordSlot,
        wanted: impl FnOnce(Tag, &dyn Fn(usize) -> usize) -> bool,
    ) -> Option<Self> {
        let (stamp, contents) = slot.read(|tag, word| !is_pointer(tag) && wanted(tag, word))?;
        // SAFETY: the stamp shows a finished write, and its tag that a record was written.
        let record = unsafe { Record::decode(stamp.tag(), contents) };
        Some(Self { record, version: Version { slot, stamp } })
    }

    /// Marks a watched wait as reported. `false` if it has ended, or someone else has marked it.
    pub(super) fn settle(&self) -> bool {
        let State::Waiting { upgrade, watched: true } = self.record.state else { return false };
        let Version { slot, stamp } = self.version;
        let reported = State::Waiting { upgrade, watched: false };
        slot.retag_if(stamp, stamp.tag() & !KIND | reported.kind())
    }
}

/// The table.
#[derive(Clone, Copy)]
pub(super) struct Holds(pub(super) &'static [Row]);

impl Holds {
    /// Enters the record in the table, if there is room.
    pub(super) fn enter(self, record: &Record) -> Option<Entry> {
        // Each row's last slot is kept for the handler, so that a full table can be reported on.
        let room = ROW_LENGTH - usize::from(record.state != State::Reporting);
        let (tag, contents) = record.encode();
        self.claim(record.context, room, tag, &contents).map(Entry)
    }

    /// Gives `context` a pointer to a record, if there is room.
    pub(super) fn point(self, kind: Pointer, context: usize, to: Version) {
        // An offset, since images may see the table at different addresses.
        let offset = ptr::from_ref(to.slot).addr() - self.0.as_ptr().addr();
        let mut words = [0; _];
        words[..3].copy_from_slice(&[context, offset, to.stamp.0]);
        self.claim(context, ROW_LENGTH - 1, kind as Tag, &(words, [ptr::null(); _]));
    }

    fn claim(
        self,
        context: usize,
        room: usize,
        tag: Tag,
        contents: &Contents<WORDS, 3>,
    ) -> Option<&'static RecordSlot> {
        let home = self.home(context);
        let free =
            |slots: &'static [RecordSlot]| slots.iter().find(|slot| slot.claim(tag, contents));
        free(&self.0[home].slots[..room]).or_else(|| {
            self.rows_from(home).enumerate().find_map(|(distance, row)| {
                // Following a pointer frees it if it has lapsed.
                row.slots.iter().for_each(|slot| _ = self.follow(slot, |_, _| true));
                let slot = free(&row.slots[..room])?;
                self.0[home].extend_reach(distance);
                Some(slot)
            })
        })
    }

    /// The records that are `context`'s now.
    pub(super) fn of(self, context: usize) -> impl Iterator<Item = Seen> {
        self.slots_of(context).filter_map(move |slot| {
            let mut is_alias = false;
            let own = slot.read(|tag, word| {
                let ours = word(0) == context;
                is_alias = ours && tag == Pointer::Alias as Tag;
                ours && !is_pointer(tag) && tag & MOVED == 0
            });
            match own {
                Some((stamp, contents)) => {
                    // SAFETY: the stamp shows a finished write, and its tag that a record was written.
                    let record = unsafe { Record::decode(stamp.tag(), contents) };
                    Some(Seen { record, version: Version { slot, stamp } })
                }
                None if is_alias => Some(self.follow(slot, pointers(Pointer::Alias, context))?.1),
                None => None,
            }
        })
    }

    /// Removes the offers on `cpu`, and gives their records.
    pub(super) fn take_offers(self, cpu: usize) -> impl Iterator<Item = Seen> {
        self.slots_of(cpu).filter_map(move |slot| {
            let (stamp, seen) = self.follow(slot, pointers(Pointer::Offer, cpu))?;
            slot.free_if(stamp);
            Some(seen)
        })
    }

    /// Every watched wait.
    pub(super) fn watched(self) -> impl Iterator<Item = Seen> {
        let kinds = [false, true].map(|upgrade| State::Waiting { upgrade, watched: true }.kind());
        self.slots()
            .filter_map(move |slot| Seen::read(slot, |tag, _| kinds.contains(&(tag & KIND))))
    }

    /// Every context's records of one lock.
    pub(super) fn on(self, lock: Node) -> impl Iterator<Item = Record> {
        let read = move |slot| Seen::read(slot, |_, word| word(1) == lock.number);
        self.slots().filter_map(read).map(|seen| seen.record)
    }

    /// The stamp of a wanted pointer in `slot`, and its record. One that has lapsed is freed.
    fn follow(
        self,
        slot: &RecordSlot,
        wanted: impl FnOnce(Tag, &dyn Fn(usize) -> usize) -> bool,
    ) -> Option<(Stamp, Seen)> {
        let (stamp, ([_, offset, version, ..], _)) =
            slot.read(|tag, word| is_pointer(tag) && wanted(tag, word))?;
        let (row, in_row) = (offset / size_of::<Row>(), offset % size_of::<Row>());
        let target = &self.0[row].slots[in_row / size_of::<RecordSlot>()];
        let seen = Version { slot: target, stamp: Stamp(version) }.read();
        if seen.is_none() {
            slot.free_if(stamp);
        }
        Some((stamp, seen?))
    }

    fn home(self, context: usize) -> usize {
        // The first divisor is odd, so that contexts which are aligned addresses spread out too.
        context % (self.0.len() | 1) % self.0.len()
    }

    fn rows_from(self, home: usize) -> impl Iterator<Item = &'static Row> {
        self.0[home..].iter().chain(&self.0[..home])
    }

    fn slots_of(self, context: usize) -> impl Iterator<Item = &'static RecordSlot> {
        let home = self.home(context);
        self.rows_from(home).take(1 + self.0[home].reach.load(Relaxed)).flat_map(|row| &row.slots)
    }

    fn slots(self) -> impl Iterator<Item = &'static RecordSlot> {
        self.0.iter().flat_map(|row| &row.slots)
    }
}

fn pointers(kind: Pointer, context: usize) -> impl Fn(Tag, &dyn Fn(usize) -> usize) -> bool {
    move |tag, word| tag == kind as Tag && word(0) == context
}

impl Row {
    /// Relaxed: only the context that needs the reach relies on it.
    fn extend_reach(&self, distance: usize) {
        let mut reach = self.reach.load(Relaxed);
        // Not a wait: it goes round only when someone else has extended it.
        while reach < distance
            && let Err(now) = self.reach.compare_exchange(reach, distance, Relaxed, Relaxed)
        {
            reach = now;
        }
    }
}
