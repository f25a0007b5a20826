//! Sleeping in a [`Queue`] and waking from one, through a scheduler's hooks.

use super::scheduler::Rest;
use super::{Park, Wait};
use crate::clock::{Clock, Countdown};
use crate::config::{CPUS, MICROCONTROLLER};
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::machine;
use crate::tables::sleepers::{AWAKE, Errand, Gate, Node, PARKED, Queue, Verdict};
use crate::wait::{Forever, Shield, Waiter, abort_on_unwind};
use core::cell::OnceCell;
use core::marker::PhantomData;
use core::panic::Location;
use core::ptr::NonNull;
use core::time::Duration;

/// How many pauses a waiter spins for before it sleeps. On one CPU, nobody could end the wait meanwhile.
pub(crate) const SPINS: u32 = if CPUS == 1 { 0 } else { super::yielding::SPINS };

/// Two tasks that take turns need never sleep. But once one has, it takes longer to wake than the other
/// spins for, so both sleep at every turn from then on. To get them out of that, the waiter after
/// [`VAIN_SPINS`] that have spun in vain spins for this long, which outlasts a wake-up. If that is in
/// vain too, the next try is seven times as far off.
const LONG_SPINS: u32 = if MICROCONTROLLER || machine::SHORT_WAITS { 0 } else { 64 * SPINS };
const VAIN_SPINS: u8 = 32;

/// When a sleeper gives up.
pub(crate) trait Deadline {
    const CAN_PASS: bool = true;

    fn is_over(&mut self) -> bool;

    /// How long it may sleep before it asks again, if not for ever.
    fn next_sleep(&mut self) -> Option<Duration>;
}

impl Deadline for Forever {
    const CAN_PASS: bool = false;

    #[inline]
    fn is_over(&mut self) -> bool {
        false
    }

    #[inline]
    fn next_sleep(&mut self) -> Option<Duration> {
        None
    }
}

/// A deadline on the clock of the scheduler `P`, which must have a timed park.
pub(crate) struct Timeout<P>(Countdown<P>);

impl<P: Park + Clock> Timeout<P> {
    fn new(countdown: Countdown<P>) -> Self {
        const {
            assert!(
                P::PARK_TIMEOUT.is_some(),
                "localspin: this scheduler cannot sleep with a timeout; set Park::PARK_TIMEOUT"
            );
        }
        Self(countdown)
    }

    pub(crate) fn lasting(timeout: Duration) -> Self {
        Self::new(Countdown::lasting(timeout))
    }

    pub(crate) fn until(deadline: P::Instant) -> Self {
        Self::new(Countdown::until(deadline))
    }
}

impl<P: Clock> Deadline for Timeout<P> {
    fn is_over(&mut self) -> bool {
        self.0.is_over()
    }

    fn next_sleep(&mut self) -> Option<Duration> {
        Some(self.0.remaining())
    }
}

/// Tells the kernel's diagnostics that the code at `caller` may put its task to sleep.
#[inline]
pub(crate) fn before_sleep<P: Park, W: Wait>(caller: &'static Location<'static>) {
    if P::SLEEPS {
        W::BEFORE_SLEEP(caller);
    }
}

/// Wakes whoever the gate now admits. It never waits and does not unwind.
#[cold]
pub(crate) fn serve<G: Gate, W: Wait>(queue: &Queue<G>) {
    run::<G, W>(queue, || Errand::Look);
}

/// Runs the errand that `start` gives, and all that follows from it.
///
/// The kernel's shield, if it has one, keeps the task from being switched out while it is the
/// server. The scheduler's hooks can run with preemption off, but are kept out of a mask.
fn run<'a, G: Gate<Claim: 'a>, W: Wait>(
    queue: &Queue<G>,
    start: impl FnOnce() -> Errand<'a, G::Claim>,
) {
    let mut start = Some(start);
    let mut step = || queue.serve(start.take().map_or(Errand::Finish, |start| start()));
    let mut all_steps = || {
        while let Some(picked) = match W::SHIELD {
            Shield::Mask(masked) => {
                let mut picked = None;
                masked(&mut || picked = step());
                picked
            }
            Shield::None | Shield::Preemption(_) => step(),
        } {
            picked.deliver();
        }
    };
    // Unwinding would leave a sleeper asleep for ever.
    abort_on_unwind(|| match W::SHIELD {
        Shield::Preemption(unpreempted) => unpreempted(&mut all_steps),
        Shield::None | Shield::Mask(_) => all_steps(),
    });
}

/// A node, and the part of it that depends on the scheduler.
#[repr(C)]
struct Sleeper<C, P: Park> {
    node: Node<C>,
    /// Set before the node's status becomes `PARKED`.
    thread: OnceCell<P::Thread>,
}

impl<C, P: Park> Sleeper<C, P> {
    /// # Safety
    ///
    /// `node` points to a whole `Self` that is parked, and whose verdict is the caller's to give.
    unsafe fn unpark(node: NonNull<Node<C>>, verdict: Verdict) {
        let sleeper = node.cast::<Self>().as_ptr();
        // SAFETY: it stays until it has a verdict. Its thread is `Sync`, and is not written again.
        let thread = unsafe { (*sleeper).thread.get().cloned() };
        // Release: pairs with `Place::verdict`, so that our reads come before the node's end.
        // SAFETY: as above. This is the last access.
        unsafe { (*sleeper).node.status.swap(verdict as u8, Release) };
        if let Some(thread) = thread {
            P::unpark(thread);
        }
    }
}

/// Joins `queue`, and runs `body`, which ends the wait through its [`Place`].
///
/// If `body` does not, as when it panics, the node leaves and whatever it was given is refunded.
pub(crate) fn queued<G: Gate, P: Park, W: Wait, T>(
    queue: &Queue<G>,
    claim: G::Claim,
    body: impl FnOnce(&mut Place<'_, G, P, W>) -> T,
) -> T {
    let node = Node::new(claim, Sleeper::<_, P>::unpark);
    let mut sleeper = Sleeper::<_, P> { node, thread: OnceCell::new() };
    let mut place = Place { queue, sleeper: &sleeper, is_over: false, strategy: PhantomData };
    run::<G, W>(queue, || {
        // SAFETY: `place` is only lent out, and its drop waits for the verdict.
        unsafe { queue.arrive(NonNull::from(&sleeper).cast()) };
        Errand::Look
    });
    let result = body(&mut place);
    drop(place);
    // Unwinding from here would lose what the wait was given.
    abort_on_unwind(|| drop(sleeper.thread.take()));
    result
}

/// A waiter's place in a queue.
pub(crate) struct Place<'a, G: Gate, P: Park, W: Wait> {
    queue: &'a Queue<G>,
    sleeper: &'a Sleeper<G::Claim, P>,
    /// The caller has been told the verdict.
    is_over: bool,
    strategy: PhantomData<fn() -> W>,
}

impl<G: Gate, P: Park, W: Wait> Place<'_, G, P, W> {
    /// Spins for a moment, and then [sleeps](Self::sleep).
    pub(crate) fn wait<D: Deadline>(&mut self, deadline: &mut D) -> Verdict {
        // A long spin could overrun a deadline.
        if !self.spin(SPINS) && !D::CAN_PASS && LONG_SPINS != 0 {
            let vain = self.queue.vain_spins.load(Relaxed).checked_add(1).unwrap_or(VAIN_SPINS);
            self.queue.vain_spins.store(vain, Relaxed);
            if vain == VAIN_SPINS && self.spin(LONG_SPINS) {
                self.queue.vain_spins.store(0, Relaxed);
            }
        }
        self.sleep(deadline)
    }

    /// Sleeps until the gate admits the waiter, or leaves at the deadline.
    pub(crate) fn sleep(&mut self, deadline: &mut impl Deadline) -> Verdict {
        loop {
            if let Some(verdict) = self.verdict() {
                return self.end(verdict);
            }
            if deadline.is_over() {
                return self.leave();
            }
            self.park(deadline.next_sleep());
        }
    }

    /// Leaves the queue, and refunds whatever the waiter has been given.
    pub(crate) fn decline(&mut self) {
        let verdict = self.leave();
        self.refund(verdict);
    }

    /// Leaves the queue. The gate may have admitted the waiter first.
    fn leave(&mut self) -> Verdict {
        self.ask_to_leave();
        self.spin(SPINS);
        self.sleep(&mut Forever)
    }

    fn ask_to_leave(&self) {
        if self.verdict().is_none() {
            run::<G, W>(self.queue, || Errand::Leave(&self.sleeper.node));
        }
    }

    fn verdict(&self) -> Option<Verdict> {
        // Acquire: pairs with `Picked::deliver` and `Sleeper::unpark`.
        Verdict::of(self.sleeper.node.status.load(Acquire))
    }

    /// Says whether the verdict came within that many pauses.
    fn spin(&self, pauses: u32) -> bool {
        let status = &self.sleeper.node.status;
        let is_verdict = |status| Verdict::of(status).is_some();
        let Ok(verdict) = Waiter::<W>::new().briefly(status, Relaxed, pauses, is_verdict);
        verdict.is_some()
    }

    fn park(&self, timeout: Option<Duration>) {
        let Sleeper { node, thread } = self.sleeper;
        if thread.get().is_none() {
            thread.get_or_init(P::current);
            // Release: pairs with `Picked::deliver`.
            if node.status.compare_exchange(AWAKE, PARKED, Release, Relaxed).is_err() {
                return;
            }
        }
        if timeout != Some(Duration::ZERO) {
            P::rest::<W>(Rest { status: &node.status, timeout });
        }
    }

    fn end(&mut self, verdict: Verdict) -> Verdict {
        self.is_over = true;
        // Our waker may have been switched out, perhaps for us, with others still to wake.
        if self.queue.has_work_left() {
            run::<G, W>(self.queue, || Errand::Finish);
        }
        verdict
    }

    /// Leaves without parking, since it may be `park` that has panicked.
    #[cold]
    fn abandon(&self) {
        self.ask_to_leave();
        let verdict = abort_on_unwind(|| {
            loop {
                if let Some(verdict) = self.verdict() {
                    break verdict;
                }
                P::yield_now();
                machine::spin(1);
            }
        });
        self.refund(verdict);
    }

    fn refund(&self, verdict: Verdict) {
        if verdict == Verdict::Admitted {
            self.queue.gate.refund(self.sleeper.node.claim);
            serve::<G, W>(self.queue);
        }
    }
}

impl<G: Gate, P: Park, W: Wait> Drop for Place<'_, G, P, W> {
    #[inline]
    fn drop(&mut self) {
        if !self.is_over {
            self.abandon();
        }
    }
}
