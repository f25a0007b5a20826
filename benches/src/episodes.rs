//! The loop that every barrier runs in, and the bare exchange of a cache line that bounds them all.

use crate::contenders::{Entries, Side};
use crate::crew::fail;
use crate::trial::{Job, Outcome, OwnLine, Trial};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

/// Episodes between two checks, enough that a check costs nothing measurable.
const BATCH: u32 = 1024;

/// What the threads of a barrier trial share besides the barrier.
pub struct Episodes<'a> {
    trial: &'a Trial<'a>,
    reached: Vec<OwnLine<AtomicU64>>,
    over: OwnLine<AtomicBool>,
}

impl Episodes<'_> {
    /// Runs `body` on every thread. It takes a seat, and calls [`run`](Self::run).
    pub fn race(trial: &Trial, body: &(dyn Fn(&Episodes, usize, Job) -> u64 + Sync)) -> Outcome {
        let reached = (0..trial.threads).map(|_| OwnLine::default()).collect();
        let episodes = Episodes { trial, reached, over: OwnLine::default() };
        let mut outcome = trial.race(&|thread, job| body(&episodes, thread, job));
        // An operation is an episode, in which all threads take part.
        outcome.turns.truncate(1);
        outcome
    }

    /// Calls `wait(n)`, which passes `n` episodes, until all threads agree to stop.
    pub fn run(&self, thread: usize, job: Job, wait: &mut dyn FnMut(u32)) -> u64 {
        let neighbour = &self.reached[(thread + 1) % self.reached.len()].0;
        let mut episodes = 0;
        while !self.over.0.load(Relaxed) {
            wait(BATCH - 1);
            episodes += u64::from(BATCH);
            self.reached[thread].0.store(episodes, Relaxed);
            if thread == 0 && job.stop.load(Relaxed) {
                self.over.0.store(true, Relaxed);
            }
            wait(1);
            if neighbour.load(Relaxed) != episodes {
                fail(self.trial.label, "a thread left the barrier before its neighbour arrived");
            }
        }
        episodes
    }
}

/// The trial of a barrier: `barrier!(|threads| new, |barrier| seat, |seat| wait)`.
macro_rules! barrier {
    (|$threads:ident| $new:expr, |$barrier:ident| $join:expr, |$seat:ident| $wait:expr) => {
        |trial| {
            let $threads = trial.threads;
            trial.with_placed($new, |$barrier| {
                $crate::episodes::Episodes::race(trial, &|episodes, thread, job| {
                    let $seat = &mut $crate::trial::OwnLine($join).0;
                    episodes.run(thread, job, &mut |count| (0..count).for_each(|_| _ = $wait))
                })
            })
        }
    };
}
pub(crate) use barrier;

/// Enters both kinds of ping-pong.
pub fn floors(all: &mut Entries) {
    all.add(Side::Floor, "ping_pong", ping_pong::<false>);
    all.add(Side::Floor, "ping_pong_cas", ping_pong::<true>);
}

/// Two threads take turns to write one word. An operation is one turn.
///
/// A thread that polls with loads fetches the line and then has to ask again to write it. One that
/// polls with compare-and-swap fetches it once, ready to write.
fn ping_pong<const CAS: bool>(trial: &Trial) -> Outcome {
    const OVER: u64 = u64::MAX;
    trial.with_placed(AtomicU64::new(0), |word| {
        trial.race(&|thread, job| {
            let mut turns = 0;
            loop {
                let mine = 2 * turns + thread as u64;
                let next = if job.stop.load(Relaxed) { OVER } else { mine + 1 };
                let seen = if CAS {
                    word.compare_exchange(mine, next, Relaxed, Relaxed).unwrap_or_else(|seen| seen)
                } else {
                    word.load(Relaxed)
                };
                if seen == OVER {
                    return turns;
                }
                if seen == mine {
                    if !CAS {
                        word.store(next, Relaxed);
                    }
                    turns += 1;
                }
            }
        })
    })
}
