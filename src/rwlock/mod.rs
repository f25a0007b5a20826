//! Locks that give access to a value to many readers or to one writer.
//!
//! | lock | is it fair? | can a reader read again? | do reads scale? |
//! | --- | --- | --- | --- |
//! | [`RwLock`] | No: readers can keep a writer out for ever. | Yes, with `read_recursive`. | No. |
//! | [`PhaseFairRwLock`] | Yes: readers and writers take turns. | No. | No. |
//! | [`ShardedRwLock`] | Yes: readers and writers take turns. | No. | Yes, but writes are slow. |
//!
//! All three are aliases of [`GenericRwLock`], which has the methods.

mod generic;
mod mapped;
pub(crate) mod params;
mod read;
mod timed;
mod write;

use crate::raw::{PhaseFair, ReadersFirst, Sharded};
use crate::relax::Spin;

pub use generic::GenericRwLock;
pub use mapped::{MappedRwLockReadGuard, MappedRwLockWriteGuard};
pub use read::GenericReadGuard;
pub use write::{GenericUpgradableGuard, GenericWriteGuard};

/// The default reader-writer lock, over [`ReadersFirst`], waiting with the strategy `R`.
///
/// It behaves as `spin`'s does, and so it is not fair. Nobody queues, and a reader goes in even while
/// a writer is waiting, so a steady flow of readers keeps a writer out for ever. Use
/// [`PhaseFairRwLock`] where that matters.
///
/// ```
/// use localspin::relax::Loop;
/// use localspin::rwlock::{RwLock, RwLockReadGuard, RwLockUpgradableGuard, RwLockWriteGuard};
///
/// let lock = RwLock::<u8, Loop>::new(1);
/// let looking: RwLockUpgradableGuard<'_, u8, Loop> = lock.upgradeable_read();
/// let writing: RwLockWriteGuard<'_, u8, Loop> = looking.upgrade();
/// let reading: RwLockReadGuard<'_, u8, Loop> = writing.downgrade();
/// assert_eq!(*reading, 1);
/// ```
pub type RwLock<T, R = Spin> = GenericRwLock<ReadersFirst, T, R>;

/// The read guard of an [`RwLock`], which has the example.
pub type RwLockReadGuard<'a, T, R = Spin> = GenericReadGuard<'a, ReadersFirst, T, R>;

/// The write guard of an [`RwLock`], which has the example.
pub type RwLockWriteGuard<'a, T, R = Spin> = GenericWriteGuard<'a, ReadersFirst, T, R>;

/// The upgradable guard of an [`RwLock`], which has the example.
pub type RwLockUpgradableGuard<'a, T, R = Spin> = GenericUpgradableGuard<'a, ReadersFirst, T, R>;

/// A reader-writer lock in which nobody starves, over [`PhaseFair`].
///
/// A reader waits for at most one writer, and writers are served in order. A waiting writer keeps new
/// readers out, so a thread that reads while it already has a read guard can deadlock.
///
/// ```
/// use localspin::rwlock::PhaseFairRwLock;
///
/// static UPTIME: PhaseFairRwLock<u64> = PhaseFairRwLock::new(0);
/// *UPTIME.write() += 1;
/// assert_eq!(*UPTIME.read(), 1);
/// ```
pub type PhaseFairRwLock<T, W = Spin> = GenericRwLock<PhaseFair<W>, T>;

/// A reader-writer lock for data that many CPUs read and that seldom changes, over [`Sharded`].
///
/// Readers on up to `N` CPUs do not slow one another down, and a write takes time in proportion to
/// `N`. Give your [`Kernel`](crate::kernel::Kernel) as `W`, so that each CPU finds its own shard. It
/// is as fair as [`PhaseFairRwLock`], and a thread that reads recursively can deadlock here too.
///
/// ```
/// use localspin::rwlock::ShardedRwLock;
///
/// static MOUNTS: ShardedRwLock<Vec<&str>, 8> = ShardedRwLock::new(Vec::new());
/// MOUNTS.write().push("/");
/// assert_eq!(*MOUNTS.read(), ["/"]);
/// ```
pub type ShardedRwLock<T, const N: usize, W = Spin> = GenericRwLock<Sharded<N, W>, T>;
