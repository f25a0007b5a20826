//! Every lock in tests/lists.rs behind one interface, so that each workload is compiled once.

use crate::baseline::TunedBackoff;
use crate::kernel::{Blocking, Sim};
use localspin::raw;
use localspin_model::Placed;
use lock_api::RawMutex;

/// A value alone on its cache line.
#[repr(align(64))]
pub struct Line<T>(pub T);

/// An acquisition.
#[must_use]
pub struct Held<'a>(Box<dyn FnOnce() + 'a>);

impl<'a> Held<'a> {
    /// # Safety
    ///
    /// `guard` came from `lock`.
    unsafe fn new<L: RawMutex<Guard: 'a>>(lock: &'a L, guard: L::Guard) -> Self {
        // SAFETY: the caller's promise.
        Self(Box::new(move || unsafe { lock.unlock(guard) }))
    }

    pub fn unlock(self) {
        self.0();
    }
}

pub trait Lock {
    fn lock(&self) -> Held<'_>;
    fn try_lock(&self) -> Option<Held<'_>>;
    fn is_locked(&self) -> bool;
}

pub trait Abortable: Lock {
    fn lock_unless(&self, give_up: &dyn Fn() -> bool) -> Option<Held<'_>>;
}

impl<L: RawMutex + 'static> Lock for Placed<L> {
    fn lock(&self) -> Held<'_> {
        // SAFETY: the guard is this lock's.
        unsafe { Held::new::<L>(self, L::lock(self)) }
    }

    fn try_lock(&self) -> Option<Held<'_>> {
        // SAFETY: the guard is this lock's.
        L::try_lock(self).map(|guard| unsafe { Held::new::<L>(self, guard) })
    }

    fn is_locked(&self) -> bool {
        L::is_locked(self)
    }
}

impl<L: raw::Abortable + 'static> Abortable for Placed<L> {
    fn lock_unless(&self, give_up: &dyn Fn() -> bool) -> Option<Held<'_>> {
        // SAFETY: the guard is this lock's.
        L::lock_unless(self, give_up).map(|guard| unsafe { Held::new::<L>(self, guard) })
    }
}

/// The root `Mutex`, through its own methods.
struct RootMutex(Placed<localspin::Mutex<()>>);

impl Lock for RootMutex {
    fn lock(&self) -> Held<'_> {
        let guard = self.0.lock();
        Held(Box::new(|| drop(guard)))
    }

    fn try_lock(&self) -> Option<Held<'_>> {
        self.0.try_lock().map(|guard| Held(Box::new(|| drop(guard))))
    }

    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

/// A type of lock.
pub struct Kind<L: ?Sized = dyn Lock> {
    pub name: &'static str,
    pub fifo: bool,
    pub new: fn() -> Box<L>,
}

impl<L: ?Sized> Clone for Kind<L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: ?Sized> Copy for Kind<L> {}

impl<L: ?Sized> Kind<L> {
    /// With one of the lists' words for an order.
    pub fn ordered(self, order: &str) -> Self {
        Self { fifo: order == "fifo", ..self }
    }
}

impl Kind {
    pub fn of<L: RawMutex + 'static>(name: &'static str) -> Self {
        Self { name, fifo: false, new: || Box::new(Placed::new(L::INIT)) }
    }
}

impl Kind<dyn Abortable> {
    pub fn abortable<L: raw::Abortable + 'static>(name: &'static str) -> Self {
        Self { name, fifo: false, new: || Box::new(Placed::new(L::INIT)) }
    }
}

/// The locks of the shared list with the strategy `$w`, each as `$wrap<Lock>`.
macro_rules! listed {
    ($w:ty, $wrap:ident) => {{
        let mut kinds = Vec::new();
        macro_rules! add {
            ($name:ident, $lock:ty, $order:ident, $panic:ident) => {
                kinds.push(Kind::of::<$wrap<$lock>>(stringify!($name)).ordered(stringify!($order)));
            };
        }
        for_each_lock!(add, $w);
        kinds
    }};
}

type Bare<L> = L;
pub type Masked<L> = localspin::irq::Masked<L, Sim>;

/// The shared list, the root `Mutex`, a baseline, and some locks again with other parameters: a slot for every
/// CPU, a clock that runs, or waiters that block.
pub fn all() -> Vec<Kind> {
    let mut kinds = listed!(Sim, Bare);
    let new = || Box::new(RootMutex(Placed::new(localspin::Mutex::new(())))) as _;
    kinds.extend([
        Kind { name: "mutex", fifo: false, new },
        Kind::of::<raw::Anderson<256, Sim>>("anderson_256").ordered("fifo"),
        Kind::of::<raw::GraunkeThakkar<256, Sim>>("graunke_thakkar_256").ordered("fifo"),
        Kind::of::<raw::FcMcs<4, 64, Sim>>("fc_mcs_256"),
        Kind::of::<raw::McsTp<Sim, 20, Sim>>("mcs_tp_clocked"),
        Kind::of::<raw::Hybrid<Blocking>>("hybrid_blocking"),
        Kind::of::<TunedBackoff>("tuned_backoff"),
    ]);
    kinds
}

pub fn masked() -> Vec<Kind> {
    listed!(Sim, Masked)
}

pub fn blocking() -> Vec<Kind> {
    listed!(Blocking, Bare)
}

pub fn abortable() -> Vec<Kind<dyn Abortable>> {
    let mut kinds = Vec::new();
    macro_rules! add {
        ($name:ident, $lock:ty, $order:ident) => {
            kinds.push(Kind::abortable::<$lock>(stringify!($name)).ordered(stringify!($order)));
        };
    }
    for_each_abortable!(add, Sim);
    kinds.push(Kind::abortable::<raw::McsTp<Sim, 2, Sim>>("mcs_tp_clocked"));
    kinds
}

pub fn find(name: &str) -> Result<Kind, String> {
    crate::table::pick("lock", all(), |kind| kind.name, name)
}
