//! A clock that gives one wrong reading.

use crate::common::watchdog;
use localspin::timed::{Clock, Mutex};
use std::cell::Cell;
use std::time::Duration;

const TIMEOUT: u32 = 50_000;

thread_local! {
    static TIME: Cell<u32> = const { Cell::new(0) };
    static READINGS: Cell<u32> = const { Cell::new(0) };
    /// Which reading is wrong, and by how much.
    static STRAY: Cell<(u32, i32)> = const { Cell::new((0, 0)) };
}

struct Torn;

impl Clock for Torn {
    type Instant = u32;

    fn now() -> u32 {
        let (reading, (stray, error)) = (READINGS.replace(READINGS.get() + 1), STRAY.get());
        let now = TIME.replace(TIME.get().wrapping_add(1000 + reading % 3));
        now.wrapping_add_signed(if reading == stray { error } else { 0 })
    }

    fn ticks_per_second() -> u64 {
        1_000_000
    }
}

#[test]
fn it_never_ends_a_timeout_early() {
    let _watchdog = watchdog();
    let lock = Mutex::<(), Torn>::new(());
    let _held = lock.lock();
    for start in [0, 1 << 31, u32::MAX - TIMEOUT / 2] {
        let waits: [&dyn Fn() -> bool; 2] =
            [&|| lock.try_lock_for(Duration::from_micros(TIMEOUT.into())).is_some(), &|| {
                lock.try_lock_until(start.wrapping_add(TIMEOUT)).is_some()
            }];
        for error in [-(1 << 30), -65_536, -1500, 1500, 65_536, 1 << 20] {
            for (stray, wait) in (0..55).flat_map(|stray| waits.map(|wait| (stray, wait))) {
                TIME.set(start);
                READINGS.set(0);
                STRAY.set((stray, error));
                assert!(!wait());
                // The time of the last reading, give or take the uneven pace.
                let waited = TIME.get().wrapping_sub(start) - 1000;
                // Only a wrong start can make it late by the error.
                let most =
                    TIMEOUT + 5000 + if stray < 2 { error.max(0).cast_unsigned() } else { 0 };
                assert!((TIMEOUT..most).contains(&waited), "{waited}, with {error} at {stray}");
            }
        }
    }
}
