//! Running a model, and the state of its current execution.

use crate::stores::UnreadStore;
use loom::sync::atomic::AtomicU64;
use std::any::Any;
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64 as RealCounter, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

/// One location in the model.
pub(crate) struct Location {
    pub(crate) atomic: AtomicU64,
    /// The value stored last, for waiters to check without loom's knowledge.
    pub(crate) latest: Cell<u64>,
    unread: UnreadStore,
}

#[derive(Default)]
struct Execution {
    slab: Vec<Rc<Location>>,
    /// The address of the atomic that each location in use was given to.
    used: Vec<usize>,
    freed: Vec<Range<usize>>,
    /// The atomics that stand in for plain memory, by its address.
    stand_ins: Vec<(usize, Rc<dyn Any>)>,
    /// A waiter with nothing to do is passing the turn on, which is not a choice worth exploring.
    passing: bool,
    stores_may_not_race: bool,
}

struct Read {
    address: usize,
    location: Rc<Location>,
    value: u64,
    /// Another thread changed it between two of our looks, so the earlier look is worth repeating.
    moved: bool,
}

#[derive(Default)]
struct Thread {
    /// The last value that the thread has seen of each atomic, since it last waited.
    reads: RefCell<Vec<Read>>,
    hint: Cell<usize>,
}

/// Numbers the executions of all models, from 1.
static GENERATION: RealCounter = RealCounter::new(0);

// All of a model's threads are coroutines on one thread of the operating system.
std::thread_local!(static EXECUTION: RefCell<Execution> = RefCell::default());
loom::thread_local!(static THREAD: Thread = Thread::default());

/// Which location a facade atomic has, and in which execution it got it.
pub(crate) struct Binding(Cell<(u64, usize)>);

// SAFETY: only a model's thread uses a binding, and `Model::check` runs one model at a time.
unsafe impl Sync for Binding {}

impl Binding {
    pub(crate) const fn new() -> Self {
        Self(Cell::new((0, 0)))
    }

    pub(crate) fn location(&self) -> Rc<Location> {
        EXECUTION.with_borrow_mut(|execution| {
            let generation = GENERATION.load(Relaxed);
            if self.0.get().0 != generation {
                self.0.set((generation, execution.used.len()));
                execution.used.push(std::ptr::from_ref(self).addr());
            }
            execution.slab.get(self.0.get().1).expect("raise `Model::atomics`").clone()
        })
    }

    /// Fails the model if this atomic has been freed.
    pub(crate) fn assert_live(&self) {
        let address = std::ptr::from_ref(self).addr();
        let freed = EXECUTION.with_borrow(|e| e.freed.iter().any(|range| range.contains(&address)));
        assert!(!freed, "use after free");
    }
}

/// The atomic that stands in for the plain memory at `address`, until this execution ends.
pub(crate) fn stand_in<A: Any>(address: usize, new: impl FnOnce() -> A) -> *const A {
    EXECUTION.with_borrow_mut(|Execution { stand_ins, .. }| {
        let index = stand_ins.iter().position(|&(at, _)| at == address).unwrap_or_else(|| {
            stand_ins.push((address, Rc::new(new())));
            stand_ins.len() - 1
        });
        std::ptr::from_ref(stand_ins[index].1.downcast_ref().expect("one address has two widths"))
    })
}

/// For the rest of this execution, fails the model on two plain stores to one atomic that nothing
/// orders. loom reports them as concurrent writes to an `UnsafeCell`.
pub fn forbid_racing_stores() {
    EXECUTION.with_borrow_mut(|execution| execution.stores_may_not_race = true);
}

pub(crate) fn note_access(location: &Location, is_plain_store: bool) {
    match (EXECUTION.with_borrow(|execution| execution.stores_may_not_race), is_plain_store) {
        (false, _) => {}
        (true, false) => location.unread.read(),
        (true, true) => location.unread.store(),
    }
}

/// Notes an access that read `found`, unless it was a plain store, and left `value`.
pub(crate) fn note_read(address: usize, location: Rc<Location>, found: Option<u64>, value: u64) {
    THREAD.with(|thread| {
        let mut reads = thread.reads.borrow_mut();
        let earlier =
            reads.iter().position(|read| read.address == address).map(|at| reads.remove(at));
        let moved =
            earlier.is_some_and(|read| read.moved || found.is_some_and(|now| now != read.value));
        reads.push(Read { address, location, value, moved });
    });
}

/// Waits until something that the thread has read since its last wait has another value.
pub fn spin(_units: u32) {
    let reads = THREAD.with(|thread| thread.reads.take());
    if !reads.iter().any(|read| read.moved) {
        await_change(&reads);
    }
}

/// Waits until `word` has another value than the thread last saw, as `wfe` would.
///
/// # Safety
///
/// None here: the signature is the hardware shim's.
pub unsafe fn sleep<A>(word: &A, _seen: usize) {
    let mut reads = THREAD.with(|thread| thread.reads.take());
    reads.retain(|read| read.address == std::ptr::from_ref(word).addr());
    await_change(&reads);
}

fn await_change(reads: &[Read]) {
    let idle = || reads.iter().all(|read| read.location.latest.get() == read.value);
    // A stale read still needs one yield, which tells loom not to give that value again. Other
    // executions have the fresh read, so where this one goes from here is not worth varying.
    set_passing(!idle());
    for _ in 0..500 {
        loom::thread::yield_now();
        set_passing(idle());
        if !idle() {
            return;
        }
    }
    panic!("deadlock: a thread waits for a write that never comes");
}

/// Turns loom's exploration off while idle waiters pass the turn, and on when a thread does work.
/// Otherwise it would try two waiters yielding to each other for ever.
pub(crate) fn set_passing(passing: bool) {
    match (EXECUTION.with_borrow_mut(|e| std::mem::replace(&mut e.passing, passing)), passing) {
        (false, true) => loom::stop_exploring(),
        (true, false) => loom::explore(),
        _ => {}
    }
}

/// Makes any later access to an atomic inside `value` fail the model.
pub fn free<T>(value: &T) {
    let start = std::ptr::from_ref(value).addr();
    let range = start..start + size_of::<T>();
    let inside: Vec<_> = EXECUTION.with_borrow_mut(|execution| {
        execution.freed.push(range.clone());
        let used = execution.used.iter().zip(&execution.slab);
        used.filter(|(address, _)| range.contains(address)).map(|(_, at)| at.clone()).collect()
    });
    // loom reorders only accesses that conflict, so freeing must count as a write to every word.
    for location in inside {
        location.atomic.fetch_add(0, Relaxed);
    }
}

/// The calling thread's CPU hint, 0 unless set.
pub fn thread_hint() -> usize {
    THREAD.with(|thread| thread.hint.get())
}

/// Sets the calling thread's CPU hint.
pub fn set_thread_hint(hint: usize) {
    THREAD.with(|thread| thread.hint.set(hint));
}

/// How far to explore. A model is never cut short: it ends, or it fails.
#[derive(Clone, Copy, Debug)]
pub struct Model {
    /// The most preemptions in one execution.
    pub preemptions: usize,
    /// The most atomics that one execution uses.
    pub atomics: usize,
}

impl Model {
    /// A model with at most `preemptions` preemptions in each execution.
    pub const fn preemptions(preemptions: usize) -> Self {
        Self { preemptions, atomics: 32 }
    }

    /// Runs `body` under every schedule, and gives the number of executions.
    pub fn check(self, body: impl Fn() + Send + Sync + 'static) -> u64 {
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let _turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
        let _watchdog = watchdog();

        let mut builder = loom::model::Builder::new();
        builder.preemption_bound = Some(self.preemptions);
        builder.max_branches = 5_000;
        // Either would pass a model that it had cut short, and the environment can set both.
        builder.max_duration = None;
        builder.max_permutations = None;

        let first = GENERATION.load(Relaxed);
        builder.check(move || {
            GENERATION.fetch_add(1, Relaxed);
            let location = |_| {
                Rc::new(Location {
                    atomic: AtomicU64::new(0),
                    latest: Cell::new(0),
                    unread: UnreadStore::default(),
                })
            };
            let slab = (0..self.atomics).map(location).collect();
            EXECUTION.set(Execution { slab, ..Execution::default() });
            body();
        });
        let executions = GENERATION.load(Relaxed) - first;
        println!("{executions} executions");
        executions
    }
}

/// Ends the process, naming the test, unless the result is dropped in time.
fn watchdog() -> mpsc::Sender<()> {
    let name = std::thread::current().name().unwrap_or("a model").to_owned();
    let (alive, dropped) = mpsc::channel();
    std::thread::spawn(move || {
        if dropped.recv_timeout(Duration::from_secs(600)) == Err(mpsc::RecvTimeoutError::Timeout) {
            use std::io::Write;
            _ = writeln!(std::io::stderr(), "{name} did not finish");
            std::process::exit(1);
        }
    });
    alive
}
