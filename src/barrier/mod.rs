//! Barriers: nobody leaves an episode until everybody has arrived at it.
//!
//! [`Barrier`] is `spin`'s, which any thread may call. The others are [`Seated`]: each thread takes
//! a seat once, and waits through the [`Participant`] that it gets. None needs a heap.
//!
//! ```
//! use localspin::barrier::Tree;
//!
//! static STEP: Tree<8> = Tree::new(3);
//!
//! std::thread::scope(|scope| {
//!     for _ in 0..3 {
//!         scope.spawn(|| {
//!             let mut me = STEP.join().unwrap();
//!             for step in 0..4 {
//!                 if me.wait().is_leader() {
//!                     println!("everybody has finished step {step}");
//!                 }
//!             }
//!         });
//!     }
//! });
//! ```
//!
//! Whatever a thread wrote before it arrived is visible to every thread that has left that episode.
//! Each episode has exactly one leader. The last type parameter of a barrier is its
//! [wait strategy](crate::relax::Wait).
//!
//! A target with no read-modify-write instruction, built without the `cas` feature, has
//! [`Dissemination`], [`Tournament`], [`Tree`] and their broadcast forms. Their seats come from
//! [`split`](Tree::split) or [`seat_unchecked`](Tree::seat_unchecked).

mod dissemination;
mod error;
mod nodes;
mod participant;
mod seated;
mod seats;
mod signal;
mod tournament;
mod tree;
#[cfg(test)]
mod wrap_tests;

pub use dissemination::Dissemination;
pub use error::{SeatError, SizeError};
pub use participant::{BarrierWaitResult, Participant};
pub use seated::Seated;
pub use tournament::{Tournament, TournamentBroadcast};
pub use tree::{Tree, TreeBroadcast};

with_cas! {
    mod adaptive;
    mod central;
    mod combining;
    mod unseated;
    mod fuzzy;
    mod lone_waiter;

    pub use adaptive::Adaptive;
    pub use central::{Central, CentralWith};
    pub use combining::Combining;
    pub use unseated::Barrier;
    pub use fuzzy::{Arrived, Fuzzy};
}
