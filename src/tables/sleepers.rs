//! The words of the table of sleepers, which `sleep::table` gives their meaning.

#![allow(dead_code, reason = "without compare-and-swap, only another image can use them")]

use crate::config::{CPUS, Padded};
use crate::sync::{AtomicPtr, AtomicUsize};
use core::ptr;

pub(crate) static DEFAULT: [Padded<Share>; CPUS] = [const { Padded(Share::new()) }; CPUS];

/// The fixed part of a queue of sleepers. It has no padding, and never points into itself.
#[repr(C)]
pub(crate) struct Head {
    /// The queue's state in the two lowest bits, and its gate's above them.
    pub(crate) word: AtomicUsize,
    /// A count of vain spins in the lowest byte, and more of the gate's above it.
    pub(crate) spare: AtomicUsize,
    /// The newest request that no server has seen.
    pub(crate) requests: AtomicPtr<()>,
    /// The front of the list. Only the server uses it.
    pub(crate) first: AtomicPtr<()>,
}

impl Head {
    pub(crate) const fn new(word: usize, spare: usize) -> Self {
        Self {
            word: AtomicUsize::new(word),
            spare: AtomicUsize::new(spare),
            requests: AtomicPtr::new(ptr::null_mut()),
            first: AtomicPtr::new(ptr::null_mut()),
        }
    }
}

/// One CPU's part, in a [`CpuTable`](super::CpuTable). Words are spread over all of them.
#[repr(C)]
pub(crate) struct Share {
    /// How many sleep on words whose home this is. It is all that most releases read.
    pub(crate) sleepers: AtomicUsize,
    pub(crate) overflow: Head,
    pub(crate) entries: [Entry; 3],
}

#[repr(C)]
pub(crate) struct Entry {
    /// It does not change while there are users.
    pub(crate) address: AtomicUsize,
    /// The sleepers and wakers that are using the queue.
    pub(crate) users: AtomicUsize,
    pub(crate) queue: Head,
}

impl Share {
    pub(super) const fn new() -> Self {
        Self {
            sleepers: AtomicUsize::new(0),
            overflow: Head::new(0, 0),
            entries: [const {
                Entry {
                    address: AtomicUsize::new(0),
                    users: AtomicUsize::new(0),
                    queue: Head::new(0, 0),
                }
            }; 3],
        }
    }
}
