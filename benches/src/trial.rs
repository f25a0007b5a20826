//! One timed run of one contender: the threads, the clock, and where the shared data lies.

use crate::crew::{Crew, Usage, fail};
use crate::load::Shape;
use crate::work::bench_now;
use std::alloc::{Layout, alloc_zeroed};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

/// The capacity of the barriers and of the C side's tables.
pub const MAX_THREADS: usize = 256;
/// How many copies there are of each empty loop, 16 bytes apart within a 64-byte block of code.
pub const SHIFTS: usize = 4;

/// Several time slices.
const WARM_UP: Duration = Duration::from_millis(30);
const NOT_YET: u64 = u64::MAX;
const ARENA_BYTES: usize = 8 << 20;
const PAGE: usize = 4096;

/// A value that shares neither its cache line nor the neighbour that may be prefetched with it.
#[derive(Default)]
#[repr(align(128))]
pub struct OwnLine<T>(pub T);

/// The conditions of a trial. In one round they are the same for every contender.
#[derive(Clone, Copy)]
pub struct Trial<'a> {
    /// Names the contender and scenario in a failure.
    pub label: &'a str,
    pub crew: &'a Crew,
    pub cores: usize,
    pub threads: usize,
    /// Steps of work inside the lock.
    pub inside: u32,
    /// Steps of work between two acquisitions.
    pub outside: u32,
    pub shape: Shape,
    pub length: Duration,
    /// Chooses where the code and data lie.
    pub round: usize,
    /// Whether to time waits. That disturbs the loop, so such a trial's throughput is not used.
    pub timed: bool,
}

/// What one thread is to do. `struct job` in ck/loops.h.
#[repr(C)]
pub struct Job<'a> {
    pub stop: &'a AtomicBool,
    pub waits: Option<&'a mut Vec<u64>>,
    pub inside: u32,
    pub outside: u32,
    /// Which copy of the empty loop to run.
    pub shift: u32,
    /// Whether the shape is other than plain.
    pub varied: bool,
    pub shape: Shape,
    /// Starts the thread's random choices.
    pub seed: u64,
}

pub struct Outcome {
    /// Operations completed, by thread.
    pub turns: Vec<u64>,
    /// Operations in all, with those of the warm-up.
    pub all_turns: u64,
    /// From the first thread's start to the last one's end.
    pub nanos: u64,
    /// The most of that time for which another program or the hypervisor had a thread's core.
    pub disturbance: f64,
    /// The sampled waits of all threads, in nanoseconds.
    pub waits: Vec<u64>,
}

/// One thread's part in a trial. Times are in nanoseconds.
struct Lap {
    start: u64,
    end: u64,
    absent: u64,
    turns: u64,
    waits: Vec<u64>,
}

impl Outcome {
    pub fn total(&self) -> u64 {
        self.turns.iter().sum()
    }
}

impl Trial<'_> {
    /// Lends `size` zeroed bytes, at the same address for every contender in a round.
    ///
    /// The cost of moving a line depends on which slice of the cache its address maps to, so the
    /// address changes between rounds.
    pub fn with_memory<T>(&self, size: usize, body: impl FnOnce(*mut u8) -> T) -> T {
        static ARENA: Mutex<Option<&mut [u8]>> = Mutex::new(None);
        let mut arena = ARENA.lock().unwrap();
        let arena = arena.get_or_insert_with(|| {
            // SAFETY: the size is not zero.
            let start =
                unsafe { alloc_zeroed(Layout::from_size_align(ARENA_BYTES, PAGE).unwrap()) };
            assert!(!start.is_null(), "out of memory");
            // SAFETY: that many bytes, initialised and never freed.
            unsafe { std::slice::from_raw_parts_mut(start, ARENA_BYTES) }
        });
        let memory = &mut arena[self.round % 256 * (PAGE + align_of::<OwnLine<()>>())..][..size];
        memory.fill(0);
        body(memory.as_mut_ptr())
    }

    /// Lends `value`, moved to where [`with_memory`](Self::with_memory) puts things.
    pub fn with_placed<S, T>(&self, value: S, body: impl FnOnce(&S) -> T) -> T {
        self.with_all_placed(vec![value], |placed| body(&placed[0]))
    }

    /// Lends `values`, moved to where [`with_memory`](Self::with_memory) puts things.
    pub fn with_all_placed<S, T>(&self, mut values: Vec<S>, body: impl FnOnce(&[S]) -> T) -> T {
        const { assert!(align_of::<S>() <= align_of::<OwnLine<()>>()) };
        self.with_memory(size_of_val(&values[..]), |memory| {
            let place = std::ptr::slice_from_raw_parts_mut(memory.cast::<S>(), values.len());
            // SAFETY: the memory is ours, large enough and aligned, the vector forgets what is moved
            // out of it, and `body`'s borrow ends before the drop.
            unsafe {
                place.cast::<S>().copy_from_nonoverlapping(values.as_ptr(), values.len());
                values.set_len(0);
                let result = body(&*place);
                place.drop_in_place();
                result
            }
        })
    }

    /// How many times [`race`](Self::race) calls its body on each thread.
    ///
    /// With more threads than cores, the first to run have the lock to themselves for a time slice.
    /// So one pass warms up, and the queue that it leaves is there when the measured one starts.
    pub fn passes(&self) -> usize {
        if self.threads > self.cores { 2 } else { 1 }
    }

    /// Runs `body(thread, job)` on every thread at once. It counts its turns until told to stop.
    pub fn race(&self, body: &(dyn Fn(usize, Job) -> u64 + Sync)) -> Outcome {
        let stops: Vec<_> = (0..self.passes()).map(|_| OwnLine(AtomicBool::new(false))).collect();
        let (ready, began) = (AtomicUsize::new(0), AtomicU64::new(NOT_YET));
        let (laps, all_turns) = (Mutex::new(vec![]), AtomicU64::new(0));
        let worker = |thread: usize| {
            let mut waits = Vec::with_capacity(if self.timed { 1 << 20 } else { 0 });
            let usage = Usage::now();
            let arrived = bench_now();
            ready.fetch_add(1, Relaxed);
            while ready.load(Relaxed) < self.threads {
                thread::yield_now();
            }
            began.fetch_min(bench_now(), Relaxed);
            let (mut start, mut turns) = (0, 0);
            for stop in &stops {
                waits.clear();
                let job = Job {
                    stop: &stop.0,
                    waits: self.timed.then_some(&mut waits),
                    inside: self.inside,
                    outside: self.outside,
                    shift: (self.round % SHIFTS) as u32,
                    varied: self.shape != Shape::PLAIN,
                    shape: self.shape,
                    seed: ((self.round * MAX_THREADS + thread) as u64) << 32,
                };
                start = bench_now();
                turns = body(thread, job);
                all_turns.fetch_add(turns, Relaxed);
            }
            let end = bench_now();
            let absent = usage.running_since().map_or(0, |ran| (end - arrived).saturating_sub(ran));
            laps.lock().unwrap().push(Lap { start, end, absent, turns, waits });
        };
        self.crew.run(self.label, &worker, || {
            let (measured, warm_up) = stops.split_last().unwrap();
            let mut length = Duration::ZERO;
            for (stop, more) in
                warm_up.iter().map(|stop| (stop, WARM_UP)).chain([(measured, self.length)])
            {
                length += more;
                sleep_until(length, &began);
                stop.0.store(true, Relaxed);
            }
        });

        let laps = laps.into_inner().unwrap();
        let start = laps.iter().map(|lap| lap.start).min().unwrap();
        let nanos = laps.iter().map(|lap| lap.end).max().unwrap() - start;
        let absent = laps.iter().map(|lap| lap.absent).max().unwrap();
        Outcome {
            turns: laps.iter().map(|lap| lap.turns).collect(),
            all_turns: all_turns.into_inner(),
            nanos,
            disturbance: if self.threads > self.cores { 0.0 } else { absent as f64 / nanos as f64 },
            waits: laps.into_iter().flat_map(|lap| lap.waits).collect(),
        }
    }

    /// Fails the run unless the protected counter saw every turn.
    pub fn check_count(&self, count: u64, outcome: &Outcome) {
        if count != outcome.all_turns {
            fail(self.label, &format!("the counter is {count} after {} turns", outcome.all_turns));
        }
    }
}

/// Sleeps until `length` after the moment that `began` holds, or is about to.
fn sleep_until(length: Duration, began: &AtomicU64) {
    loop {
        let elapsed = bench_now().saturating_sub(began.load(Relaxed));
        match length.saturating_sub(Duration::from_nanos(elapsed)) {
            Duration::ZERO => return,
            left => thread::sleep(left),
        }
    }
}
