//! `core`'s atomics where it has any, and otherwise `portable-atomic`'s.
//!
//! No stable `cfg` tells a target with atomic loads and stores (Armv6-M) from one with none (Armv4T,
//! MSP430). But a glob import in a block hides the module's names with just those that exist.

pub(crate) type AtomicBool = <() as Choice>::Bool;
pub(crate) type AtomicPtr<T> = <() as Choice>::Ptr<T>;
pub(crate) type AtomicU8 = <() as Choice>::U8;
pub(crate) type AtomicUsize = <() as Choice>::Usize;
#[cfg(target_pointer_width = "16")]
pub(crate) type AtomicCount = crate::sync::AtomicCount;
#[cfg(not(target_pointer_width = "16"))]
pub(crate) type AtomicCount = <() as Choice>::U32;

pub(crate) trait Choice {
    type Bool;
    type Ptr<T>;
    type U8;
    #[cfg(not(target_pointer_width = "16"))]
    type U32;
    type Usize;
}

#[allow(unused_imports, reason = "each target uses only one of the two")]
mod choose {
    #[cfg(not(target_pointer_width = "16"))]
    use portable_atomic::AtomicU32;
    use portable_atomic::{AtomicBool, AtomicPtr, AtomicU8, AtomicUsize};

    const _: () = {
        use core::sync::atomic::*;

        impl super::Choice for () {
            type Bool = AtomicBool;
            type Ptr<T> = AtomicPtr<T>;
            type U8 = AtomicU8;
            #[cfg(not(target_pointer_width = "16"))]
            type U32 = AtomicU32;
            type Usize = AtomicUsize;
        }
    };
}
