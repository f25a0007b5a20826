//! What the generic wrappers add to `spin`'s API, and where they are stricter.

use crate::common::{Host, watchdog};
use crate::panic_message;
use localspin::mutex::{GenericMutex, GenericMutexGuard, SpinMutex};
use localspin::raw::{Mcs, McsNode, PhaseFair, Ttas};
use localspin::{RwLockReadGuard, RwLockUpgradableGuard, RwLockWriteGuard};
use lock_api::{GuardNoSend, GuardSend, RawMutex};
use static_assertions::{assert_impl_all, assert_not_impl_any, const_assert_eq};
use std::cell::Cell;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

#[cfg(not(feature = "use_ticket_mutex"))]
const_assert_eq!(size_of::<localspin::Mutex<()>>(), 4);
#[cfg(not(feature = "use_ticket_mutex"))]
const_assert_eq!(size_of::<(localspin::Mutex<u8>, localspin::Mutex<u32>)>(), 2 * 8);
const_assert_eq!(size_of::<SpinMutex<()>>(), 1);
const_assert_eq!(size_of::<localspin::RwLock<()>>(), size_of::<usize>());
const_assert_eq!(size_of::<PhaseFair>(), 16);
const_assert_eq!(size_of::<localspin::Once>(), 1);
const_assert_eq!(size_of::<Option<localspin::MutexGuard<'static, u8>>>(), size_of::<usize>());

/// `Sync`, but not `Send`.
type Rooted = std::sync::MutexGuard<'static, u8>;

// Another thread could take the value out.
assert_not_impl_any!(RwLockWriteGuard<'static, Rooted>: Send);
assert_not_impl_any!(RwLockUpgradableGuard<'static, Rooted>: Send);
assert_not_impl_any!(localspin::lock_api::RwLockUpgradableReadGuard<'static, Rooted>: Send);
// Another thread could downgrade, and share the value with this one.
assert_not_impl_any!(RwLockWriteGuard<'static, Cell<u8>>: Send, Sync);
assert_not_impl_any!(RwLockUpgradableGuard<'static, Cell<u8>>: Send, Sync);
assert_not_impl_any!(RwLockReadGuard<'static, Cell<u8>>: Send, Sync);
assert_impl_all!(RwLockReadGuard<'static, Rooted>: Send, Sync);
assert_impl_all!(RwLockWriteGuard<'static, Rooted>: Sync);

/// Someone else's lock, which must be unlocked on the thread that locked it.
struct Pinned(Ttas);

// SAFETY: every method is `Ttas`'s.
unsafe impl RawMutex for Pinned {
    const INIT: Self = Self(Ttas::INIT);

    type Guard = (GuardNoSend, thread::ThreadId);

    fn lock(&self) -> Self::Guard {
        self.0.lock();
        (GuardNoSend::new(), thread::current().id())
    }

    fn try_lock(&self) -> Option<Self::Guard> {
        self.0.try_lock().map(|_| (GuardNoSend::new(), thread::current().id()))
    }

    unsafe fn unlock(&self, (_, owner): Self::Guard) {
        assert_eq!(owner, thread::current().id());
        // SAFETY: the caller holds it.
        unsafe { self.0.unlock(GuardSend::new()) }
    }

    fn is_locked(&self) -> bool {
        self.0.is_locked()
    }
}

assert_impl_all!(GenericMutex<Pinned, u8>: Send, Sync);
assert_not_impl_any!(GenericMutexGuard<'static, Pinned, u8>: Send);
assert_not_impl_any!(lock_api_04::MutexGuard<'static, GenericMutex<Pinned, ()>, u8>: Send);

#[test]
fn each_holder_unlocks_with_its_own_guard_value() {
    let _watchdog = watchdog();
    let lock = GenericMutex::<Pinned, _>::new(0);
    let held = lock.lock();
    thread::scope(|scope| scope.spawn(|| assert!(lock.try_lock().is_none())).join().unwrap());
    drop(held);
    thread::scope(|scope| scope.spawn(|| *lock.lock() += 1).join().unwrap());
    assert_eq!(*lock.lock(), 1);
}

#[test]
fn a_wait_that_can_be_given_up_runs_the_kernels_hook() {
    let _watchdog = watchdog();
    let (lock, polls) = (localspin::mutex::Mutex::<_, Host>::new(1), Host::polls());
    let held = lock.lock();
    assert!(lock.lock_unless(|| polls.load(SeqCst) > 20).is_none());
    drop(held);
    assert_eq!(lock.lock_unless(|| true).as_deref(), Some(&1));
}

#[test]
fn a_section_on_the_callers_node_holds_the_lock_until_it_ends() {
    let _watchdog = watchdog();
    let (lock, mut node) = (GenericMutex::<Mcs, _>::new(0), McsNode::new());
    panic_message(|| {
        lock.with_node(&mut node, |value| {
            *value += u8::from(lock.try_lock().is_none());
            panic!("inside");
        });
    });
    assert_eq!(*lock.lock(), 1);
}

#[test]
fn forcing_a_free_lock_open_does_nothing() {
    let (spinning, fair) = (SpinMutex::<_>::new(()), localspin::mutex::FairMutex::<_>::new(()));
    // SAFETY: these may be free.
    unsafe {
        spinning.force_unlock();
        fair.force_unlock();
    }
    let held = (spinning.try_lock().unwrap(), fair.try_lock().unwrap());
    assert!(spinning.try_lock().is_none() && fair.try_lock().is_none());
    drop(held);
}
