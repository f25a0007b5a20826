//! The locks with [`Checked`] inside, so that turning the [diagnostics](crate::diagnostics) on changes one
//! line: `use localspin::{irq, sleep}` becomes `use localspin::checked::{irq, sleep}`.
//!
//! Without the `diagnostics` feature, each has the size and code of the lock that it stands for.
//!
//! ```
#![doc = include_str!("irq/example_kernel.txt")]
//! use localspin::checked::irq;
//!
//! static TIMERS: irq::Mutex<u32, MyKernel> = irq::Mutex::named("timers", 0);
//! let mut timers: irq::MutexGuard<'_, u32, MyKernel> = TIMERS.lock();
//! *timers += 1;
//! ```

use crate::diagnostics::Checked;
use crate::mutex::{GenericMutex, GenericMutexGuard};
use crate::raw::{Hybrid, ReadersFirst};
use crate::rwlock::{GenericReadGuard, GenericRwLock, GenericUpgradableGuard, GenericWriteGuard};

/// Declares aliases. The brackets hold their parameters, and the arguments of the types that they name.
macro_rules! aliases {
    (@ [$($parameter:tt)*] [$($argument:tt)*] $name:ident $($life:lifetime)? = $($path:ident)::+) => {
        #[doc = concat!("[`", stringify!($($path)::+), "`], over a checked raw lock.")]
        pub type $name<$($life,)? $($parameter)*> = $($path)::+<$($life,)? $($argument)*>;
    };
    ($parameters:tt $arguments:tt $($name:ident $(<$life:lifetime>)? = $($path:ident)::+;)+) => {
        $(aliases!(@ $parameters $arguments $name $($life)? = $($path)::+);)+
    };
}

aliases! { [T, K, L = Hybrid<K>] [Checked<L, K>, T]
    Mutex = GenericMutex;
    MutexGuard<'a> = GenericMutexGuard;
}
aliases! { [T, K, L = ReadersFirst<K>] [Checked<L, K>, T]
    RwLock = GenericRwLock;
    RwLockReadGuard<'a> = GenericReadGuard;
    RwLockWriteGuard<'a> = GenericWriteGuard;
    RwLockUpgradableGuard<'a> = GenericUpgradableGuard;
}

pub mod irq {
    //! [`localspin::irq`](crate::irq), with its mutexes and reader-writer locks checked.

    use super::{Checked, Hybrid, ReadersFirst};
    use crate::irq;
    #[doc(no_inline)]
    pub use crate::irq::*;

    aliases! { [T, K, L = Hybrid<K>] [T, K, Checked<L, K>]
        Mutex = irq::Mutex;
        MutexGuard<'a> = irq::MutexGuard;
        NoPreemptMutex = irq::NoPreemptMutex;
        NoPreemptMutexGuard<'a> = irq::NoPreemptMutexGuard;
        MaskedNoPreemptMutex = irq::MaskedNoPreemptMutex;
        MaskedNoPreemptMutexGuard<'a> = irq::MaskedNoPreemptMutexGuard;
        OwnerCheckedMutex = irq::OwnerCheckedMutex;
        OwnerCheckedMutexGuard<'a> = irq::OwnerCheckedMutexGuard;
    }
    aliases! { [T, K, L = ReadersFirst<K>] [T, K, Checked<L, K>]
        RwLock = irq::RwLock;
        RwLockReadGuard<'a> = irq::RwLockReadGuard;
        RwLockWriteGuard<'a> = irq::RwLockWriteGuard;
        RwLockUpgradableGuard<'a> = irq::RwLockUpgradableGuard;
        MaskedNoPreemptRwLock = irq::MaskedNoPreemptRwLock;
        MaskedNoPreemptRwLockReadGuard<'a> = irq::MaskedNoPreemptRwLockReadGuard;
        MaskedNoPreemptRwLockWriteGuard<'a> = irq::MaskedNoPreemptRwLockWriteGuard;
        MaskedNoPreemptRwLockUpgradableGuard<'a> = irq::MaskedNoPreemptRwLockUpgradableGuard;
    }
}

pub mod sleep {
    //! [`localspin::sleep`](crate::sleep), with its mutexes and reader-writer lock checked. Their last
    //! parameter must be the kernel.

    use super::{Checked, GenericMutex, GenericMutexGuard};
    use crate::rwlock::{
        GenericReadGuard, GenericRwLock, GenericUpgradableGuard, GenericWriteGuard,
    };
    #[doc(no_inline)]
    pub use crate::sleep::*;

    aliases! { [T, S, K] [Checked<RawMutex<S, K>, K>, T]
        Mutex = GenericMutex;
        MutexGuard<'a> = GenericMutexGuard;
    }
    aliases! { [T, S, K] [Checked<OwnerChecked<S, K>, K>, T]
        OwnerCheckedMutex = GenericMutex;
    }
    aliases! { [T, S, K] [Checked<RawRwLock<S, K>, K>, T]
        RwLock = GenericRwLock;
        RwLockReadGuard<'a> = GenericReadGuard;
        RwLockWriteGuard<'a> = GenericWriteGuard;
        RwLockUpgradableGuard<'a> = GenericUpgradableGuard;
    }
}
