//! Users' extension traits. A new method of ours with one of these names would be called in their place.

use crate::common::watchdog;
use crate::kernels::Os;
use localspin::{Mutex, RwLock, irq};

/// What only the user's methods give.
struct Theirs;

macro_rules! extensions {
    ($($method:ident),*) => {
        trait Extension {
            $(fn $method(&self, _section: impl FnOnce()) -> Theirs {
                Theirs
            })*
        }

        impl<T> Extension for T {}

        #[test]
        fn their_methods_are_still_called() {
            let _watchdog = watchdog();
            let (mutex, masking) = (Mutex::new(()), irq::Mutex::<(), Os>::new(()));
            let (rwlock, masking_rwlock) = (RwLock::new(()), irq::RwLock::<(), Os>::new(()));
            $(
                let [Theirs, Theirs] = [mutex.$method(|| ()), masking.$method(|| ())];
                let [Theirs, Theirs] = [rwlock.$method(|| ()), masking_rwlock.$method(|| ())];
            )*
        }
    };
}

extensions! {
    with, with_mut, with_lock, with_locked, with_read, with_write, try_with, lock_with, read_with,
    write_with, locked, access, apply, modify, update, lock_irq, lock_irqsave, lock_timeout
}
