//! Noticing the nodes of another image: another copy of this crate, with a pool of its own.
//!
//! Most queue locks name their nodes by number, and two pools have the same numbers. A lock with
//! room for a pointer keeps a [`Binding`](super::Binding) to its pool. In a four-byte lock there is no room, so
//! each node is entered on the lock's [`Roll`](super::Roll) instead.

/// Ends the program. The lock's queue may be broken already, so unwinding would leave the other
/// callers waiting for ever.
#[cold]
#[inline(never)]
pub(crate) fn stop() -> ! {
    fn complain() -> ! {
        panic!(
            "localspin: this lock is also used by another image or process, whose queue nodes are \
             not ours; name the same `Kernel::TABLES` in both, or use a self-contained lock such \
             as `Mutex`"
        )
    }

    /// A panic cannot unwind out of this.
    extern "C" fn complain_and_abort() -> ! {
        complain()
    }

    // A checker catches the panic, to see what the other CPUs do next.
    if cfg!(localspin_model) { complain() } else { complain_and_abort() }
}
