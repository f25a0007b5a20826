//! Every lock behind one interface, so that the histories are compiled once.

use localspin::raw::{Abortable, Mcs};
use localspin::relax::Wait;
use lock_api::{Mutex, RawMutex};

/// Unlocks when it is dropped.
pub type Held<'a> = Box<dyn Anything + 'a>;
pub type GiveUp<'a> = Box<dyn FnMut() -> bool + 'a>;

pub trait Anything {}
impl<T> Anything for T {}

pub trait Subject: Send + Sync {
    fn lock(&self) -> Held<'_>;
    fn try_lock(&self) -> Option<Held<'_>>;
    /// Only for a type that is `Abortable`.
    fn lock_unless(&self, give_up: GiveUp) -> Option<Held<'_>>;
    fn is_locked(&self) -> bool;
    /// A new lock of the same type.
    fn another(&self) -> Box<dyn Subject>;
}

type Attempt<L> = fn(&L, GiveUp) -> Option<<L as RawMutex>::Guard>;

struct Adapter<L: RawMutex>(Mutex<L, ()>, Attempt<L>);

pub fn plain<L: RawMutex + Send + Sync + 'static>() -> Box<dyn Subject> {
    Box::new(Adapter::<L>(Mutex::new(()), |_, _| unreachable!("its waiters cannot give up")))
}

pub fn abortable<L: Abortable + Send + Sync + 'static>() -> Box<dyn Subject> {
    Box::new(Adapter::<L>(Mutex::new(()), |lock, give_up| lock.lock_unless(give_up)))
}

impl<L: RawMutex + Send + Sync + 'static> Subject for Adapter<L> {
    fn lock(&self) -> Held<'_> {
        Box::new(self.0.lock())
    }

    fn try_lock(&self) -> Option<Held<'_>> {
        Some(Box::new(self.0.try_lock()?))
    }

    fn lock_unless(&self, give_up: GiveUp) -> Option<Held<'_>> {
        // SAFETY: the raw lock is only used to make a guard, of the acquisition just made.
        Some(Box::new(unsafe { self.0.make_guard_unchecked(self.1(self.0.raw(), give_up)?) }))
    }

    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }

    fn another(&self) -> Box<dyn Subject> {
        Box::new(Self(Mutex::new(()), self.1))
    }
}

/// Keeps one of `W`'s nodes, if any is free, until the result is dropped.
pub fn take_node<W: Wait + 'static>() -> Option<Held<'static>> {
    struct Taken<W: Wait>(Mcs<W>, Option<<Mcs<W> as RawMutex>::Guard>);

    impl<W: Wait> Drop for Taken<W> {
        fn drop(&mut self) {
            // SAFETY: the guard is this lock's, which has only moved.
            unsafe { self.0.unlock(self.1.take().unwrap()) }
        }
    }

    let lock = Mcs::<W>::new();
    let guard = lock.lock();
    // The guard shows its node.
    let has_node = !format!("{guard:?}").contains("None");
    has_node.then_some(Box::new(Taken(lock, Some(guard))))
}
