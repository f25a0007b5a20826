//! Users' layers over our locks.

use crate::kernels::{Os, an_inversion_is_reported};
use crate::serves_as_a_mutex;
use localspin::diagnostics::Checked;
use localspin::raw::{Cohort, Hybrid, Mcs, Ticket};
use lock_api::RawMutex;

/// Defines a layer whose lock and guard are laid out as written.
macro_rules! layer {
    ($(#[$layout:meta])? $name:ident) => {
        $(#[$layout])?
        struct $name<L> {
            name: &'static str,
            inner: L,
        }

        // SAFETY: each method is `L`'s.
        unsafe impl<L: RawMutex> RawMutex for $name<L> {
            const INIT: Self = Self { name: stringify!($name), inner: L::INIT };

            type Guard = (&'static str, L::Guard);

            #[track_caller]
            fn lock(&self) -> Self::Guard {
                (self.name, self.inner.lock())
            }

            #[track_caller]
            fn try_lock(&self) -> Option<Self::Guard> {
                Some((self.name, self.inner.try_lock()?))
            }

            unsafe fn unlock(&self, (name, guard): Self::Guard) {
                assert_eq!(name, stringify!($name), "something wrote into the layer");
                // SAFETY: the caller's promise.
                unsafe { self.inner.unlock(guard) }
            }

            fn is_locked(&self) -> bool {
                self.inner.is_locked()
            }
        }
    };
}

layer!(Named);
layer!(
    #[repr(C)]
    NameFirst
);

type Inner = Checked<Hybrid<Os>, Os>;

#[test]
fn a_layer_with_a_field_of_its_own() {
    serves_as_a_mutex::<Named<Mcs<Os>>>();
    serves_as_a_mutex::<Named<Inner>>();
    an_inversion_is_reported::<Named<Inner>>();
}

#[test]
fn a_layer_whose_field_comes_first() {
    serves_as_a_mutex::<NameFirst<Inner>>();
    an_inversion_is_reported::<NameFirst<Inner>>();
}

#[test]
fn a_layer_under_the_checks() {
    an_inversion_is_reported::<Checked<Named<Hybrid<Os>>, Os>>();
}

#[test]
fn a_checked_lock_in_a_cohort() {
    serves_as_a_mutex::<Cohort<Checked<Ticket<Os>, Os>, Mcs<Os>>>();
}
