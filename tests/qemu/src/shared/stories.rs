//! What a kernel builds from the sleeping types: `kill`, `poll`, a futex and a completion. The boards, loom and
//! the simulator all run these, each with its own atomics.

use super::{AtomicPtr, AtomicUsize};
use core::mem::MaybeUninit;
use core::pin::pin;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use localspin::mutex::SpinMutex;
use localspin::relax::{Park, Wait};
use localspin::sleep::{Condvar, Mutex, Registration, RwLock, Semaphore, WaitQueue};

/// With one of these, a waiter is a control. It tests, calls this, and only then begins to wait, so it loses a
/// wake-up that comes in between.
pub type Gap<'a> = Option<&'a dyn Fn()>;

pub trait Story: Sync {
    const WAITERS: usize = 1;

    /// Whether `wake` never waits, even with no kernel.
    const SUITS_ANY_HANDLER: bool = true;

    fn wait(&self, waiter: usize, gap: Gap);

    /// Ends all the waits. After `false` it was too early, and must be called again.
    fn wake(&self) -> bool;

    /// Whether all is as it should be, once everybody has finished.
    fn ended_well(&self) -> bool;
}

/// A task is killed in a wait that nothing else ends.
pub struct Kill<S: Park, W: Wait> {
    kind: usize,
    killed: AtomicUsize,
    /// Unparks waiter 0.
    unpark: fn(),
    queue: WaitQueue<S, W>,
    changed: Condvar<S, W>,
    permits: Semaphore<S, W>,
    mutex: Mutex<(), S, W>,
    rwlock: RwLock<(), S, W>,
}

pub const KINDS_OF_WAIT: usize = 8;

impl<S: Park, W: Wait> Kill<S, W> {
    pub fn new(kind: usize, unpark: fn()) -> Self {
        let (queue, changed, mutex, rwlock) = Default::default();
        let (killed, permits) = (AtomicUsize::new(0), Semaphore::new(0));
        Self { kind, killed, unpark, queue, changed, permits, mutex, rwlock }
    }
}

impl<S: Park, W: Wait> Story for Kill<S, W> {
    fn wait(&self, _: usize, gap: Gap) {
        let _held = (self.mutex.try_lock(), self.rwlock.try_write());
        let stale = gap.map(|gap| (self.killed.load(Relaxed), gap()).0);
        let killed = || stale.unwrap_or_else(|| self.killed.load(Relaxed)) != 0;
        let was_woken = match self.kind {
            0 => self.queue.wait_until_some(|| killed().then_some(false)),
            1 => self.changed.wait_unless(&mut SpinMutex::<_>::new(()).lock(), killed),
            2 => self.permits.acquire_unless(killed).is_some(),
            3 => self.mutex.lock_unless(killed).is_some(),
            4 => self.rwlock.read_unless(killed).is_some(),
            5 => self.rwlock.upgradeable_read_unless(killed).is_some(),
            6 => self.rwlock.write_unless(killed).is_some(),
            _ => pin!(Registration::new(&self.queue)).wait_unless(killed),
        };
        assert!(!was_woken && killed(), "a wait ended for no reason");
    }

    fn wake(&self) -> bool {
        self.killed.store(1, Relaxed);
        (self.unpark)();
        true
    }

    fn ended_well(&self) -> bool {
        self.permits.release();
        self.queue.wake_up_to(1) == 0
            && self.permits.try_acquire().is_some()
            && self.mutex.try_lock().is_some()
            && self.rwlock.try_write().is_some()
    }
}

/// A task reads a byte from each of two pipes, in whichever order they come.
pub struct Poll<S, W>([(AtomicUsize, WaitQueue<S, W>); 2]);

impl<S, W> Default for Poll<S, W> {
    fn default() -> Self {
        Self([(); 2].map(|()| (AtomicUsize::new(0), WaitQueue::new())))
    }
}

impl<S: Park, W: Wait> Story for Poll<S, W> {
    fn wait(&self, _: usize, gap: Gap) {
        let mut first = pin!(Registration::new(&self.0[0].1));
        let mut second = pin!(Registration::new(&self.0[1].1));
        let read = || self.0.iter().map(|(bytes, _)| bytes.swap(0, Relaxed)).sum::<usize>();
        let mut total = 0;
        while total < 2 {
            let stale = gap.map(|gap| (read(), gap()).0);
            first.as_mut().register();
            second.as_mut().register();
            match stale.unwrap_or_else(read) {
                0 => _ = first.as_mut().wait_unless(|| second.is_woken()),
                bytes => total += bytes,
            }
        }
    }

    fn wake(&self) -> bool {
        for (bytes, readers) in self.0.iter().rev() {
            bytes.fetch_add(1, Relaxed);
            readers.wake_all();
        }
        true
    }

    fn ended_well(&self) -> bool {
        self.0.iter().all(|(bytes, readers)| bytes.load(Relaxed) + readers.wake_up_to(1) == 0)
    }
}

/// `N` tasks wait on a futex word, and are woken by two calls. The bucket also has a waiter on another word.
pub struct Futex<S, W, const N: usize> {
    word: AtomicUsize,
    bucket: WaitQueue<S, W>,
    /// How many the waker says that it woke, less those who say that they were woken.
    unclaimed: AtomicUsize,
}

impl<S, W, const N: usize> Default for Futex<S, W, N> {
    fn default() -> Self {
        Self { word: AtomicUsize::new(0), bucket: WaitQueue::new(), unclaimed: AtomicUsize::new(0) }
    }
}

impl<S: Park, W: Wait, const N: usize> Story for Futex<S, W, N> {
    const WAITERS: usize = N;
    const SUITS_ANY_HANDLER: bool = false;

    fn wait(&self, waiter: usize, gap: Gap) {
        let mut other = pin!(Registration::with_key(&self.bucket, 8));
        if waiter == 0 {
            other.as_mut().register();
        }
        let mut place = pin!(Registration::with_key(&self.bucket, 4));
        let stale = gap.map(|gap| (self.word.load(Relaxed), gap()).0);
        place.as_mut().register();
        let must_wait = stale.unwrap_or_else(|| self.word.load(Relaxed)) == 0;
        if must_wait {
            place.as_mut().wait();
        }
        self.unclaimed.fetch_sub(usize::from(must_wait || place.cancel()), Relaxed);
        assert!(!other.cancel(), "a wake-up went to another key");
    }

    fn wake(&self) -> bool {
        self.word.store(1, Relaxed);
        for most in [N - 1, 1] {
            let woken = self.bucket.wake_keyed(4, most);
            assert!(woken <= most, "too many were woken");
            self.unclaimed.fetch_add(woken, Relaxed);
        }
        true
    }

    fn ended_well(&self) -> bool {
        self.unclaimed.load(Relaxed) == 0 && self.bucket.wake_up_to(1) == 0
    }
}

/// A task gives a device the address of a semaphore on its stack, and frees that as soon as it has the permit.
pub struct Completion<S, W> {
    request: AtomicPtr<Semaphore<S, W>>,
    /// Stands for reusing the stack.
    free: fn(&mut MaybeUninit<Semaphore<S, W>>),
}

impl<S, W> Completion<S, W> {
    pub fn new(free: fn(&mut MaybeUninit<Semaphore<S, W>>)) -> Self {
        Self { request: AtomicPtr::new(core::ptr::null_mut()), free }
    }
}

impl<S: Park, W: Wait> Story for Completion<S, W> {
    fn wait(&self, _: usize, gap: Gap) {
        let mut stack = MaybeUninit::uninit();
        let done = &*stack.write(Semaphore::with_limit(0, 1));
        self.request.store(core::ptr::from_ref(done).cast_mut(), Release);
        if let Some(gap) = gap {
            // It clears what it takes for an old completion.
            gap();
            _ = done.try_acquire().map(|permit| permit.forget());
        }
        done.acquire().forget();
        (self.free)(&mut stack);
    }

    fn wake(&self) -> bool {
        let request = self.request.load(Acquire);
        // SAFETY: its owner keeps it until it has this permit.
        unsafe { request.as_ref() }.is_some_and(Semaphore::release_unless_full)
    }

    fn ended_well(&self) -> bool {
        !self.request.load(Relaxed).is_null()
    }
}
