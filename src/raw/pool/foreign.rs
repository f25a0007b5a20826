//! Noticing the nodes of another image: another copy of this crate, with a pool of its own.
//!
//! Most queue locks name their nodes by number, and two pools have the same numbers. A lock with
//! room for a pointer keeps a [`Binding`](super::Binding) to its pool. In a four-byte lock there is no room, so
//! each node is entered on the lock's [`Roll`](super::Roll) instead.

use crate::sync::machine;

/// Ends the program. The lock's queue may be broken already, so unwinding would leave the other
/// callers waiting for ever. A panic cannot unwind out of a C function.
#[cold]
#[inline(never)]
pub(crate) extern "C" fn stop() -> ! {
    if cfg!(localspin_model) {
        // The simulator takes this for one CPU halting, and goes on to see what the others do.
        machine::delay(u32::MAX);
    }
    panic!(
        "localspin: this lock is also used by another image or process, whose queue nodes are not \
         ours; name the same `Kernel::TABLES` in both, or use a self-contained lock such as `Mutex`"
    )
}
