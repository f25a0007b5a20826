//! A waiter's side of the queue: joining, spinning, sleeping and leaving.

use super::node::{ARRIVING, AWAKE, Handle, LEAVING, LISTED, MORE, Sleeper, Task, Verdict};
use super::server::Server;
use super::waking::{Manner, run, signal};
use super::{Claim, Gate, QUEUED, SPARE_UNIT, WAITERS, update};
use crate::config::{CPUS, MICROCONTROLLER};
use crate::guard::OnDrop;
use crate::relax::{Deadline, Park, Rest, Scheduler, Wait};
use crate::sync::Ordering::{Acquire, Relaxed};
use crate::sync::machine;
use crate::wait::{Forever, Pair, Shield, Waiter, abort_on_unwind};
use core::marker::{PhantomData, PhantomPinned};
use core::pin::{Pin, pin};
use core::time::Duration;

/// How many pauses a waiter spins for before it sleeps. On one CPU, nobody could end the wait meanwhile.
pub(in crate::sleep) const SPINS: u32 = if CPUS == 1 { 0 } else { crate::relax::SPINS };

/// Two tasks that take turns need never sleep. But once one has, it takes longer to wake than the other
/// spins for, so both sleep at every turn from then on. To get them out of that, the waiter after
/// [`VAIN_SPINS`] that have spun in vain spins for this long, which outlasts a wake-up. If that is in
/// vain too, the next try is seven times as far off.
const LONG_SPINS: u32 = if MICROCONTROLLER || machine::SHORT_WAITS { 0 } else { 64 * SPINS };
const VAIN_SPINS: u8 = 32;

/// Room on a task's stack for one wait. If the task has joined and not taken its verdict when this is
/// dropped, as after a panic, the node leaves and passes on whatever it was given.
pub(in crate::sleep) struct Seat<'a, P: Park, W: Wait> {
    gate: &'a dyn Gate,
    sleeper: Sleeper<Task<P>>,
    strategy: PhantomData<fn() -> W>,
    /// Others may be using the node when `drop` begins.
    _pinned: PhantomPinned,
}

impl<'a, P: Park, W: Wait> Seat<'a, P, W> {
    #[inline]
    pub(in crate::sleep) fn new(gate: &'a dyn Gate, claim: Claim, quota: usize) -> Self {
        let sleeper = Sleeper::new(claim, quota);
        Self { gate, sleeper, strategy: PhantomData, _pinned: PhantomPinned }
    }

    #[inline]
    pub(in crate::sleep) fn place(self: Pin<&Self>) -> Place<'_, Task<P>, W> {
        let Self { gate, sleeper, .. } = self.get_ref();
        // SAFETY: it is pinned, and our `drop` abandons it.
        unsafe { Place::new(*gate, sleeper) }
    }
}

impl<P: Park, W: Wait> Drop for Seat<'_, P, W> {
    #[inline(never)]
    fn drop(&mut self) {
        // SAFETY: the sleeper has not moved since it joined, if it has.
        unsafe { Place::<_, W>::new(self.gate, &self.sleeper) }.abandon();
        // Unwinding from here would lose what the wait was given.
        abort_on_unwind(|| self.sleeper.clear());
    }
}

/// Joins the queue, and runs `body`, which ends the wait.
#[inline]
pub(in crate::sleep) fn queued<P: Park, W: Wait>(
    gate: &dyn Gate,
    claim: Claim,
    body: impl FnOnce(Place<'_, Task<P>, W>) -> Verdict,
) -> Verdict {
    let seat = pin!(Seat::new(gate, claim, 0));
    let place = seat.as_ref().place();
    place.join();
    body(place)
}

/// A waiter's place in a queue.
pub(in crate::sleep) struct Place<'a, H, W> {
    gate: &'a dyn Gate,
    sleeper: &'a Sleeper<H>,
    strategy: PhantomData<fn() -> W>,
}

impl<H, W> Clone for Place<'_, H, W> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<H, W> Copy for Place<'_, H, W> {}

impl<'a, H: Handle, W: Wait> Place<'a, H, W> {
    const SHIELD: &'static Shield = &W::SHIELD;

    /// # Safety
    ///
    /// The sleeper is used with no other gate. Once it has joined, it is not moved,
    /// written or freed until its verdict has been taken, as by [`abandon`](Self::abandon).
    #[inline]
    pub(in crate::sleep) unsafe fn new(gate: &'a dyn Gate, sleeper: &'a Sleeper<H>) -> Self {
        Self { gate, sleeper, strategy: PhantomData }
    }

    /// Joins the queue. It may wake others.
    pub(in crate::sleep) fn join(self) {
        self.arrive(Manner::Borrowing);
    }

    /// Joins the queue, and wakes nobody. If others are due, the caller must drop the result as soon as
    /// it can. Preemption is off until then.
    pub(in crate::sleep) fn join_mutely(self) -> Option<impl Sized> {
        let finish = move || {
            self.serve();
            // SAFETY: `run` has left it entered, and the closure cannot be sent to another task.
            unsafe { Pair::leave(Self::SHIELD.preemption) };
        };
        self.arrive(Manner::Mute).then(|| OnDrop(finish))
    }

    fn arrive(self, manner: Manner) -> bool {
        assert!(!self.sleeper.is_open.replace(true) && self.verdict().is_none());
        // SAFETY: the node is new, and by the contract of `new` it stays until it has a verdict.
        run(self.gate, Self::SHIELD, manner, &mut || unsafe {
            Server::request(self.gate, self.sleeper.link())
        })
    }

    /// Wakes whoever is due.
    fn serve(self) {
        signal(self.gate, Self::SHIELD, &|state| state);
    }

    /// The verdict, if it has come. This does not take it.
    #[inline]
    pub(in crate::sleep) fn verdict(self) -> Option<Verdict> {
        Verdict::of(self.sleeper.status())
    }

    /// How much of its quota a counted wake-up has left, once it has its verdict.
    pub(in crate::sleep) fn quota(self) -> usize {
        self.sleeper.node.quota.load(Relaxed)
    }

    /// Spins for a moment, and then [sleeps](Self::sleep).
    #[inline(never)]
    pub(in crate::sleep) fn wait(self, deadline: &mut dyn Deadline) -> Verdict {
        // A long spin could overrun a deadline.
        if !self.spin(SPINS) && !deadline.is_timed() && LONG_SPINS != 0 {
            let spare = &self.gate.head().spare;
            let count = |change: fn(u8) -> u8| {
                let step =
                    |old: usize| Some(old & !(SPARE_UNIT - 1) | usize::from(change(old as u8)));
                update(spare, spare.load(Relaxed), Relaxed, step).map(|old| change(old as u8))
            };
            let vain = count(|vain| vain.checked_add(1).unwrap_or(VAIN_SPINS));
            if vain == Ok(VAIN_SPINS) && self.spin(LONG_SPINS) {
                _ = count(|_| 0);
            }
        }
        self.sleep(deadline)
    }

    /// Sleeps until the waiter is woken, or leaves at the deadline, and takes the verdict.
    pub(in crate::sleep) fn sleep(self, deadline: &mut dyn Deadline) -> Verdict {
        match self.park_until(deadline) {
            Some(verdict) => self.take(verdict),
            None => self.leave(),
        }
    }

    /// Sleeps until there is a verdict, or the deadline. The node stays in the queue.
    #[inline(never)]
    pub(in crate::sleep) fn park_until(self, deadline: &mut dyn Deadline) -> Option<Verdict> {
        let mut is_armed = !H::CAN_CHANGE && self.sleeper.status() != AWAKE;
        loop {
            if let Some(verdict) = self.verdict() {
                return Some(verdict);
            }
            if !is_armed {
                // Before the deadline is asked, so that the task has its token by then.
                is_armed = self.sleeper.arm(H::current());
                if !is_armed && self.verdict().is_none() {
                    // A waker is about to wake whoever was named before.
                    self.give_way();
                }
            } else if deadline.is_over() {
                return None;
            } else {
                let timeout = deadline.next_sleep();
                if timeout != Some(Duration::ZERO) {
                    let can_give_up = deadline.can_give_up();
                    let mut gives_up = || deadline.gives_up();
                    let gives_up = can_give_up.then_some(&mut gives_up as _);
                    H::Scheduler::rest::<W>(Rest {
                        status: &self.sleeper.node.status,
                        timeout,
                        gives_up,
                    });
                }
            }
        }
    }

    /// Leaves the queue, and takes the verdict. The waiter may have been woken first.
    pub(in crate::sleep) fn leave(self) -> Verdict {
        self.ask_to_leave();
        self.await_verdict()
    }

    /// Waits for a verdict that needs only the server, and takes it.
    pub(in crate::sleep) fn await_verdict(self) -> Verdict {
        if !self.is_shielded() && !self.spin(SPINS) {
            // The server may have been preempted, by us among others.
            self.park_until(&mut Forever);
        }
        self.take(self.poll_verdict())
    }

    /// Leaves, unless the verdict has been taken, and passes on what the waiter was given. It does not
    /// park, since it may be `park` that has panicked. It gives the verdict that nobody had taken.
    #[inline]
    pub(in crate::sleep) fn abandon(self) -> Option<Verdict> {
        self.sleeper.is_open.get().then(|| self.leave_without_parking())
    }

    #[cold]
    fn leave_without_parking(self) -> Verdict {
        self.ask_to_leave();
        let verdict = self.take(abort_on_unwind(|| self.poll_verdict()));
        let claim = &self.sleeper.node.claim;
        // One that came by key is for the caller to pass on.
        if verdict == Verdict::Admitted {
            signal(self.gate, Self::SHIELD, &|state| self.gate.pass_on(claim, state));
        }
        verdict
    }

    fn ask_to_leave(self) {
        let node = &self.sleeper.node;
        // A counted wake-up cannot be called off.
        if self.verdict().is_some() || self.sleeper.is_asking || !self.sleeper.disarm() {
            return;
        }
        run(self.gate, Self::SHIELD, Manner::Borrowing, &mut || {
            // Acquire: pairs with `Server::carry_out`, which has then done with our last request.
            let mark =
                |stage| node.stage.compare_exchange(stage, LEAVING, Acquire, Relaxed).is_ok();
            // A request to join that has not been seen yet will do for this one.
            if mark(ARRIVING) || !mark(LISTED) {
                return None;
            }
            // SAFETY: we have changed it from `LISTED`, and it stays until it has a verdict.
            unsafe { Server::request(self.gate, self.sleeper.link()) }
        });
    }

    /// Spins for a verdict that needs only the server, and is the server if there is none.
    fn poll_verdict(self) -> Verdict {
        loop {
            if let Some(verdict) = self.verdict() {
                return verdict;
            }
            let has_fate = Verdict::of(self.sleeper.node.stage.load(Relaxed)).is_some();
            if has_fate && self.gate.head().word.load(Relaxed) & WAITERS == QUEUED {
                self.serve();
            } else {
                self.give_way();
            }
        }
    }

    /// Whether a server cannot be switched out, so that it is safe to spin for one.
    fn is_shielded(self) -> bool {
        (W::SHIELD.mask.is_some() || W::SHIELD.preemption.is_some()) && self.gate.has_one_kernel()
    }

    fn give_way(self) {
        if !self.is_shielded() {
            H::Scheduler::yield_now();
        }
        let Ok(()) = Waiter::<W>::new().poll(1);
    }

    /// Says whether the verdict came within that many pauses.
    fn spin(self, pauses: u32) -> bool {
        let status = &self.sleeper.node.status;
        let is_verdict = |status| Verdict::of(status).is_some();
        let Ok(verdict) = Waiter::<W>::new().briefly(status, Relaxed, pauses, is_verdict);
        verdict.is_some()
    }

    /// Ends a wait whose verdict has come.
    pub(in crate::sleep) fn take(self, verdict: Verdict) -> Verdict {
        // Our waker may have been switched out, perhaps for us, with others still to wake.
        if self.sleeper.is_open.replace(false) && self.sleeper.status() & MORE != 0 {
            self.serve();
        }
        verdict
    }
}
