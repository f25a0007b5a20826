//! What a checked lock keeps in itself, and what happens before each acquisition.

use super::caller::Caller;
use super::holds::Record;
use super::node::{LockId, Node, WaitFor};
use super::origin::Origin;
use super::token::Tracked;
use crate::diagnostics::{Contention, Diagnostics};
use crate::kernel::Kernel;
use crate::layer::{Access, Attempt, Bracket};
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicU8, AtomicUsize, fence};
use core::any::type_name;
use core::cell::UnsafeCell;
use core::fmt;
use core::marker::PhantomData;
use core::mem::MaybeUninit;
use core::ops::Deref;
use core::panic::{Location, RefUnwindSafe};

/// A part of a checked lock, as aligned as both an [`Origin`] and an `L`. So there is no padding
/// between parts, and what is in them is inside a cell: see [`Padded`](crate::config::Padded).
#[repr(transparent)]
pub(in crate::diagnostics) struct Part<T, L>(UnsafeCell<Aligned<T, L>>);

#[repr(C)]
struct Aligned<T, L>(T, [Origin; 0], [MaybeUninit<L>; 0]);

// SAFETY: the cell gives out only shared references to the value, and there is no `L` besides.
unsafe impl<T: Sync, L> Sync for Part<T, L> {}

impl<T: RefUnwindSafe, L> RefUnwindSafe for Part<T, L> {}

pub(in crate::diagnostics) type Inner<L> = Part<L, L>;

pub(in crate::diagnostics) const fn wrap<T, L>(value: T) -> Part<T, L> {
    Part(UnsafeCell::new(Aligned(value, [], [])))
}

pub(in crate::diagnostics) const fn unwrap<T, L>(part: &Part<T, L>) -> &T {
    // SAFETY: nothing writes through the cell while it is shared.
    unsafe { &(*part.0.get()).0 }
}

impl<T, L> Deref for Part<T, L> {
    type Target = T;

    fn deref(&self) -> &T {
        unwrap(self)
    }
}

impl<T: fmt::Debug, L> fmt::Debug for Part<T, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

/// A lock's class, number and counts.
#[repr(transparent)]
pub(in crate::diagnostics) struct Tracker<L, K>(Part<Fields, L>, PhantomData<fn() -> K>);

#[repr(C)]
struct Fields {
    origin: Origin,
    /// 0 until the first use.
    id: AtomicUsize,
    attempts: AtomicUsize,
    contended: AtomicUsize,
    /// A [`Waiters`], or 0 until that is needed.
    waiters: AtomicU8,
    /// Whether the user has said that they sleep.
    sleeping: bool,
}

/// What a lock's waiters do.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Waiters {
    Spin = 1,
    /// They never sleep, but they let a holder who does so run again.
    Yield,
    Sleep,
}

impl<L, K> Tracker<L, K> {
    pub(in crate::diagnostics) fn contention(&self) -> Option<Contention> {
        let (attempts, contended) = (self.0.attempts.load(Relaxed), self.0.contended.load(Relaxed));
        Some(Contention { attempts, contended })
    }

    #[track_caller]
    pub(in crate::diagnostics) const fn set_class(&mut self, name: Option<&'static str>) {
        self.0.0.get_mut().0.origin.set(name);
    }

    pub(in crate::diagnostics) const fn set_sleeping(&mut self) {
        self.0.0.get_mut().0.sleeping = true;
    }
}

impl Fields {
    fn node(&self, caller: &Caller<'_>) -> Node {
        let id = match self.id.load(Relaxed) {
            0 => {
                let new = caller.tables.common.new_lock();
                self.id.compare_exchange(0, new.0, Relaxed, Relaxed).err().map_or(new, LockId)
            }
            id => LockId(id),
        };
        Node::lock(id, self.origin.class)
    }

    /// `lock_api` has no way to ask a lock how it waits, so this goes by the name of its type.
    fn waiters(&self, type_name: &str) -> Waiters {
        let known = self.waiters.load(Relaxed);
        let kinds = [Waiters::Spin, Waiters::Yield, Waiters::Sleep];
        kinds.into_iter().find(|&kind| kind as u8 == known).unwrap_or_else(|| {
            let has = |part| type_name.contains(part);
            let queues = has("::sleep::mutex::RawMutex<") || has("::sleep::rwlock::RawRwLock<");
            let kind = match () {
                () if self.sleeping || has("::SpinThenBlock<") => Waiters::Sleep,
                () if queues && !has("::sleep::spinning::") => Waiters::Sleep,
                () if has("::SpinThenYield<") || has("::Yield>") => Waiters::Yield,
                () => Waiters::Spin,
            };
            self.waiters.store(kind as u8, Relaxed);
            kind
        })
    }
}

impl<L, K: Kernel> Tracker<L, K> {
    /// Checks and records an attempt, which has no deadline if there is a `wait`.
    #[track_caller]
    fn begin(
        &self,
        access: Access,
        wait: Option<WaitFor>,
        busy: bool,
        also_check: impl FnOnce(&Caller<'_>, &Record),
    ) -> Tracked<K> {
        let caller = Caller::of::<K>();
        let waiters = match const { Diagnostics::of::<K>().sleeps } {
            true => self.0.waiters(type_name::<L>()),
            false => Waiters::Spin,
        };
        let record = caller.record(self.0.node(&caller), access, Location::caller());
        let record = Record { sleeping: waiters != Waiters::Spin, ..record };
        let standing = caller.standing();
        if !standing.reporting {
            if let Some(wait) = wait {
                caller.check_wait(&record, wait, standing.nesting);
                also_check(&caller, &record);
                if waiters == Waiters::Sleep {
                    caller.check_sleep(record.site);
                }
            }
            caller.check_interruptible(&record);
        }
        let token = Tracked::new(match wait {
            Some(_) => caller.enter_wait(record, false, standing),
            None => caller.enter(&record, standing),
        });
        // Release: pairs with `open_read`. Whoever sees an attempt counted sees its record.
        self.0.attempts.fetch_add(1, Release);
        // Pairs with the fence in `open_read`. Whoever is refused because of it sees it counted.
        fence(Release);
        if busy {
            self.0.contended.fetch_add(1, Relaxed);
        }
        token
    }
}

impl<L, K: Kernel> Bracket for Tracker<L, K> {
    const INIT: Self = {
        _ = Diagnostics::of::<K>();
        let fields = Fields {
            origin: Origin::UNKNOWN,
            id: AtomicUsize::new(0),
            attempts: AtomicUsize::new(0),
            contended: AtomicUsize::new(0),
            waiters: AtomicU8::new(0),
            sleeping: false,
        };
        Self(wrap(fields), PhantomData)
    };

    type Token = Tracked<K>;

    #[track_caller]
    fn open(&self, access: Access, attempt: Attempt, busy: impl FnOnce() -> bool) -> Tracked<K> {
        self.begin(
            access,
            (attempt == Attempt::Endless).then_some(WaitFor::Anyone),
            busy(),
            |_, _| (),
        )
    }

    #[track_caller]
    fn open_read(
        &self,
        access: Access,
        busy: impl FnOnce() -> bool,
        refused: impl FnOnce() -> bool,
    ) -> Tracked<K> {
        self.begin(access, Some(WaitFor::Anyone), busy(), |caller, record| {
            let refused = || {
                let refused = refused();
                // Pairs with the fence in `begin`.
                fence(Acquire);
                refused
            };
            // Acquire: pairs with `begin`.
            caller.check_reread(record, refused, || self.0.attempts.load(Acquire));
        })
    }

    #[track_caller]
    fn open_recursive(&self, busy: impl FnOnce() -> bool) -> Tracked<K> {
        self.begin(Access::Shared, Some(WaitFor::Writer), busy(), |_, _| ())
    }
}
