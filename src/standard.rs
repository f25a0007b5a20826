//! The standard traits, for the types that have nothing of their own to say in them.

/// Implements `Default` by calling `new`, and a `Debug` that shows only the type's name. The brackets
/// hold the `impl`'s parameters.
macro_rules! standard {
    (Default + Debug for $($type:tt)*) => {
        standard!(Default for $($type)*);
        standard!(Debug for $($type)*);
    };
    (Default for [$($params:tt)*] $type:ty) => {
        impl<$($params)*> Default for $type {
            fn default() -> Self {
                Self::new()
            }
        }
    };
    (Debug for [$($params:tt)*] $name:ident $($args:tt)*) => {
        impl<$($params)*> core::fmt::Debug for $name $($args)* {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}
