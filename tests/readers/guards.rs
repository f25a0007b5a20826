//! `map`, `try_map`, `rwlock` and `unlocked`, over every raw lock.

use crate::common::{Host, in_own_process, watchdog};
use crate::panics;
use localspin::rwlock::{
    GenericReadGuard as Read, GenericRwLock, GenericUpgradableGuard as Upgradable,
};
use localspin::rwlock::{
    GenericWriteGuard as Write, MappedRwLockReadGuard, MappedRwLockWriteGuard,
};
use lock_api::RawRwLockUpgradeDowngrade;
use static_assertions::{assert_impl_all, assert_not_impl_any};
use std::cell::Cell;
use std::rc::Rc;

assert_impl_all!(MappedRwLockReadGuard<'static, str>: Send, Sync, std::fmt::Display);
assert_impl_all!(MappedRwLockWriteGuard<'static, Cell<u8>>: Send);
assert_not_impl_any!(MappedRwLockReadGuard<'static, Cell<u8>>: Send, Sync);
assert_not_impl_any!(MappedRwLockWriteGuard<'static, Cell<u8>>: Sync);
assert_not_impl_any!(MappedRwLockWriteGuard<'static, Rc<u8>>: Send);

fn mapping_keeps_the_lock<L: RawRwLockUpgradeDowngrade>() {
    let _watchdog = watchdog();
    let lock = GenericRwLock::<L, _>::new((1, [2, 3]));

    let whole = Write::try_map(lock.write(), |pair| pair.1.get_mut(2)).unwrap_err();
    let part = Write::map(whole, |pair| &mut pair.1[..]);
    let mut item = MappedRwLockWriteGuard::try_map(part, <[u8]>::last_mut).unwrap();
    *item = 4;
    assert!(lock.try_read().is_none());
    drop(item);

    let whole = Read::try_map(lock.read(), |pair| pair.1.get(2)).unwrap_err();
    let item = MappedRwLockReadGuard::map(Read::map(whole, |pair| &pair.1), |array| &array[1]);
    assert!(*item == 4 && lock.try_read().is_some() && lock.try_write().is_none());
    drop(item);

    let whole = Upgradable::try_map(lock.upgradeable_read(), |pair| pair.1.get(2)).unwrap_err();
    assert!(lock.try_upgradeable_read().is_none(), "a failure leaves it upgradable");
    let item = Upgradable::map(whole, |pair| &pair.0);
    assert!(*item == 1 && lock.try_upgradeable_read().is_some() && lock.try_write().is_none());
    drop(item);

    assert!(panics(|| Read::map::<u8>(lock.read(), |_| panic!("no part"))));
    assert!(panics(|| Upgradable::map::<u8>(lock.upgradeable_read(), |_| panic!("no part"))));
    assert!(panics(|| Write::map::<u8>(lock.write(), |_| panic!("no part"))));
    assert!(!lock.raw().is_locked());
}

fn unlocked_relocks_in_the_same_mode<L: RawRwLockUpgradeDowngrade + Sync>() {
    let _watchdog = watchdog();
    let lock = GenericRwLock::<L, _>::new(0);
    macro_rules! check {
        ($guard:ident, $take:ident, $still_held:expr) => {
            let mut guard = lock.$take();
            let before = *guard;
            let bump = || *lock.try_write().expect("it is unlocked") += 1;
            $guard::unlocked(&mut guard, bump);
            assert!(*guard == before + 1 && $still_held);
            let bump_and_panic = || {
                bump();
                panic!("in the section")
            };
            assert!(panics(|| $guard::unlocked(&mut guard, bump_and_panic)));
            assert!(*guard == before + 2 && $still_held);
            drop(guard);
            assert!(!lock.raw().is_locked());
        };
    }
    check!(Read, read, lock.try_write().is_none() && lock.try_upgradeable_read().is_some());
    check!(
        Upgradable,
        upgradeable_read,
        lock.try_upgradeable_read().is_none() && lock.writer_count() == 0
    );
    check!(Write, write, lock.writer_count() == 1);

    assert!(std::ptr::eq(Write::rwlock(&lock.write()), &lock));
    assert!(std::ptr::eq(Upgradable::rwlock(&lock.upgradeable_read()), &lock));
}

macro_rules! suite {
    ($name:ident, $lock:ty) => {
        #[test]
        fn $name() {
            mapping_keeps_the_lock::<$lock>();
            unlocked_relocks_in_the_same_mode::<$lock>();
        }
    };
}

for_each_rwlock!(suite, localspin::Spin);

#[test]
fn a_panic_while_relocking_aborts() {
    let body = || {
        let lock = localspin::rwlock::RwLock::<_, Host>::new(());
        Read::unlocked(&mut lock.read(), || {
            std::mem::forget(lock.write());
            Host::panic_at_next_poll();
        });
    };
    if let Some(output) = in_own_process(body) {
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && message.contains("taking its lock back"), "{message}");
    }
}

#[cfg(feature = "serde")]
#[test]
fn serialises_as_its_value_beside_other_readers() {
    let _watchdog = watchdog();
    let lock: localspin::RwLock<Vec<u8>> = serde_json::from_str("[1, 2]").unwrap();
    let _reading = lock.read();
    assert_eq!(serde_json::to_string(&lock).unwrap(), "[1,2]");
}

#[cfg(feature = "defmt")]
mod logged {
    use super::*;
    use localspin::{RwLock, RwLockReadGuard, RwLockUpgradableGuard, RwLockWriteGuard};

    assert_impl_all!(RwLock<u8>: defmt::Format);
    assert_impl_all!(RwLockReadGuard<'static, u8>: defmt::Format);
    assert_impl_all!(RwLockUpgradableGuard<'static, u8>: defmt::Format);
    assert_impl_all!(RwLockWriteGuard<'static, u8>: defmt::Format);
    assert_impl_all!(MappedRwLockReadGuard<'static, u8>: defmt::Format);
    assert_impl_all!(MappedRwLockWriteGuard<'static, u8>: defmt::Format);
}

/// A raw lock for one thread, whose guards claim to be `Send`.
#[cfg(feature = "lock_api")]
mod not_sync {
    use super::*;
    use lock_api::{GuardSend, RawRwLock};

    /// How many readers there are, or -1 for a writer.
    struct Local(Cell<isize>);

    // SAFETY: it is not `Sync`, so each method is one step.
    unsafe impl RawRwLock for Local {
        const INIT: Self = Self(Cell::new(0));

        type SharedGuard = GuardSend;
        type ExclusiveGuard = GuardSend;

        fn lock_shared(&self) -> GuardSend {
            self.try_lock_shared().unwrap()
        }

        fn try_lock_shared(&self) -> Option<GuardSend> {
            (self.0.get() >= 0).then(|| self.0.update(|count| count + 1)).map(|()| GuardSend::new())
        }

        unsafe fn unlock_shared(&self, _: GuardSend) {
            self.0.update(|count| count - 1);
        }

        fn lock_exclusive(&self) -> GuardSend {
            self.try_lock_exclusive().unwrap()
        }

        fn try_lock_exclusive(&self) -> Option<GuardSend> {
            (self.0.get() == 0).then(|| self.0.set(-1)).map(|()| GuardSend::new())
        }

        unsafe fn unlock_exclusive(&self, _: GuardSend) {
            self.0.set(0);
        }

        fn is_locked(&self) -> bool {
            self.0.get() != 0
        }

        fn is_locked_exclusive(&self) -> bool {
            self.0.get() < 0
        }
    }

    type Adapter = GenericRwLock<Local, ()>;

    assert_not_impl_any!(lock_api_04::MappedRwLockReadGuard<'static, Adapter, u8>: Send);
    assert_not_impl_any!(lock_api_04::MappedRwLockWriteGuard<'static, Adapter, u8>: Send);
    assert_not_impl_any!(MappedRwLockReadGuard<'static, u8, Local>: Send);
    assert_not_impl_any!(MappedRwLockWriteGuard<'static, u8, Local>: Send);
    assert_impl_all!(localspin::lock_api::MappedRwLockReadGuard<'static, u8>: Send);
    assert_impl_all!(localspin::lock_api::MappedRwLockWriteGuard<'static, u8>: Send);
}
