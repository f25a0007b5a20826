//! What the data-holding locks and their guards share.

/// Writes a lock's `Debug` text, given its value if that could be had without waiting.
pub(crate) fn describe<T: ?Sized + core::fmt::Debug>(
    f: &mut core::fmt::Formatter<'_>,
    name: &str,
    value: Option<&T>,
) -> core::fmt::Result {
    let Some(value) = value else { return write!(f, "{name} {{ <locked> }}") };
    write!(f, "{name} {{ data: ")?;
    value.fmt(f)?;
    f.write_str(" }")
}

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

        impl<$($params)*> core::panic::UnwindSafe for $guard where T: core::panic::RefUnwindSafe {}
        impl<$($params)*> core::panic::RefUnwindSafe for $guard where T: core::panic::RefUnwindSafe {}
    };
}
pub(crate) use like_the_value;
