//! `SeqLock`, and what `Sharded` and `RwLock` do beyond the tests of every reader-writer lock.
//!
//! Without the `cas` feature it holds only what works with loads and stores.

#![no_std]
#![no_main]

use core::fmt::{self, Display};
use kernel::smp::{self, Count, Counts, Flag};
use kernel::suite::{Suite, Verdict, require};
use kernel::time::{Deadline, dawdle};
use localspin::SeqLock;

#[cfg(feature = "cas")]
#[path = "locks/rwlocks.rs"]
mod rwlocks;
#[cfg(feature = "cas")]
#[path = "../shared/unseen.rs"]
mod unseen;

/// Long enough that a copy is often interrupted, and with pieces of every width.
type Value = [u8; 127];

/// Each CPU reads at least this often, and goes on until the time is up.
const READS: u32 = 50;

kernel::main!(main);

fn main(suite: &mut Suite) {
    for cpus in suite.sizes([2, 8]) {
        suite.control("a copy with no sequence number", cpus, plain_copy);
    }
    suite.test_each("SeqLock with one writer and no lock", [1, 2, 8], one_writer);
    #[cfg(feature = "cas")]
    with_cas::run(suite);
}

fn is_whole(value: &[u8]) -> bool {
    value.iter().all(|&byte| byte == value[0])
}

/// CPU 0 writes values whose bytes are all equal, and every CPU reads.
fn reads_are_whole(
    cpus: usize,
    write: &(dyn Fn(u8) + Sync),
    read: &(dyn Fn() -> Value + Sync),
) -> Verdict<impl Display + use<>> {
    let (deadline, torn, reads) = (Deadline::for_stress(), Flag::new(), Counts::default());
    smp::run(cpus, |cpu| {
        let mine = &reads[cpu];
        while mine.get() < READS || !mine.get().is_multiple_of(8) || !deadline.has_passed() {
            if cpu == 0 {
                write(mine.get() as u8);
                dawdle(mine.get() % 5);
            }
            if !is_whole(&read()) {
                torn.raise();
            }
            mine.step();
        }
    });
    require(!torn.is_raised(), "a reader saw a torn value")?;
    let (writes, reads) = (reads[0].get(), reads.iter().map(Count::get).sum::<u32>());
    Ok(fmt::from_fn(move |f| write!(f, "{reads} reads, {writes} writes")))
}

fn plain_copy(cpus: usize) -> Verdict<impl Display> {
    let words = [const { Count::new() }; size_of::<Value>()];
    let write = |byte: u8| words.iter().for_each(|word| word.set(byte.into()));
    reads_are_whole(cpus, &write, &|| core::array::from_fn(|index| words[index].get() as u8))
}

fn one_writer(cpus: usize) -> Verdict<impl Display> {
    let lock = SeqLock::<Value>::new([0; _]);
    // SAFETY: only CPU 0 writes.
    reads_are_whole(cpus, &|byte| unsafe { lock.write_unlocked([byte; _]) }, &|| lock.read())
}

#[cfg(feature = "cas")]
mod with_cas {
    use super::*;
    use kernel::ThisKernel as K;
    use kernel::interrupt::{self, Source};
    use kernel::smp::Rendezvous;
    use kernel::suite::about_to_deadlock;
    use localspin::irq::Masked;
    use localspin::raw::{Hybrid, Sharded};
    use localspin::rwlock::{GenericReadGuard, RwLock, ShardedRwLock};
    use localspin::seqlock::SeqLock;
    use lock_api::RawMutex;

    pub fn run(suite: &mut Suite) {
        let cpus = suite.cpus();
        suite.test("SeqLock read by timer handlers", cpus, handlers_read::<Masked<Hybrid<K>, K>>);
        suite.control("a SeqLock whose writer does not mask", 1, handlers_read::<Hybrid<K>>);
        suite.test("Sharded with guards that change CPUs", cpus, guards_change_cpus);
        for cpus in suite.sizes([2, 8]) {
            suite.test("Sharded with one shard", cpus, rwlocks::test::<Sharded<1, K>>);
            let broken = rwlocks::test::<unseen::Unseen<Sharded<1, K>>>;
            suite.control("a writer that misses a shard", cpus, broken);
        }
        if cpus >= 2 {
            suite.test("read_recursive beside an upgrader", 2, |_| {
                beside_an_upgrader(|lock| *lock.read_recursive())
            });
            suite.deadlock("a nested read beside an upgrader", 2, |_| {
                beside_an_upgrader(|lock| {
                    about_to_deadlock("the upgrader waits for this reader, which waits for it");
                    *lock.read()
                })
            });
        }
    }

    /// Every CPU updates, and its timer handler reads. With one CPU, a refusal can only mean that the
    /// handler has interrupted a write.
    fn handlers_read<L: RawMutex + Sync>(cpus: usize) -> Verdict<impl Display + use<L>> {
        const TICKS: u32 = 40;
        // Too long to store without a branch, which is where QEMU's threads take their interrupts.
        // That takes more on the 64-bit boards, and the micro:bit has no room for more.
        const BYTES: usize = if usize::BITS == 64 { 3071 } else { 767 };
        let lock = SeqLock::<[u8; BYTES], L, K>::new([0; _]);
        let [torn, interrupted] = <[Flag; 2]>::default();
        let (ticks, updates) = (Counts::default(), Counts::default());
        smp::run(cpus, |cpu| {
            let handler = || {
                match if cpus == 1 { lock.try_read() } else { Some(lock.read()) } {
                    Some(value) if is_whole(&value) => {}
                    Some(_) => torn.raise(),
                    None => interrupted.raise(),
                }
                ticks[cpu].step();
            };
            interrupt::with_handler(Source::Timer, &handler, || {
                while ticks[cpu].get() < TICKS {
                    lock.update(|value| *value = [value[0].wrapping_add(1); _]);
                    updates[cpu].step();
                }
            });
        });
        require(!interrupted.is_raised(), "a handler interrupted a write")?;
        require(!torn.is_raised(), "a handler saw a torn value")?;
        let updates = updates.iter().map(Count::get).sum::<u32>();
        require(lock.read() == [updates as u8; _], "an update was lost")?;
        Ok(fmt::from_fn(move |f| write!(f, "{updates} updates")))
    }

    /// Each CPU takes two read guards, one by a slot and one counted, and its neighbour drops them.
    /// Meanwhile CPU 0 goes on to write.
    fn guards_change_cpus(cpus: usize) -> Verdict<impl Display> {
        const ROUNDS: u32 = 10;
        type Guards<'a> = Option<[GenericReadGuard<'a, Sharded<3, K>, Count>; 2]>;
        let lock = ShardedRwLock::<_, 3, K>::new(Count::new());
        let trays = [const { localspin::Mutex::<Guards>::new(None) }; kernel::board::MAX_CPUS];
        let intruded = Flag::new();
        for round in 0..ROUNDS {
            let all_reading = Rendezvous::new(cpus);
            smp::run(cpus, |cpu| {
                *trays[(cpu + 1) % cpus].lock() = Some([lock.read(), lock.read()]);
                all_reading.meet(cpu);
                let guards = trays[cpu].lock().take();
                for guard in guards.into_iter().flatten() {
                    dawdle(20 * cpu as u32 * round);
                    if guard.get() != round {
                        intruded.raise();
                    }
                }
                if cpu == 0 {
                    lock.write().step();
                }
            });
        }
        require(!intruded.is_raised(), "a writer got in beside a reader")?;
        require(lock.try_write().is_some(), "the lock is not free at the end")?;
        Ok(fmt::from_fn(|f| write!(f, "{ROUNDS} rounds")))
    }

    /// CPU 0 reads, and reads `again` inside that once CPU 1 is the upgradable reader.
    fn beside_an_upgrader(again: fn(&RwLock<u32, K>) -> u32) -> Verdict<&'static str> {
        let lock = RwLock::<u32, K>::new(0);
        let [reading, upgrading, changed] = <[Flag; 3]>::default();
        smp::run(2, |cpu| {
            if cpu == 0 {
                let outer = lock.read();
                reading.raise();
                upgrading.wait();
                if again(&lock) + *outer != 0 {
                    changed.raise();
                }
            } else {
                reading.wait();
                let guard = lock.upgradeable_read();
                upgrading.raise();
                *guard.upgrade() = 1;
            }
        });
        require(!changed.is_raised() && lock.into_inner() == 1, "the upgrade did not come last")?;
        Ok("both finished")
    }
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    kernel::suite::fail_on_panic(panic)
}
