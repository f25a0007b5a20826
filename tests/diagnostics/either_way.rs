//! What builds and runs with the feature and without it.

use crate::common::watchdog;
use crate::pretend::*;
use localspin::diagnostics::{self, Checked, Tables};
use localspin::raw::lock_api::{self, RawMutex};
use localspin::raw::{Hybrid, Mcs};
use localspin::{irq, mutex::GenericMutex};
use static_assertions::{assert_eq_size, assert_impl_all};
use std::panic::{RefUnwindSafe, UnwindSafe};

kernel!(Os.context(task).by_class().interrupts(interrupt_state).sleeps());

assert_impl_all!(Checked<Hybrid, Os>: Send, Sync, Unpin, UnwindSafe, RefUnwindSafe, Default);
assert_impl_all!(<Checked<Mcs, Os> as RawMutex>::Guard: Send, Sync, Unpin);
assert_impl_all!(Tables<1>: Send, Sync, Default);
assert_impl_all!(diagnostics::Report: Copy, Send, Sync, UnwindSafe);
// A lock that is not checked pays nothing for classes.
assert_eq_size!(irq::Mutex<(), Os>, Hybrid);

#[cfg(not(feature = "diagnostics"))]
static_assertions::const_assert_eq!(size_of::<Tables<8>>(), 0);

#[test]
fn every_call_is_there() {
    static NAMED: [Mutex<Os>; 2] = [const { Mutex::named("a", ()) }; 2];
    static SHARED: RwLock<Os> = RwLock::named("b", ());
    static FOREIGN: lock_api::Mutex<Checked<Hybrid, Os>, ()> =
        lock_api::Mutex::from_raw(Checked::new(Hybrid::new()).named("c").sleeping(), ());

    let _watchdog = watchdog();
    let sleeping = FOREIGN.lock();
    diagnostics::might_sleep::<Os>();
    drop((NAMED[0].lock(), diagnostics::nested::<Os, _>(|| NAMED[1].lock()), SHARED.read()));
    diagnostics::watchdog::<Os>();
    drop((NAMED[1].lock(), diagnostics::child::<Os, _>(|| NAMED[0].lock())));
    drop((SHARED.read(), diagnostics::unshared::<Os, _>(|| NAMED[0].lock())));
    drop(sleeping);
    assert_quiet();
    drop((SHARED.write(), NAMED[0].lock()));
    assert_eq!(reports().len(), usize::from(cfg!(feature = "diagnostics")));
}

/// No byte of a raw lock is read or written. These start with what could not be.
#[test]
fn any_raw_lock_can_be_made() {
    #[repr(C)]
    struct Behind<T, L>(T, L);

    trait Init {
        const INIT: Self;
    }

    impl Init for &'static str {
        const INIT: Self = "a pointer";
    }

    impl Init for std::mem::MaybeUninit<u128> {
        const INIT: Self = Self::uninit();
    }

    impl Init for u8 {
        const INIT: Self = 0;
    }

    // SAFETY: it is `L`.
    unsafe impl<T: Init, L: RawMutex> RawMutex for Behind<T, L> {
        const INIT: Self = Self(T::INIT, L::INIT);

        type Guard = L::Guard;

        fn lock(&self) -> L::Guard {
            self.1.lock()
        }

        fn try_lock(&self) -> Option<L::Guard> {
            self.1.try_lock()
        }

        fn is_locked(&self) -> bool {
            self.1.is_locked()
        }

        unsafe fn unlock(&self, guard: L::Guard) {
            // SAFETY: the two methods have one contract.
            unsafe { self.1.unlock(guard) }
        }
    }

    fn works<L: RawMutex>() {
        let lock = GenericMutex::<L, _>::named("any", 7);
        let held = lock.lock();
        assert!(*held == 7 && lock.try_lock().is_none());
    }

    let _watchdog = watchdog();
    works::<Behind<&str, Mcs>>();
    works::<Behind<std::mem::MaybeUninit<u128>, Mcs>>();
    works::<Behind<u8, Checked<Mcs, Os>>>();
    works::<Behind<&str, Checked<Mcs, Os>>>();
    works::<Behind<std::mem::MaybeUninit<u128>, Checked<Mcs, Os>>>();
}

/// The same source, with one line changed.
macro_rules! inversion {
    ($import:item) => {{
        $import
        type Tasks = sleep::Spinning;
        let (spin, sleeping) = (irq::Mutex::<u8, Os>::new(0), sleep::RwLock::<u8, Tasks, Os>::new(0));
        let held: (sleep::RwLockWriteGuard<'_, u8, Tasks, Os>, irq::MutexGuard<'_, u8, Os>) =
            (sleeping.write(), spin.lock());
        drop(held);
        drop((irq::mask::<Os>(), spin.lock(), sleeping.read()));
        reports().len()
    }};
}

#[test]
fn one_line_turns_the_checks_on() {
    kernel!(Os);
    let _watchdog = watchdog();
    let without = inversion!(
        use localspin::{irq, sleep};
    );
    let with = inversion!(
        use localspin::checked::{irq, sleep};
    );
    assert_eq!([without, with], [0, usize::from(cfg!(feature = "diagnostics"))]);
}
