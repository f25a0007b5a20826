//! A mutex that is nearly free for one thread, and dear for all the others.
//!
//! The preferred thread is whichever has the [`Preferred`] handle. It locks with loads and stores
//! alone, and given a [`HeavyFence`], with no hardware fence. The others lock as with any mutex.
//!
//! ```
//! use localspin::biased;
//!
//! static PACKETS: biased::Mutex<u64> = biased::Mutex::new(0);
//!
//! let mut receiver = PACKETS.prefer().unwrap();
//! for _ in 0..1000 {
//!     *receiver.lock() += 1;
//! }
//!
//! let monitor = std::thread::spawn(|| *PACKETS.lock());
//! assert_eq!(monitor.join().unwrap(), 1000);
//! ```

mod guard;
#[cfg(all(feature = "membarrier", any(target_os = "linux", target_os = "android")))]
mod membarrier;

pub use crate::heavy_fence::{HeavyFence, Symmetric};
pub use guard::{MappedPreferredGuard, PreferredGuard};
#[cfg(all(feature = "membarrier", any(target_os = "linux", target_os = "android")))]
pub use membarrier::Membarrier;

use crate::mutex::GenericMutex;
use crate::raw::ThreadOblivious;
use crate::raw::{Biased, Hybrid};
use crate::relax::{Spin, Wait};

/// A value behind a [`Biased`] lock with the fence `F`, whose general lock is the default one.
///
/// ```
/// let count = localspin::biased::Mutex::<u32>::new(0);
/// *count.prefer().unwrap().lock() += 1;
/// assert_eq!(*count.lock(), 1);
/// ```
pub type Mutex<T, F = Symmetric, W = Spin> = GenericMutex<Biased<F, Hybrid<W>, W>, T>;

/// The right to take a biased mutex cheaply. Dropping it lets another be made.
///
/// ```
/// let count = localspin::biased::Mutex::<u32>::new(0);
/// let mut preferred = count.prefer().unwrap();
/// assert!(count.prefer().is_none());
///
/// std::thread::scope(|scope| _ = scope.spawn(move || *preferred.lock() += 1));
/// assert_eq!(*count.prefer().unwrap().lock(), 1);
/// ```
///
/// Its parameters are [`Mutex`]'s, and then the general lock of a [`Biased`] that has another.
///
/// It can be sent to another thread, but two cannot lock through it:
///
/// ```compile_fail,E0499
/// # // It compiles with `*count.lock() += 2` for `*preferred.lock() += 2`.
/// let count = localspin::biased::Mutex::<u32>::new(0);
/// let mut preferred = count.prefer().unwrap();
/// std::thread::scope(|scope| {
///     scope.spawn(|| *preferred.lock() += 1);
///     scope.spawn(|| *preferred.lock() += 2);
/// });
/// ```
pub struct Preferred<'a, T: ?Sized, F = Symmetric, W = Spin, G = Hybrid<W>>
where
    F: HeavyFence,
    W: Wait,
    G: ThreadOblivious,
{
    mutex: &'a GenericMutex<Biased<F, G, W>, T>,
}

impl<T: ?Sized, F: HeavyFence, W: Wait, G: ThreadOblivious> GenericMutex<Biased<F, G, W>, T> {
    /// The preferred thread's handle, unless there is one already.
    pub fn prefer(&self) -> Option<Preferred<'_, T, F, W, G>> {
        self.raw().claim().then(|| Preferred { mutex: self })
    }
}

impl<'a, T: ?Sized, F: HeavyFence, W: Wait, G: ThreadOblivious> Preferred<'a, T, F, W, G> {
    /// The mutex that this handle is for.
    #[inline]
    pub fn mutex(&self) -> &'a GenericMutex<Biased<F, G, W>, T> {
        self.mutex
    }

    /// Waits for the lock, and holds it until the guard is dropped.
    #[inline]
    pub fn lock(&mut self) -> PreferredGuard<'_, T> {
        let lock = self.mutex.raw();
        // SAFETY: we have the claim, and the guard borrows us exclusively. The value is this lock's.
        unsafe { PreferredGuard::new(lock, lock.lock_preferred(), self.mutex.as_mut_ptr()) }
    }

    /// Takes the lock unless it is held or wanted. Two calls that race may both fail.
    #[inline]
    pub fn try_lock(&mut self) -> Option<PreferredGuard<'_, T>> {
        // SAFETY: as in `lock`.
        unsafe {
            let held = self.mutex.raw().try_lock_preferred()?;
            Some(PreferredGuard::new(self.mutex.raw(), held, self.mutex.as_mut_ptr()))
        }
    }
}

impl<T: ?Sized, F: HeavyFence, W: Wait, G: ThreadOblivious> Drop for Preferred<'_, T, F, W, G> {
    fn drop(&mut self) {
        // SAFETY: `prefer` made the claim, and this handle is its only user.
        unsafe { self.mutex.raw().unclaim() }
    }
}

standard!(Debug for [T: ?Sized, F: HeavyFence, W: Wait, G: ThreadOblivious] Preferred<'_, T, F, W, G>);
