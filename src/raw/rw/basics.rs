//! What the raw reader-writer locks share.

/// The constructor and standard traits that every raw reader-writer lock has.
macro_rules! rw_basics {
    ($lock:ident) => {
        impl<W: Wait> $lock<W> {
            /// An unlocked lock.
            #[must_use]
            pub const fn new() -> Self {
                Self::INIT
            }
        }

        impl<W: Wait> Default for $lock<W> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<W: Wait> core::fmt::Debug for $lock<W> {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                f.debug_struct(stringify!($lock))
                    .field("locked", &self.is_locked())
                    .field("exclusive", &self.is_locked_exclusive())
                    .finish()
            }
        }
    };
}
pub(super) use rw_basics;

#[cold]
pub(super) fn too_many_readers() -> ! {
    panic!("localspin: too many readers; drop read guards, do not leak them")
}
