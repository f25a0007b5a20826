//! What the data-holding locks and their guards share.

/// Gives a lock of a value `T` its `Debug`, and the traits of the features `defmt` and `serde`.
///
/// `$peek` gives an `Option<&T>` without waiting. `$wait` gives the value or a guard, and may need
/// the bounds after `where`.
macro_rules! formats {
    (
        $name:literal, [$($params:tt)*] $type:ty,
        |$lock:ident| $peek:expr, $wait:expr $(, where $($bounds:tt)*)?
    ) => {
        /// It never waits: a value that cannot be read at once is printed as `<locked>`.
        impl<$($params)*> core::fmt::Debug for $type where T: core::fmt::Debug {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                let $lock = self;
                match $peek {
                    Some(value) => {
                        f.write_str(concat!($name, " { data: "))?;
                        T::fmt(value, f)?;
                        f.write_str(" }")
                    }
                    None => f.write_str(concat!($name, " { <locked> }")),
                }
            }
        }

        /// Like `Debug`, it never waits.
        #[cfg(feature = "defmt")]
        impl<$($params)*> defmt::Format for $type where T: defmt::Format {
            fn format(&self, f: defmt::Formatter<'_>) {
                let $lock = self;
                match $peek {
                    Some(value) => defmt::write!(f, "{=str} {{ data: {} }}", $name, value),
                    None => defmt::write!(f, "{=str} {{ <locked> }}", $name),
                }
            }
        }

        /// Waits until the value can be read, and serialises it alone.
        #[cfg(feature = "serde")]
        impl<$($params)*> serde::Serialize for $type where T: serde::Serialize, $($($bounds)*)? {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                let $lock = self;
                T::serialize(&$wait, serializer)
            }
        }

        #[cfg(feature = "serde")]
        impl<'de, $($params)*> serde::Deserialize<'de> for $type where T: serde::Deserialize<'de> {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                T::deserialize(deserializer).map(Self::new)
            }
        }
    };
}
pub(crate) use formats;

/// Makes a guard print as its value `T` does, and cross `catch_unwind` as a pointer to it would.
macro_rules! like_the_value {
    ([$($params:tt)*] $guard:ty) => {
        impl<$($params)*> core::fmt::Debug for $guard
        where
            T: core::fmt::Debug,
        {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                T::fmt(self, f)
            }
        }

        impl<$($params)*> core::fmt::Display for $guard
        where
            T: core::fmt::Display,
        {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                T::fmt(self, f)
            }
        }

        #[cfg(feature = "defmt")]
        impl<$($params)*> defmt::Format for $guard
        where
            T: defmt::Format,
        {
            fn format(&self, f: defmt::Formatter<'_>) {
                T::format(self, f);
            }
        }

        impl<$($params)*> core::panic::UnwindSafe for $guard where T: core::panic::RefUnwindSafe {}
        impl<$($params)*> core::panic::RefUnwindSafe for $guard where T: core::panic::RefUnwindSafe {}
    };
}
pub(crate) use like_the_value;

/// Defines the guard for a part of a locked value. `$hold` releases the lock when it is dropped.
///
/// The brackets hold the parameters after `T`: as declared, as an `impl` takes them, and by name.
macro_rules! mapped_guard {
    (
        $(#[$attribute:meta])*
        $name:ident [$($declared:tt)*] [$($params:tt)*] [$($args:tt)*], $hold:ty
    ) => {
        $(#[$attribute])*
        ///
        /// It has no `unlocked`, because the part might be gone by the time it had the lock again.
        #[must_use = "the lock is released when this is dropped"]
        #[clippy::has_significant_drop]
        pub struct $name<'a, T: ?Sized, $($declared)*> {
            hold: $hold,
            /// Not a reference, which would claim the value for a moment after the unlock.
            value: *mut T,
            /// Makes `T` outlive `'a`. Otherwise a second `map` could follow a short-lived reference in `T`.
            borrow: core::marker::PhantomData<&'a mut T>,
        }

        // SAFETY: it is as good as a `&mut T` and the hold.
        unsafe impl<'a, T: ?Sized + Send, $($params)*> Send for $name<'a, T, $($args)*>
        where
            $hold: Send,
        {
        }
        // SAFETY: a shared guard gives only a `&T`.
        unsafe impl<T: ?Sized + Sync, $($params)*> Sync for $name<'_, T, $($args)*> {}

        impl<'a, T: ?Sized, $($params)*> $name<'a, T, $($args)*> {
            /// # Safety
            ///
            /// `value` is valid, and the caller's alone, for as long as `hold` lasts.
            #[inline]
            unsafe fn new(hold: $hold, value: *mut T) -> Self {
                Self { hold, value, borrow: core::marker::PhantomData }
            }

            #[inline]
            fn into_hold(self) -> $hold {
                self.hold
            }

            $crate::guard::mapping!(T => $name[$($args)*]);
        }

        impl<T: ?Sized, $($params)*> core::ops::Deref for $name<'_, T, $($args)*> {
            type Target = T;

            #[inline]
            fn deref(&self) -> &T {
                // SAFETY: the lock is held.
                unsafe { &*self.value }
            }
        }

        impl<T: ?Sized, $($params)*> core::ops::DerefMut for $name<'_, T, $($args)*> {
            #[inline]
            fn deref_mut(&mut self) -> &mut T {
                // SAFETY: the lock is held, by this guard alone.
                unsafe { &mut *self.value }
            }
        }

        $crate::guard::like_the_value!([T: ?Sized, $($params)*] $name<'_, T, $($args)*>);
    };
}
pub(crate) use mapped_guard;

/// Gives `map` and `try_map` to an exclusive guard that has the lifetime `'a` and a method
/// `into_hold`.
macro_rules! mapping {
    ($value:ty => $mapped:ident[$($args:tt)*]) => {
        /// Narrows the guard to the part of its value that `part` picks. The lock stays held, unless
        /// `part` panics.
        #[inline]
        pub fn map<U: ?Sized>(
            mut this: Self,
            part: impl FnOnce(&mut $value) -> &mut U,
        ) -> $mapped<'a, U, $($args)*> {
            let value = core::ptr::from_mut(part(&mut *this));
            // SAFETY: the part is borrowed from the value, which the hold keeps ours.
            unsafe { $mapped::new(this.into_hold(), value) }
        }

        /// As [`map`](Self::map), but gives the guard back if `part` finds nothing.
        #[inline]
        pub fn try_map<U: ?Sized>(
            mut this: Self,
            part: impl FnOnce(&mut $value) -> Option<&mut U>,
        ) -> Result<$mapped<'a, U, $($args)*>, Self> {
            let Some(value) = part(&mut *this).map(core::ptr::from_mut) else { return Err(this) };
            // SAFETY: as in `map`.
            Ok(unsafe { $mapped::new(this.into_hold(), value) })
        }
    };
}
pub(crate) use mapping;

/// Evaluates `$release`, calls `$section`, and evaluates `$retake`, even after a panic in one of the
/// first two. It is a macro so that `$retake` keeps the caller's location when nothing panics.
///
/// A panic in `$retake` aborts, since the guard would go on to release another caller's lock.
macro_rules! unlocked {
    ($release:expr, $section:expr, $retake:expr) => {{
        use $crate::guard::{OnDrop, cannot_relock, no_unwind};
        let on_unwind = OnDrop(|| no_unwind!(cannot_relock, $retake));
        $release;
        let result = $section();
        core::mem::forget(on_unwind);
        no_unwind!(cannot_relock, $retake);
        result
    }};
}
pub(crate) use unlocked;

/// Evaluates `$call`. If that unwinds, it calls `$panic` in a destructor, which aborts the program.
/// Unlike a closure, it keeps the caller's location.
macro_rules! no_unwind {
    ($panic:path, $call:expr) => {{
        let abort = $crate::guard::OnDrop($panic);
        let result = $call;
        core::mem::forget(abort);
        result
    }};
}
pub(crate) use no_unwind;

/// Calls its closure when it is dropped.
pub(crate) struct OnDrop<F: FnMut()>(pub(crate) F);

impl<F: FnMut()> Drop for OnDrop<F> {
    #[inline]
    fn drop(&mut self) {
        (self.0)();
    }
}

#[cold]
pub(crate) fn cannot_relock() {
    panic!(
        "localspin: a hook panicked while `unlocked` was taking its lock back; keep it from \
         panicking, or drop the guard and lock again"
    );
}
