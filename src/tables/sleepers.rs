//! Where sleepers wait. There is one kind of queue. The types in `sleep` have one inside them, and a
//! lock over `SpinThenBlock`, which has no room for one, borrows one from a table.

use crate::sync::AtomicUsize;

/// The size of a [`Share`], which is the same under every feature.
const WORDS: usize = 23;

with_cas! {
    mod queue;
    mod signals;
    mod table;

    pub(crate) use queue::{AWAKE, Errand, Gate, Node, PARKED, Queue, Verdict};
    pub(crate) use signals::{Broadcasts, Signals};
    pub(crate) use table::{Share, Table};

    // A checker's atomics have sizes of their own.
    const _: () =
        assert!(cfg!(localspin_model) || size_of::<Share>() == size_of::<[AtomicUsize; WORDS]>());
}

without_cas! {
    /// Nobody sleeps in this image, but another may use the same table.
    #[repr(C)]
    pub(crate) struct Share([AtomicUsize; WORDS]);

    impl Share {
        pub(super) const fn new() -> Self {
            Self([const { AtomicUsize::new(0) }; WORDS])
        }
    }
}
