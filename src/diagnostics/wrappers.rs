//! What `GenericMutex` and `GenericRwLock` do to give a checked lock its class: see `on/origin.rs`.

/// A wrapper's cell of `Parts`. Without the feature, `$origin` is not evaluated.
macro_rules! parts {
    ($field:ident: $raw:expr, $origin:expr, $value:expr) => {
        UnsafeCell::new(Parts {
            $field: $raw,
            #[cfg(feature = "diagnostics")]
            origin: $origin,
            #[cfg(not(feature = "diagnostics"))]
            origin: (),
            data: $value,
        })
    };
}

macro_rules! introduce {
    ($guard:ty) => {
        /// Call this before each attempt on the raw lock, and keep the result until after it.
        #[inline(always)]
        pub(crate) fn introduce(&self) -> impl Sized {
            // SAFETY: this field is borrowed exclusively only when all of `self` is.
            let _origin = unsafe { &(*self.parts.get()).origin };
            #[cfg(feature = "diagnostics")]
            _origin.introduce::<$guard>(self.raw())
        }
    };
}

pub(crate) use {introduce, parts};
