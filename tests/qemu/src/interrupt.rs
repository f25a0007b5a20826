//! Timer and cross-CPU interrupts, with handlers that last for a scope.
//!
//! Every CPU's timer ticks all the time, about once a millisecond. The period is irregular, so that interrupts (and,
//! when QEMU takes the CPUs in turn, the switches between them) land on ever different instructions.

use crate::board::{self, MAX_CPUS};
use core::ptr;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32, compiler_fence};

/// In microseconds.
pub const LONGEST_TICK: u32 = 500 + 1024;

#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    Timer,
    Ipi,
    /// Not an interrupt, but its stand-in: one round of a wait with the strategy [`crate::Polling`].
    Wait,
    /// A chance to switch tasks: after the timer's handler, or when a task asks with [`board::reschedule`].
    Reschedule,
}

type Handler<'a> = &'a (dyn Fn() + Sync);

struct PerCpu {
    /// By `Source`; null for none.
    handlers: [AtomicPtr<Handler<'static>>; 4],
    random: AtomicU32,
    /// How many timer and IPI handlers are running.
    depth: AtomicU32,
    is_tickless: AtomicBool,
}

static CPUS: [PerCpu; MAX_CPUS] = [const {
    PerCpu {
        handlers: [const { AtomicPtr::new(ptr::null_mut()) }; 4],
        random: AtomicU32::new(0),
        depth: AtomicU32::new(0),
        is_tickless: AtomicBool::new(false),
    }
}; MAX_CPUS];

/// Runs `body`, during which this CPU's interrupts from `source` call `handler`.
///
/// A timer handler that enables interrupts can be interrupted by an IPI, but not by the next tick.
pub fn with_handler<T>(source: Source, handler: Handler, body: impl FnOnce() -> T) -> T {
    let slot = slot(source);
    let outer = slot.load(Relaxed);
    // Pairs with the load in `call`.
    slot.store((&raw const handler).cast_mut().cast(), Release);
    compiler_fence(SeqCst);
    let result = body();
    slot.store(outer, Release);
    compiler_fence(SeqCst);
    result
}

/// Runs `body` with interrupts masked, without the locks' knowledge.
pub fn masked<T>(body: impl FnOnce() -> T) -> T {
    let was_enabled = board::interrupts_enabled();
    board::disable_interrupts();
    let result = body();
    if was_enabled {
        board::enable_interrupts();
    }
    result
}

/// Runs `body`, during which this CPU sets no further tick.
pub fn without_ticks(body: impl FnOnce()) {
    let is_tickless = &CPUS[board::cpu()].is_tickless;
    is_tickless.store(true, Relaxed);
    body();
    is_tickless.store(false, Relaxed);
    masked(schedule_tick);
}

/// Whether the caller is in a timer or IPI handler.
pub fn in_handler() -> bool {
    masked(|| CPUS[board::cpu()].depth.load(Relaxed) != 0)
}

/// Called by the board once it has quietened the source.
pub(crate) fn dispatch(source: Source) {
    if let Source::Wait | Source::Reschedule = source {
        return call(source);
    }
    let depth = &CPUS[board::cpu()].depth;
    let outer = depth.load(Relaxed);
    depth.store(outer + 1, Relaxed);
    compiler_fence(SeqCst);
    call(source);
    if source == Source::Timer && !CPUS[board::cpu()].is_tickless.load(Relaxed) {
        schedule_tick();
    }
    compiler_fence(SeqCst);
    depth.store(outer, Relaxed);
    if source == Source::Timer && outer == 0 && !slot(Source::Reschedule).load(Relaxed).is_null() {
        board::reschedule();
    }
}

fn slot(source: Source) -> &'static AtomicPtr<Handler<'static>> {
    &CPUS[board::cpu()].handlers[source as usize]
}

fn call(source: Source) {
    // SAFETY: only a CPU itself writes its slots, so the `with_handler` call that owns the handler is suspended, and
    // the scheduler's outlasts every task. Panics do not unwind, so it cannot have ended without clearing the slot.
    if let Some(handler) = unsafe { slot(source).load(Acquire).as_ref() } {
        handler();
    }
}

pub(crate) fn schedule_tick() {
    let cpu = board::cpu();
    let state = &CPUS[cpu].random;
    let random =
        state.load(Relaxed).wrapping_mul(1_664_525).wrapping_add(1_013_904_223 + 2 * cpu as u32);
    state.store(random, Relaxed);
    board::set_timer(LONGEST_TICK - (random >> 22));
}
