//! `Sharded`, recursive reads and `SeqLock`. compat.rs has the models of every reader-writer lock.

extern crate localspin_loom as localspin;

mod common;
mod scripts;
#[path = "../../readers/unseen.rs"]
mod unseen;

use common::{Data, threads};
use localspin_model::Model;

const MODEL: Model = Model::preemptions(2);
const DEEP: Model = Model::preemptions(3);

mod sharded {
    use super::*;
    use crate::scripts::{Step::*, check};
    use localspin::raw::Sharded;

    /// One reader gets the slot, and the other is counted.
    #[test]
    fn two_readers_share_a_shard() {
        check::<Sharded<1>>(MODEL, &[&[Read], &[Write], &[Read]]);
        check::<Sharded<1>>(MODEL, &[&[Read], &[TryWrite], &[Read]]);
    }

    #[test]
    fn a_reader_leaves_through_another_shard() {
        check::<Sharded<2>>(DEEP, &[&[ReadAndMove, ReadAndMove], &[Write]]);
        check::<Sharded<2>>(DEEP, &[&[Write, Write], &[ReadAndMove]]);
        check::<Sharded<2>>(DEEP, &[&[LookAndMove], &[Write]]);
        check::<Sharded<2>>(DEEP, &[&[TryWrite], &[LookAndMove]]);
    }

    /// The next writer may have counted the refused reader by the time that it leaves.
    #[test]
    fn a_refused_reader_takes_its_count_back() {
        check::<Sharded<1>>(DEEP, &[&[Write, Write], &[TryRead]]);
        check::<Sharded<1>>(MODEL, &[&[TryWrite, Write], &[TryRead, Read]]);
    }

    #[test]
    fn a_writer_that_makes_no_sweep_keeps_readers_out() {
        check::<Sharded<2>>(MODEL, &[&[TryUpgrade], &[ReadAndMove, Read]]);
        check::<Sharded<1>>(MODEL, &[&[TryWrite, TryWrite], &[Read]]);
    }

    #[test]
    #[should_panic(expected = "Causality violation")]
    fn control_a_reader_that_the_writer_misses() {
        check::<crate::unseen::Unseen<Sharded<1>>>(MODEL, &[&[Read], &[Write]]);
    }
}

mod recursive {
    use super::*;
    use localspin::{RwLock, RwLockReadGuard};

    /// Thread 0 reads, and reads `again` inside that, while thread 1 upgrades.
    fn beside_an_upgrader(again: fn(&RwLock<Data>) -> RwLockReadGuard<'_, Data>) {
        DEEP.check(move || {
            threads(2, RwLock::<Data>::default(), move |lock, thread| match thread {
                0 => {
                    let outer = lock.read();
                    assert_eq!(outer.get(), again(lock).get());
                }
                _ => lock.upgradeable_read().upgrade().bump(),
            });
        });
    }

    #[test]
    fn passes_an_upgrader() {
        beside_an_upgrader(|lock| lock.read_recursive());
        beside_an_upgrader(|lock| lock.try_read_recursive().expect("it has a read guard"));
    }

    #[test]
    fn waits_for_a_writer() {
        MODEL.check(|| {
            threads(3, RwLock::<Data>::default(), |lock, thread| match thread {
                0 => _ = lock.read_recursive().get(),
                1 => lock.upgradeable_read().upgrade().bump(),
                _ => lock.write().bump(),
            });
        });
    }

    #[test]
    #[should_panic(expected = "deadlock")]
    fn control_a_plain_read_deadlocks() {
        // The guards are forgotten, since loom cannot run their destructors after its own panic.
        DEEP.check(|| {
            let lock = RwLock::new(());
            std::mem::forget((lock.read(), lock.upgradeable_read()));
            std::mem::forget(lock.read());
        });
    }
}

mod seqlock {
    use super::*;
    use localspin::raw::Ttas;
    use localspin_model::AtomicUsize;
    use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

    type SeqLock<T> = localspin::seqlock::SeqLock<T, Ttas>;

    fn whole<T: Copy + PartialEq, const N: usize>(value: [T; N]) -> T {
        assert!(value.iter().all(|&part| part == value[0]), "a torn value");
        value[0]
    }

    #[test]
    fn a_read_is_whole_and_never_goes_back() {
        MODEL.check(|| {
            threads(2, SeqLock::new([0_usize; 2]), |lock, thread| match thread {
                0 => (1..=2).for_each(|value| lock.write([value; 2])),
                _ => assert!(lock.try_read().map_or(0, whole) <= whole(lock.read())),
            });
        });
    }

    /// A word, a narrower integer and a byte.
    #[test]
    fn pieces_of_every_width_belong_together() {
        DEEP.check(|| {
            threads(2, SeqLock::new([0_u8; 13]), |lock, thread| match thread {
                0 => lock.write([1; 13]),
                _ => _ = whole(lock.read()),
            });
        });
    }

    #[test]
    fn no_update_is_lost() {
        MODEL.check(|| {
            let lock = threads(3, SeqLock::new([0_usize; 2]), |lock, thread| match thread {
                2 => _ = lock.try_read().map(whole),
                _ => lock.update(|value| *value = [whole(*value) + 1; 2]),
            });
            assert_eq!(lock.try_read(), Some([2; 2]));
        });
    }

    #[test]
    fn a_reader_sees_what_came_before_the_write() {
        DEEP.check(|| {
            threads(2, (SeqLock::new(false), Data::default()), |(ready, data), thread| {
                if thread == 0 {
                    data.bump();
                    ready.write(true);
                } else if ready.read() {
                    assert_eq!(data.get(), 1);
                }
            });
        });
    }

    /// The usual mistake: acquiring and releasing the number does not order the copy before it.
    #[test]
    #[should_panic(expected = "a torn value")]
    fn control_without_fences_a_read_is_torn() {
        DEEP.check(|| {
            threads(2, [const { AtomicUsize::new(0) }; 3], |[sequence, first, second], thread| {
                if thread == 0 {
                    sequence.store(1, Release);
                    first.store(1, Relaxed);
                    second.store(1, Relaxed);
                    sequence.store(2, Release);
                } else {
                    let before = sequence.load(Acquire);
                    let copy = [first.load(Relaxed), second.load(Relaxed)];
                    if before != 1 && sequence.load(Acquire) == before {
                        whole(copy);
                    }
                }
            });
        });
    }
}
