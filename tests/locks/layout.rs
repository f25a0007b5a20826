//! The sizes that the docs state, and the auto traits, at compile time.

use localspin::raw::*;
use lock_api::{Mutex, MutexGuard, RawMutexFair};
use static_assertions::{assert_impl_all, assert_not_impl_any, const_assert_eq};
use std::panic::RefUnwindSafe;
use std::{cell::Cell, fmt::Debug, rc::Rc};

macro_rules! sizes {
    ($($bytes:expr => $($lock:ty),*;)*) => {$($(const_assert_eq!(size_of::<$lock>(), $bytes);)*)*};
}

sizes! {
    1 => Tas, Ttas, Backoff;
    4 => Hybrid, QSpin, Clh, ClhNcc, Hemlock, HemlockPlain;
    6 => K42Clh;
    8 => Ticket;
    2 * size_of::<usize>() => Mcs, McsSwap, ClhSwap, K42, K42Swap;
    9 * align_of::<Anderson<8>>() => Anderson<8>, GraunkeThakkar<8>;
}

/// A strategy is only ever a type, so its own auto traits must not matter.
struct NotSend(#[allow(dead_code)] Rc<()>);

impl localspin::RelaxStrategy for NotSend {
    fn relax() {}
}

macro_rules! traits {
    ($name:ident, $lock:ty, $order:ident, $panic:ident) => {
        assert_impl_all!($lock: Send, Sync, Debug, Default);
        assert_impl_all!(Mutex<$lock, Cell<u8>>: Send, Sync);
        assert_impl_all!(MutexGuard<'static, $lock, u8>: Send, Sync);
        assert_not_impl_any!(Mutex<$lock, Rc<u8>>: Send, Sync);
        assert_not_impl_any!(MutexGuard<'static, $lock, Cell<u8>>: Sync);
    };
}

for_each_lock!(traits, NotSend);

assert_impl_all!(ClhNode<NotSend>: Send, Sync, Debug, Default);
assert_impl_all!((Anderson<8>, GraunkeThakkar<8>, Hclh, FcMcs, HmcsT, Biased): RefUnwindSafe);

assert_not_impl_any!(Ttas: RawMutexFair);
assert_not_impl_any!(Hybrid: RawMutexFair);
assert_not_impl_any!(McsSwap: RawMutexFair);

#[test]
fn debug_shows_the_state() {
    let lock: QSpin = QSpin::default();
    assert_eq!(format!("{lock:?}"), "QSpin { locked: false }");
    let _held = lock_api::RawMutex::lock(&lock);
    assert_eq!(format!("{lock:?}"), "QSpin { locked: true }");
}
