//! Uses every lock with a kernel's own tables, so it must link none of localspin's tables.

include!("../../../../lists.rs");

use localspin::kernel::{CpuTable, Interrupts, Kernel, Nesting, Tables};
use localspin::mutex::GenericMutex;
use localspin::raw::{ClhNode, ClhSwap};
use localspin::relax::{SpinThenBlock, StdScheduler};
use localspin::rwlock::GenericRwLock;
use std::hint::black_box;

static TABLES: [CpuTable; 1] = [const { CpuTable::new() }];
static NESTING: Nesting = Nesting::new();

struct Owner;

// SAFETY: the program has one thread and no interrupts, and the tables are this type's alone.
unsafe impl Kernel for Owner {
    const TABLES: Option<Tables> = Some(Tables::from_array(|| &TABLES));
    const INTERRUPTS: Option<Interrupts> = Some(Interrupts::new(|| 0, |_| (), &NESTING));

    fn cpu() -> usize {
        0
    }
}

macro_rules! lock {
    ($name:ident, $lock:ty, $($_:tt)*) => {
        drop(black_box(&GenericMutex::<$lock, _>::new(())).lock());
    };
}

macro_rules! give_up {
    ($name:ident, $lock:ty, $($_:tt)*) => {
        let lock = GenericMutex::<$lock, _>::new(());
        let _held = lock.lock();
        assert!(black_box(&lock).lock_unless(|| true).is_none());
    };
}

macro_rules! read_and_write {
    ($name:ident, $lock:ty) => {
        let lock = GenericRwLock::<$lock, _>::new(());
        drop(black_box(&lock).read());
        drop(black_box(&lock).write());
    };
}

fn main() {
    for_each_lock!(lock, Owner);
    for_each_abortable!(give_up, Owner);
    for_each_rwlock!(read_and_write, Owner);
    lock!(blocking, localspin::raw::Mcs<SpinThenBlock<StdScheduler, Owner>>,);
    drop(localspin::irq::Mutex::<_, Owner>::new(()).lock());
    ClhSwap::<Owner>::new().with_node(&mut ClhNode::new(), || ());
}
