use crate::common::{Eager, Host, breathe, watchdog};
use crate::{panics, queue};
use bytemuck::{CheckedBitPattern, NoUninit, Pod, Zeroable};
use localspin::raw::{Mcs, Ticket};
use localspin::{SeqLock, seqlock};
use static_assertions::assert_impl_all;
use std::fmt::Debug;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

assert_impl_all!(SeqLock<u64>: Send, Sync, Default, Debug, From<u64>);

#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
struct Time {
    seconds: u64,
    nanos: u32,
    zone: [i16; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, NoUninit, CheckedBitPattern)]
#[repr(u8)]
enum Link {
    Down = 3,
    Up = 7,
}

#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C, align(32))]
struct Wide([u8; 32]);

fn holds<T: NoUninit + CheckedBitPattern + PartialEq + Debug>(first: T, second: T) {
    let mut lock = SeqLock::new(first);
    assert_eq!((lock.read(), lock.try_read()), (first, Some(first)));
    lock.write(second);
    assert_eq!((lock.read(), *lock.get_mut()), (second, second));
    assert_eq!(lock.update(|value| std::mem::replace(value, first)), second);
    assert_eq!(lock.read(), first);
    *lock.get_mut() = second;
    assert_eq!((lock.read(), lock.into_inner()), (second, second));
}

#[test]
fn holds_plain_values_of_any_size_and_alignment() {
    let _watchdog = watchdog();
    macro_rules! bytes {
        ($($size:literal)*) => {$(
            holds::<[u8; $size]>(std::array::from_fn(|i| i as u8), std::array::from_fn(|i| !i as u8));
        )*};
    }
    bytes!(0 1 2 3 4 5 7 8 9 12 15 16 33 1001);
    holds((), ());
    holds(false, true);
    holds('a', '\u{10ffff}');
    holds(1_u16, u16::MAX);
    holds(1.5_f64, -0.25);
    holds(1_u128 << 100, u128::MAX);
    holds(Link::Down, Link::Up);
    holds(Wide([1; 32]), Wide([2; 32]));
    holds(Time::zeroed(), Time { seconds: 1 << 40, nanos: 2, zone: [-3, 4] });
}

#[test]
fn a_value_that_its_own_type_refuses_is_a_panic() {
    #[derive(Clone, Copy, Debug, PartialEq, NoUninit)]
    #[repr(transparent)]
    struct Even(u8);

    // SAFETY: it has the layout of its bits, and any that it accepts are a value.
    unsafe impl CheckedBitPattern for Even {
        type Bits = u8;

        fn is_valid_bit_pattern(bits: &u8) -> bool {
            bits.is_multiple_of(2)
        }
    }

    let _watchdog = watchdog();
    let lock = SeqLock::new(Even(1));
    assert!(panics(|| _ = lock.read()) && lock.try_read().is_none());
    lock.update(|value| value.0 += 1);
    assert_eq!(lock.read(), Even(2));
}

#[test]
fn readers_never_see_a_torn_or_older_value() {
    const UPDATES: u16 = 5000;
    let _watchdog = watchdog();
    let lock = seqlock::SeqLock::<[u16; 39], Mcs<Eager>, Eager>::new([0; _]);
    let whole = |value: [u16; 39]| {
        assert_eq!(value, [value[0]; _], "a torn value");
        value[0]
    };
    let finished = AtomicBool::new(false);
    let write = || {
        for update in 0..UPDATES {
            lock.update(|value| *value = [whole(*value) + 1; _]);
            (update % 256 == 0).then(breathe);
        }
    };
    let read = || {
        let mut last = 0;
        while !finished.load(Relaxed) {
            let now = whole(lock.read());
            assert!(now >= std::mem::replace(&mut last, now), "the value went back");
            <Eager as localspin::RelaxStrategy>::relax();
        }
    };
    thread::scope(|scope| {
        scope.spawn(read);
        let written = [scope.spawn(write), scope.spawn(write)].map(|writer| writer.join());
        finished.store(true, Relaxed);
        assert!(written.iter().all(Result::is_ok));
    });
    assert_eq!(whole(lock.read()), 2 * UPDATES);
}

#[test]
fn an_update_holds_writers_up_but_not_readers() {
    let _watchdog = watchdog();
    let lock = seqlock::SeqLock::<u8, Ticket<Host>>::new(1);
    thread::scope(|scope| {
        lock.update(|value| {
            *value = 2;
            queue(scope, 1, || lock.update(|value| *value *= 10));
            assert_eq!(lock.try_read(), Some(1));
        });
    });
    assert_eq!(format!("{lock:?}"), "SeqLock { data: 20 }");
}

#[test]
fn an_update_that_panics_changes_nothing() {
    let _watchdog = watchdog();
    let lock = SeqLock::new([1, 1]);
    assert!(panics(|| lock.update(|pair| {
        pair[0] = 2;
        panic!("half done")
    })));
    assert_eq!(lock.try_read(), Some([1, 1]));
    lock.write([3, 3]);
    assert_eq!(lock.read(), [3, 3]);
}
