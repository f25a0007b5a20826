//! The hooks for the standard library's threads, with a token for each that is ours alone.
//!
//! `unpark` is given only a [`Thread`], so it finds the token by the thread's number, in a tree that
//! takes no lock and has a level for each of its hexadecimal digits that is needed. Tokens are used again once their threads have exited, and are never freed.

use super::{Park, Scheduler};
use core::cell::Cell;
use core::hash::{Hash, Hasher};
use core::ptr;
use core::time::Duration;
use std::alloc::{GlobalAlloc, Layout, System, handle_alloc_error};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicU8, AtomicUsize, fence};
use std::sync::{Condvar, Mutex, PoisonError};
use std::thread::{self, Thread};

/// The standard library's threads, with [timeouts](Park::PARK_TIMEOUT) on its clock.
///
/// It leaves the token of [`std::thread::park`] alone: a sleeper neither uses it up nor sets it.
/// Waking a sleeper takes a mutex of the standard library, so is not for signal handlers.
///
/// ```
/// use localspin::relax::{SpinThenBlock, StdScheduler};
/// use localspin::{mutex::GenericMutex, raw::Hybrid};
///
/// let lock = GenericMutex::<Hybrid<SpinThenBlock<StdScheduler>>, _>::new(1);
/// assert_eq!(*lock.lock(), 1);
/// ```
#[derive(Debug)]
pub struct StdScheduler;

impl Scheduler for StdScheduler {
    #[inline]
    fn yield_now() {
        thread::yield_now();
    }
}

impl Park for StdScheduler {
    type Thread = Thread;

    const PARK_TIMEOUT: Option<fn(Duration)> = Some(|timeout| park(Some(timeout)));

    fn current() -> Thread {
        if OWN.get().is_none() {
            // An `unpark` may have come while there was no token.
            Token::claim().set();
        }
        thread::current()
    }

    fn park() {
        park(None);
    }

    fn unpark(thread: Thread) {
        let owner = number(&thread);
        let find = || Token::chain(owner).find(|token| token.owner.load(Relaxed) == owner);
        let token = find().or_else(|| {
            // Pairs with the fence in `claim`. If the thread still has no token, then it has exited,
            // or its first `park` will return at once and see what the caller wrote.
            fence(SeqCst);
            find()
        });
        if let Some(token) = token {
            token.set();
        }
    }
}

fn park(timeout: Option<Duration>) {
    match OWN.get() {
        Some(token) => token.wait(timeout),
        None => _ = Token::claim(),
    }
}

const NOBODY: usize = 0;

const CLEAR: u8 = 0;
const WAITING: u8 = 1;
const SET: u8 = 2;

/// The tokens at one place in the tree.
type Level = [Token; WIDTH];
const WIDTH: usize = 16;

static TOKENS: Level = [const { Token::new() }; WIDTH];

std::thread_local! {
    static OWN: Cell<Option<&'static Token>> = const { Cell::new(None) };
    static RETURN: Return = const { Return };
}

/// Gives the thread's token back when the thread exits.
struct Return;

impl Drop for Return {
    fn drop(&mut self) {
        if let Some(token) = OWN.take() {
            // Release: pairs with `claim`.
            token.owner.store(NOBODY, Release);
        }
    }
}

#[repr(align(64))]
struct Token {
    owner: AtomicUsize,
    state: AtomicU8,
    /// Held by the owner from before it is `WAITING` until it is asleep.
    falling_asleep: Mutex<()>,
    changed: Condvar,
    /// Not a `OnceLock`, which on some systems waits with the thread's own token.
    next: AtomicPtr<Level>,
}

impl Token {
    const fn new() -> Self {
        Self {
            owner: AtomicUsize::new(NOBODY),
            state: AtomicU8::new(CLEAR),
            falling_asleep: Mutex::new(()),
            changed: Condvar::new(),
            next: AtomicPtr::new(ptr::null_mut()),
        }
    }

    /// The tokens that may be `owner`'s.
    fn chain(owner: usize) -> impl Iterator<Item = &'static Self> {
        let step = |&(token, rest): &(&'static Self, usize)| {
            Some((&token.next()?[rest % WIDTH], rest / WIDTH))
        };
        core::iter::successors(Some((&TOKENS[owner % WIDTH], owner / WIDTH)), step)
            .map(|(token, _)| token)
    }

    fn next(&self) -> Option<&'static Level> {
        // Acquire: pairs with `grow`.
        // SAFETY: it is null, or a level that is never freed.
        unsafe { self.next.load(Acquire).as_ref() }
    }

    /// Gives the calling thread a token.
    #[cold]
    fn claim() -> &'static Self {
        let owner = number(&thread::current());
        let (mut token, mut rest) = (&TOKENS[owner % WIDTH], owner / WIDTH);
        // Acquire: pairs with the drop of the last owner's `Return`.
        while token.owner.compare_exchange(NOBODY, owner, Acquire, Relaxed).is_err() {
            (token, rest) =
                (&token.next().unwrap_or_else(|| token.grow())[rest % WIDTH], rest / WIDTH);
        }
        // Pairs with the fence in `unpark`.
        fence(SeqCst);
        OWN.set(Some(token));
        // This fails only in a destructor at the thread's exit, which then keeps the token for good.
        _ = RETURN.try_with(|_| ());
        token
    }

    /// Adds the level below this token. It does not come from the global allocator, which
    /// may be behind the very lock that is being waited for.
    fn grow(&self) -> &'static Level {
        let layout = Layout::new::<Level>();
        // SAFETY: the layout has a size.
        let new = unsafe { System.alloc(layout) }.cast::<Level>();
        if new.is_null() {
            handle_alloc_error(layout);
        }
        // SAFETY: the memory is ours, and fits a level.
        unsafe { new.write([const { Self::new() }; WIDTH]) };
        // Release and Acquire: pair with `next`, and with another thread's `grow`.
        let other = self.next.compare_exchange(ptr::null_mut(), new, Release, Acquire).err();
        // SAFETY: if another level was there first, nobody has seen ours. The one that is there is
        // initialised, and is never freed.
        unsafe { &*other.inspect(|_| System.dealloc(new.cast(), layout)).unwrap_or(new) }
    }

    fn wait(&self, timeout: Option<Duration>) {
        let held = self.falling_asleep.lock().unwrap_or_else(PoisonError::into_inner);
        if self.state.compare_exchange(CLEAR, WAITING, Relaxed, Relaxed).is_ok() {
            match timeout {
                Some(timeout) => drop(self.changed.wait_timeout(held, timeout)),
                None => drop(self.changed.wait(held)),
            }
        }
        // Acquire: pairs with `set`.
        self.state.swap(CLEAR, Acquire);
    }

    fn set(&self) {
        // Release: pairs with `wait`.
        if self.state.swap(SET, Release) == WAITING {
            drop(self.falling_asleep.lock());
            self.changed.notify_one();
        }
    }
}

/// The number in a thread's id, which is never 0. Hashing is the only stable way to get at it.
fn number(thread: &Thread) -> usize {
    struct Number(u64);

    impl Hasher for Number {
        fn write(&mut self, bytes: &[u8]) {
            self.0 = bytes.iter().fold(self.0, |sum, &byte| sum.rotate_left(8) ^ u64::from(byte));
        }

        fn write_u64(&mut self, number: u64) {
            self.0 ^= number;
        }

        fn finish(&self) -> u64 {
            self.0
        }
    }

    let mut number = Number(0);
    thread.id().hash(&mut number);
    (number.finish() as usize).max(1)
}
