//! The controls: locks, hooks and a barrier with one fault each.
//!
//! Some break `RawMutex`'s contract on purpose. They guard no data, so nothing unsound can follow.

use crate::barriers::{self, Barrier, Wait};
use crate::kernel::{Sim, TASKS};
use crate::locks::Line;
use localspin::raw::{Abortable, Mcs};
use localspin::relax::{Park, Scheduler};
use localspin_model::{AtomicBool, AtomicUsize, MAX_CPUS, Placed, cpu, delay, sleep};
use lock_api::RawMutex;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::Relaxed;

/// Sleeps until `word` satisfies `ready`, and gives its value.
fn until(word: &AtomicUsize, ready: impl Fn(usize) -> bool) -> usize {
    loop {
        let seen = word.load(Relaxed);
        if ready(seen) {
            return seen;
        }
        // SAFETY: it is one of the machine's atomics.
        unsafe { sleep(word, seen) };
    }
}

/// A test-and-set lock, as far as a control does not say otherwise.
pub trait Fault {
    /// Returns what `unlock` is to get.
    fn lock(words: &Words) -> usize {
        words.take();
        0
    }

    fn try_lock(words: &Words) -> Option<usize> {
        words.try_take().then_some(0)
    }

    fn unlock(words: &Words, _: usize) {
        words.held.store(0, Relaxed);
    }

    fn lock_unless(words: &Words, give_up: &mut dyn FnMut() -> bool) -> Option<usize> {
        poll(|| words.try_take(), give_up).then_some(0)
    }
}

/// Whether `ready` came before `give_up`.
fn poll(ready: impl Fn() -> bool, give_up: &mut dyn FnMut() -> bool) -> bool {
    while !ready() {
        if give_up() {
            return false;
        }
        delay(1);
    }
    true
}

pub struct Words {
    held: AtomicUsize,
    /// Two more for a control's own use, on another line.
    spare: Line<[AtomicUsize; 2]>,
}

impl Words {
    fn try_take(&self) -> bool {
        self.held.swap(1, Relaxed) == 0
    }

    fn take(&self) {
        while !self.try_take() {
            until(&self.held, |held| held == 0);
        }
    }
}

/// The lock with the fault `F`.
pub struct Broken<F>(Words, PhantomData<F>);

pub struct Guard(usize);

// SAFETY: see the module's comment.
unsafe impl<F: Fault> RawMutex for Broken<F> {
    const INIT: Self = Self(
        Words { held: AtomicUsize::new(0), spare: Line([const { AtomicUsize::new(0) }; 2]) },
        PhantomData,
    );

    type Guard = Guard;

    fn lock(&self) -> Guard {
        Guard(F::lock(&self.0))
    }

    fn try_lock(&self) -> Option<Guard> {
        F::try_lock(&self.0).map(Guard)
    }

    unsafe fn unlock(&self, Guard(guard): Guard) {
        F::unlock(&self.0, guard);
    }

    fn is_locked(&self) -> bool {
        self.0.held.load(Relaxed) != 0
    }
}

// SAFETY: see the module's comment.
unsafe impl<F: Fault> Abortable for Broken<F> {
    fn lock_unless(&self, mut give_up: impl FnMut() -> bool) -> Option<Guard> {
        F::lock_unless(&self.0, &mut give_up).map(Guard)
    }
}

pub struct TestThenSet;

impl Fault for TestThenSet {
    fn lock(words: &Words) -> usize {
        until(&words.held, |held| held == 0);
        words.held.store(1, Relaxed);
        0
    }
}

/// Sleeps on a line that the release does not write.
pub struct WrongLine;

impl Fault for WrongLine {
    fn lock(words: &Words) -> usize {
        while !words.try_take() {
            // SAFETY: it is one of the machine's atomics.
            unsafe { sleep(&words.spare.0[0], 0) };
        }
        0
    }
}

/// Takes a holder that has been slow to be gone.
pub struct Impatient;

impl Fault for Impatient {
    fn lock(words: &Words) -> usize {
        let deadline = cpu::now() + 100_000;
        poll(|| words.try_take(), &mut || cpu::now() > deadline);
        0
    }
}

/// Callers pass a ticket gate on their way to the lock, and no ticket is ever skipped: not that of
/// a stopped waiter, nor of one that has given up.
pub struct NeverSkips;

impl Fault for NeverSkips {
    fn lock(words: &Words) -> usize {
        Self::lock_unless(words, &mut || false).expect("it never gives up")
    }

    fn lock_unless(words: &Words, give_up: &mut dyn FnMut() -> bool) -> Option<usize> {
        let [next, serving] = &words.spare.0;
        let ticket = next.fetch_add(1, Relaxed);
        poll(|| serving.load(Relaxed) == ticket && words.try_take(), give_up).then(|| {
            serving.store(ticket + 1, Relaxed);
            0
        })
    }
}

/// Looks at its deadline only once the lock is free.
pub struct Deaf;

impl Fault for Deaf {
    fn lock_unless(words: &Words, give_up: &mut dyn FnMut() -> bool) -> Option<usize> {
        poll(|| until(&words.held, |held| held == 0) == 0 && words.try_take(), give_up).then_some(0)
    }
}

/// Giving up loses a pool node.
pub struct LeaksNode;

impl Fault for LeaksNode {
    fn lock_unless(words: &Words, give_up: &mut dyn FnMut() -> bool) -> Option<usize> {
        let taken = poll(|| words.try_take(), give_up);
        if !taken {
            std::mem::forget(lock_api::Mutex::<Mcs<Sim>, ()>::new(()).lock());
        }
        taken.then_some(0)
    }
}

/// An MCS lock in which each CPU has one node for all its waits. `held` is the tail.
pub struct OneNodeEach;

impl OneNodeEach {
    /// The link and the flag of the node numbered `number`, from 1.
    fn node(number: usize) -> &'static [AtomicUsize; 2] {
        static NODES: [Line<[AtomicUsize; 2]>; MAX_CPUS] =
            [const { Line([const { AtomicUsize::new(0) }; 2]) }; MAX_CPUS];
        &NODES[number - 1].0
    }
}

impl Fault for OneNodeEach {
    fn lock(words: &Words) -> usize {
        let me = cpu::id() + 1;
        let [link, granted] = Self::node(me);
        link.store(0, Relaxed);
        granted.store(0, Relaxed);
        let predecessor = words.held.swap(me, Relaxed);
        if predecessor != 0 {
            Self::node(predecessor)[0].store(me, Relaxed);
            until(granted, |granted| granted != 0);
        }
        me
    }

    fn try_lock(_: &Words) -> Option<usize> {
        None
    }

    fn unlock(words: &Words, me: usize) {
        if words.held.compare_exchange(me, 0, Relaxed, Relaxed).is_err() {
            Self::node(until(&Self::node(me)[0], |link| link != 0))[1].store(1, Relaxed);
        }
    }
}

/// A way for a control to mask around a correct lock.
pub trait Masking {
    /// Whether `lock` masks only once it has the lock.
    const LATE: bool = false;

    /// Masks, and returns what `restore` is to get.
    fn mask() -> bool;

    fn restore(saved: bool);
}

impl<M: Masking> Fault for M {
    fn lock(words: &Words) -> usize {
        let early = (!M::LATE).then(M::mask);
        words.take();
        early.unwrap_or_else(M::mask).into()
    }

    fn try_lock(words: &Words) -> Option<usize> {
        let saved = M::mask();
        let taken = words.try_take();
        if !taken {
            M::restore(saved);
        }
        taken.then_some(saved.into())
    }

    fn unlock(words: &Words, saved: usize) {
        words.held.store(0, Relaxed);
        M::restore(saved != 0);
    }
}

/// Each guard puts back the state that it found, which is right only if they nest.
pub struct RestoresOwn;

impl Masking for RestoresOwn {
    fn mask() -> bool {
        cpu::set_masked(true)
    }

    fn restore(saved: bool) {
        cpu::set_masked(saved);
    }
}

/// Counts guards, but saves the first one's state while the count is still 0.
pub struct SavesEarly;

impl SavesEarly {
    fn nest() -> &'static (AtomicUsize, AtomicBool) {
        static NESTS: [(AtomicUsize, AtomicBool); MAX_CPUS] =
            [const { (AtomicUsize::new(0), AtomicBool::new(false)) }; MAX_CPUS];
        &NESTS[cpu::id()]
    }
}

impl Masking for SavesEarly {
    fn mask() -> bool {
        let (depth, first) = Self::nest();
        let found = cpu::set_masked(true);
        if depth.load(Relaxed) == 0 {
            first.store(found, Relaxed);
        }
        depth.fetch_add(1, Relaxed);
        found
    }

    fn restore(_: bool) {
        let (depth, first) = Self::nest();
        let found = first.load(Relaxed);
        if depth.fetch_sub(1, Relaxed) == 1 {
            cpu::set_masked(found);
        }
    }
}

/// Masks after taking the lock. Against maskable handlers, [`SavesEarly`] is otherwise right.
pub struct MasksLate;

impl Masking for MasksLate {
    const LATE: bool = true;

    fn mask() -> bool {
        SavesEarly::mask()
    }

    fn restore(saved: bool) {
        SavesEarly::restore(saved);
    }
}

/// A scheduler that forgets an `unpark` that comes before the `park`.
pub struct NoPermit;

impl Scheduler for NoPermit {
    fn yield_now() {
        Sim::yield_now();
    }
}

impl Park for NoPermit {
    type Thread = usize;

    fn current() -> usize {
        Sim::current()
    }

    fn park() {
        TASKS[cpu::id()].0.permit.store(false, Relaxed);
        Sim::park();
    }

    fn unpark(thread: usize) {
        Sim::unpark(thread);
    }
}

/// A counting barrier that lets everybody go with one arrival to come.
pub const ONE_SHORT: barriers::Kind = barriers::Kind {
    name: "one short",
    new: |cpus| Box::new(OneShort { arrivals: Placed::new(AtomicUsize::new(0)), cpus }),
};

struct OneShort {
    arrivals: Placed<AtomicUsize>,
    cpus: usize,
}

impl Barrier for OneShort {
    fn seated(&self, body: &mut dyn FnMut(Wait)) {
        let mut all = 0;
        body(&mut || {
            all += self.cpus;
            self.arrivals.fetch_add(1, Relaxed);
            until(&self.arrivals, |arrivals| arrivals + 1 >= all);
            cpu::id() == 0
        });
    }
}
