//! The reader-writer locks: asleep in `wfe`, blocking, and masked against a handler.

use super::broken::NoPermit;
use super::inject::at_each_step;
use super::{Checks, Verdict, jittery};
use crate::kernel::{Blocking, Sim};
use crate::locks::Masked;
use localspin::raw::{PhaseFair, ReadersFirst};
use localspin::relax::{SpinThenBlock, Wait};
use localspin::rwlock::GenericRwLock;
use localspin_model::{Placed, Program, cpu};
use lock_api::{RawRwLockDowngrade, RawRwLockUpgrade};
use std::cell::Cell;

const CPUS: usize = 4;

type Recursive<W> = GenericRwLock<ReadersFirst<W>, ()>;

/// Who is inside, kept outside the simulated memory.
#[derive(Default)]
struct Room {
    readers: Cell<u32>,
    writer: Cell<bool>,
}

impl Room {
    /// Sometimes long enough for the waiters to park.
    fn stay() {
        cpu::step();
        cpu::work(cpu::random(4000));
    }

    fn read(&self) {
        cpu::require(!self.writer.get(), "a reader beside a writer");
        self.readers.update(|count| count + 1);
        Self::stay();
        self.readers.update(|count| count - 1);
    }

    fn write(&self) {
        cpu::require(self.readers.get() == 0 && !self.writer.replace(true), "a writer has company");
        Self::stay();
        self.writer.set(false);
    }
}

/// Reads, writes or upgrades, at random.
fn visit<L: RawRwLockUpgrade + RawRwLockDowngrade>(lock: &GenericRwLock<L, ()>, room: &Room) {
    let found = cpu::is_masked();
    match cpu::random(3) {
        0 => {
            let _guard = lock.write();
            room.write();
        }
        1 => {
            let guard = lock.upgradeable_read();
            room.read();
            let guard = guard.upgrade();
            room.write();
            let _guard = guard.downgrade();
            room.read();
        }
        _ => {
            let _guard = lock.read();
            room.read();
        }
    }
    cpu::require(cpu::is_masked() == found, "the mask was not restored");
}

#[derive(Clone, Copy)]
enum Injected {
    Preemption,
    /// A handler that visits the lock too.
    Visit,
}

fn shares<L: RawRwLockUpgrade + RawRwLockDowngrade>(injected: Injected, seeds: u64) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let (lock, room) = (Placed::new(GenericRwLock::<L, ()>::new(())), Room::default());
        let task = || (0..2).for_each(|_| visit(&lock, &room));
        let main = |me| if me == 0 { injection.during(0, task) } else { task() };
        let handler = |_| {
            injection.take();
            match injected {
                Injected::Preemption => cpu::work(20_000),
                Injected::Visit => visit(&lock, &room),
            }
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(CPUS, seed))
    })
}

/// CPU 0 reads, and reads `again` inside that, while the others read, write and upgrade.
fn reads_again<W: Wait>(again: fn(&Recursive<W>, &Room), seeds: u64) -> Verdict {
    at_each_step(seeds, |seed, injection| {
        let (lock, room) = (Placed::new(Recursive::<W>::new(())), Room::default());
        let nested = || {
            let _outer = lock.read();
            room.read();
            again(&lock, &room);
        };
        let main = |me| if me == 0 { injection.during(0, nested) } else { visit(&lock, &room) };
        let handler = |_| {
            injection.take();
            cpu::work(20_000);
        };
        Program { handler: &handler, ..Program::new(&main) }.run(jittery(CPUS, seed))
    })
}

fn read_recursive<W: Wait>(lock: &Recursive<W>, room: &Room) {
    let _inner = lock.read_recursive();
    room.read();
}

pub fn run(checks: &mut Checks) {
    let seeds = checks.seeds(20);
    let mut check = |claim: &str, name: &str, shares: fn(Injected, u64) -> Verdict, injected| {
        checks.check(&format!("{claim}: {name}"), || shares(injected, seeds));
    };
    let (woken, masked) = ("readers and writers are woken", "a handler shares a masked rwlock");
    macro_rules! sleeping {
        ($name:ident, $lock:ty) => {
            check(woken, stringify!($name), shares::<$lock>, Injected::Preemption);
            check(masked, stringify!($name), shares::<Masked<$lock>>, Injected::Visit);
        };
    }
    for_each_rwlock!(sleeping, Sim);
    macro_rules! blocking {
        ($name:ident, $lock:ty) => {
            let name = concat!(stringify!($name), ", blocking");
            check(woken, name, shares::<$lock>, Injected::Preemption);
        };
    }
    for_each_rwlock!(blocking, Blocking);
    checks.control(&format!("{woken}: a park with no token"), "nobody is left", || {
        shares::<PhaseFair<SpinThenBlock<NoPermit, Sim>>>(Injected::Preemption, 400)
    });
    checks.control(&format!("{masked}: without the layer"), "hang", || {
        shares::<PhaseFair<Sim>>(Injected::Visit, seeds)
    });

    let claim = "a recursive read passes an upgrader";
    checks.check(claim, || reads_again::<Sim>(read_recursive, seeds));
    checks.check(&format!("{claim}: blocking"), || reads_again::<Blocking>(read_recursive, seeds));
    checks.control(&format!("{claim}: a plain read"), "hang", || {
        reads_again::<Sim>(|lock, _| drop(lock.read()), seeds)
    });
}
