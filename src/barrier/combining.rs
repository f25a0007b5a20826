use super::BarrierWaitResult;
use super::seated::{Algorithm, seated};
use super::seats::{Place, SeatsFor};
use super::signal::{Episode, Signal};
use crate::config::Padded;
use crate::relax::{Spin, Wait};
use crate::sync::AtomicUsize;
use crate::sync::Ordering::{AcqRel, Relaxed};
use core::marker::PhantomData;

/// Yew, Tzeng and Lawrie's software combining tree (IEEE TC 1987), with Mellor-Crummey and Scott's
/// wake-up (ACM TOCS 1991), for up to `N` participants.
///
/// Participants meet in groups of `FAN_IN`. The last to reach a group goes on to the next level for
/// it, and releases it on the way back.
///
/// - **Signals:** linear in the number of participants `P`, `O(FAN_IN * log P)` on the critical path.
/// - **Size:** a cache line and a byte for each seat.
/// - **Spins on:** a cache line shared with its group, given coherent caches.
/// - **Atomics:** fetch-and-add.
/// - **Leader:** the last to reach the root.
///
#[doc = example!(barrier "Combining::<8, 2>")]
///
/// A fan-in below 2 does not compile:
///
/// ```compile_fail,E0080
/// # // It compiles with `<8, 2>` for `<8, 1>`.
/// static CHAIN: localspin::barrier::Combining<8, 1> = localspin::barrier::Combining::new(8);
/// ```
pub struct Combining<const N: usize, const FAN_IN: usize = 4, W = Spin> {
    /// A group is kept at the lowest seat under its second member, which is so for no other group.
    groups: [Padded<Group>; N],
    seats: SeatsFor<N>,
    strategy: PhantomData<fn() -> W>,
}

struct Group {
    arrived: AtomicUsize,
    release: Signal,
}

seated!(Combining<N, FAN_IN> {
    groups: const {
        assert!(FAN_IN >= 2, "a combining tree's FAN_IN must be at least 2");
        [const { Padded(Group { arrived: AtomicUsize::new(0), release: Signal::new() }) }; N]
    },
});

impl<const N: usize, const FAN_IN: usize, W: Wait> Combining<N, FAN_IN, W> {
    /// Arrives as number `member` of the `width` members of a level, each of which stands for
    /// `span` seats. `true` for the caller that completes the root.
    #[inline]
    fn combine(&self, member: usize, width: usize, span: usize, episode: Episode) -> bool {
        let first = member - member % FAN_IN;
        let size = FAN_IN.min(width - first);
        let go_up = || {
            width <= FAN_IN
                || self.combine(member / FAN_IN, width.div_ceil(FAN_IN), span * FAN_IN, episode)
        };
        if size == 1 {
            return go_up();
        }

        let group = &self.groups[(first + 1) * span];
        // AcqRel: the last member acquires what the others released here.
        if group.arrived.fetch_add(1, AcqRel) + 1 < size {
            group.release.receive::<W>(episode);
            return false;
        }
        let leader = go_up();
        // No member comes back before it has seen the release.
        group.arrived.store(0, Relaxed);
        group.release.send::<W>(episode);
        leader
    }
}

impl<const N: usize, const FAN_IN: usize, W: Wait> Algorithm for Combining<N, FAN_IN, W> {
    #[inline]
    fn episode(&self, Place { seat, participants, episode }: Place) -> BarrierWaitResult {
        BarrierWaitResult { leader: self.combine(seat, participants, 1, episode) }
    }
}
