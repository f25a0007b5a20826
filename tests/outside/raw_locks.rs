//! Raw locks from other crates, of shapes that a wrapper might mistake for one of ours.

use crate::common::breathe;
use crate::kernels::{Os, an_inversion_is_reported};
use crate::{serves_as_a_mutex, serves_as_a_rwlock};
use localspin::diagnostics::Checked;
use localspin::irq::Masked;
use lock_api::{GuardSend, RawMutex, RawRwLock};
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicIsize};

/// What a lock begins with.
trait Header {
    const NEW: Self;
}

impl Header for () {
    const NEW: Self = ();
}

impl Header for &'static str {
    const NEW: Self = "a lock's name";
}

impl Header for MaybeUninit<[u8; 64]> {
    const NEW: Self = Self::uninit();
}

/// As large as a checked lock's guard, and like it has a destructor.
#[derive(Default)]
struct Ticket(#[allow(dead_code)] [usize; 16]);

impl Drop for Ticket {
    fn drop(&mut self) {}
}

#[repr(C, align(64))]
struct Flag<H, G>(H, AtomicBool, PhantomData<fn() -> G>);

// SAFETY: one caller at a time sets the flag.
unsafe impl<H: Header, G: Default> RawMutex for Flag<H, G> {
    const INIT: Self = Self(H::NEW, AtomicBool::new(false), PhantomData);

    type Guard = G;

    fn lock(&self) -> G {
        until(|| self.try_lock())
    }

    fn try_lock(&self) -> Option<G> {
        (!self.1.swap(true, Acquire)).then(G::default)
    }

    unsafe fn unlock(&self, _: G) {
        self.1.store(false, Release);
    }

    fn is_locked(&self) -> bool {
        self.1.load(Relaxed)
    }
}

/// The number of readers, or -1 for a writer.
#[repr(C, align(64))]
struct Counter<H>(H, AtomicIsize);

// SAFETY: a writer enters only from 0, and no reader enters at -1.
unsafe impl<H: Header> RawRwLock for Counter<H> {
    const INIT: Self = Self(H::NEW, AtomicIsize::new(0));

    type SharedGuard = Ticket;
    type ExclusiveGuard = Ticket;

    fn lock_shared(&self) -> Ticket {
        until(|| self.try_lock_shared())
    }

    fn try_lock_shared(&self) -> Option<Ticket> {
        let entered = self.1.try_update(Acquire, Relaxed, |n| (n >= 0).then_some(n + 1));
        entered.is_ok().then(Ticket::default)
    }

    unsafe fn unlock_shared(&self, _: Ticket) {
        self.1.fetch_sub(1, Release);
    }

    fn lock_exclusive(&self) -> Ticket {
        until(|| self.try_lock_exclusive())
    }

    fn try_lock_exclusive(&self) -> Option<Ticket> {
        self.1.compare_exchange(0, -1, Acquire, Relaxed).is_ok().then(Ticket::default)
    }

    unsafe fn unlock_exclusive(&self, _: Ticket) {
        self.1.store(0, Release);
    }

    fn is_locked(&self) -> bool {
        self.1.load(Relaxed) != 0
    }

    fn is_locked_exclusive(&self) -> bool {
        self.1.load(Relaxed) < 0
    }
}

fn until<G>(attempt: impl Fn() -> Option<G>) -> G {
    loop {
        match attempt() {
            Some(guard) => return guard,
            None => breathe(),
        }
    }
}

#[test]
fn a_plain_lock() {
    serves_as_a_mutex::<Flag<(), GuardSend>>();
}

#[test]
fn a_lock_that_begins_with_a_pointer() {
    serves_as_a_mutex::<Flag<&str, Ticket>>();
    serves_as_a_rwlock::<Counter<&str>>();
}

#[test]
fn a_lock_that_begins_with_uninitialised_bytes() {
    serves_as_a_mutex::<Flag<MaybeUninit<[u8; 64]>, Ticket>>();
    serves_as_a_rwlock::<Counter<MaybeUninit<[u8; 64]>>>();
}

#[test]
fn our_layers_go_over_it() {
    type Layered = Masked<Checked<Flag<&'static str, Ticket>, Os>, Os>;
    serves_as_a_mutex::<Layered>();
    an_inversion_is_reported::<Layered>();
    serves_as_a_rwlock::<Masked<Checked<Counter<&str>, Os>, Os>>();
}
