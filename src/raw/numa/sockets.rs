//! The state that a hierarchical lock keeps for each socket.

use crate::config::Padded;
use crate::relax::Wait;

/// One `T` for each of `N` sockets, on cache lines of its own.
pub(super) struct PerSocket<T, const N: usize>([Padded<T>; N]);

impl<T, const N: usize> PerSocket<T, N> {
    pub(super) const fn new(sockets: [Padded<T>; N]) -> Self {
        assert!(N > 0, "localspin: a hierarchical lock needs a socket: make SOCKETS at least 1");
        Self(sockets)
    }

    /// The caller's socket, folded into range. The next call may give another.
    #[inline]
    pub(super) fn index<W: Wait>(&self) -> usize {
        W::socket() % N
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> &T {
        &self.0[index % N]
    }
}

/// A [`PerSocket`] of the given constant, for a lock with a parameter named `SOCKETS`.
macro_rules! per_socket {
    ($socket:expr) => {
        PerSocket::new([const { $crate::config::Padded($socket) }; SOCKETS])
    };
}
pub(super) use per_socket;
