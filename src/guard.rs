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

/// Makes a guard dereference to its value `T` and print as that does, and cross `catch_unwind` as a
/// pointer to it would. The first brackets hold `mut` if the guard is exclusive.
///
/// # Safety
///
/// `$value` points to a `T` that the guard may use in that way for as long as it lasts.
macro_rules! like_the_value {
    (unsafe [mut] [$($params:tt)*] $guard:ty, |$this:ident| $value:expr) => {
        $crate::guard::like_the_value!(unsafe [] [$($params)*] $guard, |$this| $value);

        impl<$($params)*> core::ops::DerefMut for $guard {
            #[inline(always)]
            fn deref_mut(&mut $this) -> &mut T {
                // SAFETY: the caller's promise, and the guard is borrowed exclusively.
                unsafe { &mut *$value }
            }
        }
    };
    (unsafe [] [$($params:tt)*] $guard:ty, |$this:ident| $value:expr) => {
        impl<$($params)*> core::ops::Deref for $guard {
            type Target = T;

            #[inline(always)]
            fn deref(&$this) -> &T {
                // SAFETY: the caller's promise.
                unsafe { &*$value }
            }
        }

        impl<$($params)*> core::fmt::Debug for $guard where T: core::fmt::Debug {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                T::fmt(self, f)
            }
        }

        impl<$($params)*> core::fmt::Display for $guard where T: core::fmt::Display {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                T::fmt(self, f)
            }
        }

        #[cfg(feature = "defmt")]
        impl<$($params)*> defmt::Format for $guard where T: defmt::Format {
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
/// The first three brackets hold the parameters after `T`: as declared, as an `impl` takes them, and by
/// name. Then comes `[mut] Send` for an exclusive guard or `[] Sync` for a shared one, which is what
/// sending it asks of `T`.
macro_rules! mapped_guard {
    (
        $(#[$attribute:meta])*
        $name:ident [$($declared:tt)*] [$($params:tt)*] [$($args:tt)*],
        [$($mut:tt)?] $sendable:ident, $hold:ty $(, Sync only if $also:ty)?
    ) => {
        $(#[$attribute])*
        ///
        /// It has no `unlocked`, because the part might be gone by the time it had the lock again.
        #[must_use = "the lock is released when this is dropped"]
        #[clippy::has_significant_drop]
        pub struct $name<'a, T: ?Sized, $($declared)*> {
            hold: $hold,
            /// Not a reference, which would claim the value for a moment after the unlock.
            value: core::ptr::NonNull<T>,
            /// Gives the variance, and makes `T` outlive `'a`. Otherwise a second `map` could follow a
            /// short-lived reference in `T`.
            borrow: core::marker::PhantomData<&'a $($mut)? T>,
        }

        // SAFETY: it is as good as that reference and the hold.
        unsafe impl<'a, T: ?Sized + $sendable, $($params)*> Send for $name<'a, T, $($args)*>
        where
            $hold: Send,
        {
        }
        // SAFETY: a shared guard gives only a `&T`.
        unsafe impl<'a, T: ?Sized + Sync, $($params)*> Sync for $name<'a, T, $($args)*>
        $(where $also: Sync)?
        {
        }

        impl<'a, T: ?Sized, $($params)*> $name<'a, T, $($args)*> {
            /// # Safety
            ///
            /// `value` may be borrowed in the guard's way for as long as `hold` lasts.
            #[inline]
            pub(super) unsafe fn new(hold: $hold, value: core::ptr::NonNull<T>) -> Self {
                Self { hold, value, borrow: core::marker::PhantomData }
            }

            #[inline]
            fn into_hold(self) -> $hold {
                self.hold
            }

            $crate::guard::mapping!([$($mut)?] T => $name[$($args)*]);
        }

        // SAFETY: by the contract of `new`.
        $crate::guard::like_the_value!(
            unsafe [$($mut)?] [T: ?Sized, $($params)*] $name<'_, T, $($args)*>,
            |self| self.value.as_ptr()
        );
    };
}
pub(crate) use mapped_guard;

/// Gives `map` and `try_map` to a guard that has the lifetime `'a` and a method `into_hold`. The first
/// brackets hold `mut` if it is exclusive.
macro_rules! mapping {
    ($(#[$doc:meta])* [$($mut:tt)?] $value:ty => $mapped:ident[$($args:tt)*]) => {
        /// Narrows the guard to the part of its value that `part` picks. The lock stays held, unless
        /// `part` panics.
        $(#[$doc])*
        #[inline]
        pub fn map<U: ?Sized>(
            $($mut)? this: Self,
            part: impl FnOnce(&$($mut)? $value) -> &$($mut)? U,
        ) -> $mapped<'a, U, $($args)*> {
            let value = core::ptr::NonNull::from(part(&$($mut)? *this));
            // SAFETY: the part is borrowed from the value, to which the hold keeps the guard's right.
            unsafe { $mapped::new(this.into_hold(), value) }
        }

        /// As [`map`](Self::map), but gives the guard back if `part` finds nothing.
        #[inline]
        pub fn try_map<U: ?Sized>(
            $($mut)? this: Self,
            part: impl FnOnce(&$($mut)? $value) -> Option<&$($mut)? U>,
        ) -> Result<$mapped<'a, U, $($args)*>, Self> {
            let value = part(&$($mut)? *this).map(core::ptr::NonNull::from);
            let Some(value) = value else { return Err(this) };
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
