//! What a checked lock keeps in itself, and what happens before each acquisition.

use super::caller::Caller;
use super::holds::Entry;
use super::node::{Node, WaitFor};
use super::origin::settle;
use super::token::Tracked;
use crate::diagnostics::{Checked, Class, Contention, Diagnostics, Leave};
use crate::kernel::Kernel;
use crate::kernel::reporting::notes::{self, Waiters};
use crate::kernel::reporting::slot::{FIRST_TAG, FREE, Slot};
use crate::kernel::reporting::span;
use crate::layer::{Access, Attempt, Bracket};
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicU8, AtomicUsize, fence};
use crate::whole::Whole;
use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::panic::Location;

/// A part of a checked lock, as aligned as both the [`Fields`] and an `L`. So there is no padding
/// between parts, where it would be outside a cell.
type Part<T, L> = Whole<T, (Fields, MaybeUninit<L>)>;

pub(in crate::diagnostics) type Inner<L> = Part<L, L>;

pub(in crate::diagnostics) const fn wrap<L>(lock: L) -> Inner<L> {
    Whole::new(lock)
}

pub(in crate::diagnostics) const fn unwrap<L>(inner: &Inner<L>) -> &L {
    inner.contents()
}

/// A lock's class, number and counts.
#[repr(transparent)]
pub(in crate::diagnostics) struct Tracker<L, K>(Part<Fields, L>, PhantomData<fn() -> K>);

pub(in crate::diagnostics) struct Fields {
    /// What `Checked`'s own constructors said, and in its place what a wrapper has said since.
    class: Option<Class>,
    given: Slot<Option<Class>, 0>,
    /// 0 until the first use.
    number: AtomicUsize,
    attempts: AtomicUsize,
    contended: AtomicUsize,
    /// A [`Waiters`], or 0 until the first use.
    waiters: AtomicU8,
}

impl<L, K> Tracker<L, K> {
    pub(in crate::diagnostics) fn contention(&self) -> Option<Contention> {
        let (attempts, contended) = (self.0.attempts.load(Relaxed), self.0.contended.load(Relaxed));
        Some(Contention { attempts, contended })
    }

    pub(in crate::diagnostics) const fn set_class(&mut self, class: Class) {
        let fields = self.0.contents_mut();
        fields.class = settle(fields.class, class);
    }

    pub(in crate::diagnostics) const fn set_sleeping(&mut self) {
        self.0.contents_mut().waiters = AtomicU8::new(Waiters::Sleep as u8);
    }

    /// Calls `busy`, and learns from that how the lock's waiters wait.
    #[inline(never)]
    fn look(&self, busy: impl FnOnce() -> bool) -> (bool, Waiters) {
        if let Some(waiters) = Waiters::from_tag(self.0.waiters.load(Relaxed)) {
            return (busy(), waiters);
        }
        let start = span(self).start;
        let question = notes::ask(start..start + size_of::<Checked<L, K>>());
        let (busy, answer) = (busy(), question.map_or(0, |note| note.0.tag()));
        _ = self.0.waiters.compare_exchange(0, answer, Relaxed, Relaxed);
        // With no room to ask, this is the kind about which nothing is reported.
        (busy, Waiters::from_tag(answer).unwrap_or(Waiters::Yield))
    }
}

impl Fields {
    #[inline(never)]
    fn node(&self, caller: &Caller) -> Node {
        let number = match self.number.load(Relaxed) {
            0 => {
                let new = caller.tables.common().new_lock();
                self.number.compare_exchange(0, new, Relaxed, Relaxed).err().unwrap_or(new)
            }
            number => number,
        };
        let given = || self.given.read(|_, _| true).map(|(_, class)| *class);
        let keep = |offered| {
            let class = settle(self.class, offered);
            self.given.write(FREE, FIRST_TAG, |_| class);
            class
        };
        let class = given().or_else(|| notes::take_class(span(self).start, keep)).or_else(given);
        Node::lock(number, class.unwrap_or(self.class))
    }

    /// Checks and records an attempt, which has no deadline if there is a `wait`. For a read, `refused`
    /// tries another and tells whether that failed.
    #[inline(never)]
    #[track_caller]
    fn begin(
        &self,
        settings: &'static Diagnostics,
        cpu: fn() -> usize,
        (access, wait): (Access, Option<WaitFor>),
        (busy, waiters): (bool, Waiters),
        refused: Option<&mut dyn FnMut() -> bool>,
    ) -> Option<Entry> {
        let caller = Caller::new(settings, cpu);
        let mut record = caller.record(Location::caller(), Leave::None);
        (record.lock, record.address, record.waiters) =
            (self.node(&caller), span(self).start, waiters);
        let standing = caller.standing(record.lock.number);
        record.leave = standing.leave;
        if !standing.reporting {
            if let Some(wait) = wait {
                caller.send(caller.check_wait(&record, access, wait));
                if let Some(refused) = refused {
                    // Acquire: pairs with the count below.
                    let attempts = || self.attempts.load(Acquire);
                    caller.send(caller.check_reread(&record, access, refused, attempts));
                }
                if settings.sleeps && waiters == Waiters::Sleep && record.leave != Leave::Unshared {
                    caller.send(caller.check_sleep(record.site.location, None));
                }
            }
            caller.send(caller.check_interruptible(&record, access));
        }
        let entry = caller.enter(&mut record, access, wait.is_some(), standing);
        // Release: whoever sees an attempt counted sees its record.
        self.attempts.fetch_add(1, Release);
        // Pairs with the fence in `open_read`. Whoever is refused because of it sees it counted.
        fence(Release);
        if busy {
            self.contended.fetch_add(1, Relaxed);
        }
        entry
    }
}

impl<L, K: Kernel> Tracker<L, K> {
    #[inline(always)]
    #[track_caller]
    fn begin(
        &self,
        access: Access,
        wait: Option<WaitFor>,
        busy: impl FnOnce() -> bool,
        refused: Option<&mut dyn FnMut() -> bool>,
    ) -> Tracked<K> {
        let settings = const { &Diagnostics::of::<K>() };
        Tracked::new(self.0.begin(settings, K::cpu, (access, wait), self.look(busy), refused))
    }
}

impl<L, K: Kernel> Bracket for Tracker<L, K> {
    const INIT: Self = {
        _ = Diagnostics::of::<K>();
        let fields = Fields {
            class: None,
            given: Slot::new(),
            number: AtomicUsize::new(0),
            attempts: AtomicUsize::new(0),
            contended: AtomicUsize::new(0),
            waiters: AtomicU8::new(0),
        };
        Self(Whole::new(fields), PhantomData)
    };

    type Token = Tracked<K>;

    #[inline(always)]
    #[track_caller]
    fn open(&self, access: Access, attempt: Attempt, busy: impl FnOnce() -> bool) -> Tracked<K> {
        self.begin(access, (attempt == Attempt::Endless).then_some(WaitFor::Anyone), busy, None)
    }

    #[inline(always)]
    #[track_caller]
    fn open_read(
        &self,
        access: Access,
        busy: impl FnOnce() -> bool,
        refused: impl FnOnce() -> bool,
    ) -> Tracked<K> {
        let mut once = Some(refused);
        // The fence pairs with the one in `begin`.
        let mut refused = || (once.take().is_some_and(|refused| refused()), fence(Acquire)).0;
        self.begin(access, Some(WaitFor::Anyone), busy, Some(&mut refused))
    }

    #[inline(always)]
    #[track_caller]
    fn open_recursive(&self, busy: impl FnOnce() -> bool) -> Tracked<K> {
        self.begin(Access::Shared, Some(WaitFor::Writer), busy, None)
    }
}
