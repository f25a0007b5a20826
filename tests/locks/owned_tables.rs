//! Locks on a kernel's own tables. tests/images shares them between images.

use crate::common::{Host, watchdog};
use localspin::kernel::{CpuTable, Kernel, Tables};
use localspin::raw::{Abortable, ClhTry, HmcsT, Mcs, McsHandshake};
use localspin::relax::Wait;
use lock_api::{Mutex, RawMutex};

/// A kernel with two CPUs, whose tables lie apart and in falling order. Each test has its own `ID`.
pub struct Small<const ID: usize>;

static AREAS: [[CpuTable; 3]; 2] = [const { [const { CpuTable::new() }; 3] }; 2];

// SAFETY: each type has its own two tables, and its other answers are only hints.
unsafe impl<const ID: usize> Kernel for Small<ID> {
    const POLL: Option<fn()> = Host::POLL;
    const TABLES: Option<Tables> = Some(Tables::per_cpu::<2>(|cpu| &AREAS[1 - cpu][ID]));

    fn cpu() -> usize {
        Host::cpu()
    }
}

/// The address of the node that `lock` is held with, which its guard shows.
fn node_of<W: Wait>(lock: &Mcs<W>) -> Option<usize> {
    let guard = lock.lock();
    let shown = format!("{guard:?}");
    // SAFETY: the guard is this lock's.
    unsafe { lock.unlock(guard) };
    usize::from_str_radix(shown.split_once("0x")?.1.trim_end_matches(')'), 16).ok()
}

pub fn free_nodes<W: Wait>() -> usize {
    let locks = [const { Mutex::<Mcs<W>, ()>::new(()) }; 20];
    let mut held = Vec::new();
    while node_of(&Mcs::<W>::new()).is_some() {
        held.push(locks[held.len()].lock());
    }
    held.len()
}

#[test]
fn a_caller_queues_on_its_own_cpus_table() {
    let _watchdog = watchdog();
    // Numbers past the last table share the tables.
    for cpu in 0..5 {
        Host::set_cpu(cpu);
        let table = (&raw const AREAS[1 - cpu % 2][1]).addr();
        let node = node_of(&Mcs::<Small<1>>::new()).unwrap();
        assert!((table..table + size_of::<CpuTable>()).contains(&node));
    }
}

#[test]
fn a_dropped_lock_returns_its_nodes_to_any_table() {
    type K = Small<2>;

    fn abandon_and_drop<L: Abortable>() {
        let lock = L::INIT;
        let mut first = Some(lock.lock());
        Host::set_cpu(1);
        // SAFETY: the guard is this lock's.
        let release = || first.take().map(|guard| unsafe { lock.unlock(guard) }).is_none();
        assert!(lock.lock_unless(release).is_some());
        for cpu in 0..2 {
            Host::set_cpu(cpu);
            assert!(lock.lock_unless(|| true).is_none());
        }
        assert!(free_nodes::<K>() < 8);
        drop(lock);
        assert_eq!(free_nodes::<K>(), 8);
    }

    let _watchdog = watchdog();
    abandon_and_drop::<ClhTry<K>>();
    abandon_and_drop::<McsHandshake<256, K>>();
    abandon_and_drop::<HmcsT<2, 64, K>>();
}
