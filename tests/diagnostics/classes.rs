//! Orders by class.

use crate::common::watchdog;
use crate::pretend::*;
use localspin::diagnostics::{Checked, Class, Report, child, nested, unshared};
use localspin::irq::{self, Masked, NoPreempt};
use localspin::mutex::GenericMutex;
use localspin::raw::{Anderson, Cohort, Hybrid, Mcs, PhaseFair, Ticket, Ttas, lock_api};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

fn made_at(class: Option<Class>) -> u32 {
    let Some(Class::MadeAt(place)) = class else { panic!("{class:?}") };
    assert_eq!(place.file(), file!());
    place.line()
}

/// Takes an inode and a page, and then another page and another inode.
fn two_inodes_and_two_pages<K: localspin::kernel::Kernel>() -> [u32; 2] {
    let (inode_line, inodes) = at!([(); 2].map(|()| Mutex::<K>::new(())));
    let (page_line, pages) = at!([(); 2].map(|()| RwLock::<K>::new(())));
    drop((inodes[0].lock(), pages[0].write()));
    drop((pages[1].write(), inodes[1].lock()));
    [inode_line, page_line]
}

#[test]
fn an_inversion_is_found_without_the_same_locks_meeting_and_is_reported_once() {
    kernel!(Os.by_class());
    let _watchdog = watchdog();
    let lines = two_inodes_and_two_pages::<Os>();
    let found: Vec<_> = the_inversion().links().iter().map(|link| made_at(link.class)).collect();
    assert_eq!(found, lines);
    (0..16).for_each(|_| _ = two_inodes_and_two_pages::<Os>());
    assert_quiet();
}

#[test]
fn a_kernel_that_does_not_opt_in_hears_nothing() {
    kernel!(Os);
    let _watchdog = watchdog();
    two_inodes_and_two_pages::<Os>();
    let alike = [const { Mutex::<Os>::named("alike", ()) }; 2];
    drop((alike[0].lock(), alike[1].lock()));
    assert_quiet();
}

/// The class of the two locks that `$take` takes.
macro_rules! class_of {
    ($locks:expr, $take:ident) => {{
        let [first, second] = &$locks;
        drop((first.$take(), second.$take()));
        match the_report() {
            Report::SameClass { class, .. } => Some(class),
            other => panic!("{other}"),
        }
    }};
}

#[test]
fn every_wrapper_gives_its_place_in_a_static_and_at_run_time() {
    kernel!(Os.by_class());
    type Raw<L = Hybrid<Os>> = Checked<L, Os>;

    macro_rules! check {
        ($lock:ty, $take:ident) => {{
            static MADE: [$lock; 2] = [const { <$lock>::new(()) }; 2];
            static NAMED: $lock = <$lock>::named(stringify!($lock), ());
            assert_eq!(made_at(class_of!(MADE, $take)), line!());
            // A name is the same wherever its text is.
            let named = <$lock>::named(String::from(stringify!($lock)).leak(), ());
            assert_eq!(class_of!([&NAMED, &named], $take), Some(Class::Named(stringify!($lock))));
        }};
    }
    macro_rules! check_made {
        ($make:expr, $take:ident) => {
            assert_eq!(made_at(class_of!([(); 2].map(|()| Box::new($make)), $take)), line!());
        };
    }

    let _watchdog = watchdog();
    check!(Mutex<Os>, lock);
    check!(Mutex<Os, Ttas>, lock);
    check!(Mutex<Os, Anderson<4>>, lock);
    check!(irq::Mutex<(), Os, Raw>, lock);
    check!(GenericMutex<NoPreempt<Masked<Raw, Os>, Os>, ()>, lock);
    check!(irq::OwnerCheckedMutex<(), Os, Raw>, lock);
    check!(GenericMutex<Cohort<Raw<Ticket>, Mcs, 2>, ()>, lock);
    check!(RwLock<Os>, read);
    check!(irq::RwLock<(), Os, Raw<PhaseFair>>, write);
    #[cfg(feature = "std")]
    check!(localspin::timed::Mutex<(), localspin::timed::StdClock, Raw>, lock);

    check_made!(Mutex::<Os>::new(()), lock);
    check_made!(irq::Mutex::<(), Os, Raw>::new(()), lock);
    check_made!(RwLock::<Os>::new(()), write);
    check_made!(Mutex::<Os>::default(), lock);
    check_made!(RwLock::<Os>::default(), write);
    check_made!(Mutex::<Os>::from(()), lock);
    check_made!(RwLock::<Os>::from(()), write);
    check_made!(lock_api::Mutex::from_raw(Raw::<Ttas>::new(Ttas::new()), ()), lock);
}

#[test]
fn locks_with_no_place_of_their_own_are_ordered_singly() {
    kernel!(Os.by_class());

    macro_rules! check {
        ($locks:expr) => {
            let [a, b] = $locks;
            drop((a.lock(), b.lock()));
            assert_quiet();
            drop((b.lock(), a.lock()));
            assert!(the_inversion().links().iter().all(|link| link.class.is_none()));
        };
    }

    let _watchdog = watchdog();
    check!([const { lock_api::Mutex::<Checked<Ttas, Os>, ()>::new(()) }; 2]);
    check!([(); 2].map(|()| GenericMutex::<_, ()>::from_raw(Checked::<Ttas, Os>::default(), ())));
    check!(<[Mutex<Os>; 2]>::default());
    check!([(); 2].map(Mutex::<Os>::new));
    check!([Arc::<Mutex<Os>>::default(), Arc::default()]);
    check!([Box::<Mutex<Os>>::default(), Box::default()]);
    let mut maps =
        [(); 2].map(|()| (HashMap::<u8, Mutex<Os>>::new(), BTreeMap::<u8, Mutex<Os>>::new()));
    check!(maps.each_mut().map(|(map, _)| map.entry(0).or_default()));
    check!(maps.each_mut().map(|(_, map)| map.entry(0).or_default()));
    check!([localspin::LazyLock::<Mutex<Os>>::new(Mutex::default), localspin::LazyLock::default()]);
    check!([(); 2].map(|()| std::sync::LazyLock::<Mutex<Os>>::new(Mutex::default)));
    #[cfg(feature = "lock_api")]
    check!([const { lock_api_04::Mutex::<Mutex<Os>, ()>::new(()) }; 2]);
}

#[test]
fn two_of_one_class_are_reported_once_for_each_call() {
    kernel!(Os.by_class());
    let _watchdog = watchdog();
    for round in 0..3 {
        let inodes = [const { Mutex::<Os>::named("inode", ()) }; 2];
        let (first, _parent) = at!(inodes[0].lock());
        let (second, child) = at!(inodes[1].lock());
        if round == 0 {
            let report @ Report::SameClass { wanted, held, .. } = the_report() else { panic!() };
            assert_eq!((held.location.line(), wanted.location.line()), (first, second));
            assert!(report.to_string().contains("wants \"inode\""), "{report}");
        }
        drop(child);
        drop(inodes[1].try_lock());
        assert_quiet();
    }
}

#[test]
fn nesting_on_purpose_is_quiet_but_still_checked() {
    kernel!(Os.by_class());
    let _watchdog = watchdog();
    let inodes = [const { Mutex::<Os>::named("inode", ()) }; 3];
    let page = Mutex::<Os>::named("page", ());
    let all =
        || nested::<Os, _>(|| nested::<Os, _>(|| inodes.each_ref().map(|inode| inode.lock())));
    drop((all(), page.lock()));
    assert_quiet();

    drop((inodes[2].lock(), nested::<Os, _>(|| inodes[0].lock())));
    assert_eq!(names(&the_inversion()), ["inode", "inode"]);
    drop((page.lock(), nested::<Os, _>(|| inodes[1].lock())));
    assert_eq!(names(&the_inversion()), ["inode", "page"]);
    let _held = inodes[0].lock();
    let again = report_before_hang(|| nested::<Os, _>(|| inodes[0].lock()));
    assert!(matches!(again, Report::SelfDeadlock { .. }));
    // The permission has ended, though by unwinding.
    drop(inodes[1].lock());
    assert!(matches!(the_report(), Report::SameClass { .. }));
}

#[test]
fn whichever_call_comes_first_gives_the_lock_its_class() {
    kernel!(Os.by_class());

    macro_rules! check {
        ($lock:ty: $($first:ident($($argument:expr)?)),+; $wait:ident) => {$(
            let [a, b] = [const { <$lock>::named(stringify!($first), ()) }; 2];
            drop((a.$first($($argument)?), b.$wait()));
            assert!(matches!(the_report(), Report::SameClass { .. }));
        )+};
    }

    let _watchdog = watchdog();
    check!(Mutex<Os>: try_lock(), lock_unless(|| false); lock);
    check!(RwLock<Os>: try_read(), try_write(), read_recursive(), try_read_recursive(); write);
    check!(RwLock<Os>: upgradeable_read(), try_upgradeable_read(); write);
    #[cfg(feature = "std")]
    {
        use localspin::checked::sleep;
        use {localspin::relax::StdScheduler as S, std::time::Duration};
        check!(sleep::Mutex<(), S, Os>: try_lock_for(Duration::ZERO); lock);
        check!(sleep::RwLock<(), S, Os>: try_write_for(Duration::ZERO), write_unless(|| false); write);
    }
}

#[test]
fn one_call_that_makes_two_locks_does_not_make_them_one_class() {
    kernel!(Os.by_class());
    type Raw<L> = Checked<L, Os>;

    let _watchdog = watchdog();
    let outer = localspin::checked::RwLock::<Mutex<Os>, Os>::default();
    drop(outer.read().lock());
    // Nor does a lock with two checked parts.
    let lock = GenericMutex::<Both<Raw<Ttas>>, ()>::new(());
    (0..2).for_each(|_| drop(lock.lock()));
    assert_quiet();
}

struct Both<L>([L; 2]);

// SAFETY: it holds both.
unsafe impl<L: lock_api::RawMutex> lock_api::RawMutex for Both<L> {
    const INIT: Self = Self([L::INIT; 2]);

    type Guard = [L::Guard; 2];

    fn lock(&self) -> Self::Guard {
        self.0.each_ref().map(L::lock)
    }

    fn try_lock(&self) -> Option<Self::Guard> {
        None
    }

    fn is_locked(&self) -> bool {
        self.0[0].is_locked()
    }

    unsafe fn unlock(&self, guards: Self::Guard) {
        // SAFETY: each is its own lock's.
        self.0.iter().zip(guards).for_each(|(lock, guard)| unsafe { lock.unlock(guard) });
    }
}

#[test]
fn slots_that_swap_roles_are_quiet_as_parent_and_child() {
    fn check<K: localspin::kernel::Kernel>() {
        let slots = [const { Mutex::<K>::named("inode", ()) }; 2];
        let page = Mutex::<K>::named("page", ());
        drop((slots[0].lock(), child::<K, _>(|| slots[1].lock()), page.lock()));
        drop((slots[1].lock(), child::<K, _>(|| slots[0].lock())));
        assert_quiet();
        drop((page.lock(), child::<K, _>(|| slots[0].lock())));
        assert_eq!(names(&the_inversion()), ["inode", "page"]);
        let _held = slots[0].lock();
        let again = report_before_hang(|| child::<K, _>(|| slots[0].lock()));
        assert!(matches!(again, Report::SelfDeadlock { .. }));
    }

    kernel!(ByClass.by_class());
    kernel!(Singly);
    let _watchdog = watchdog();
    check::<ByClass>();
    check::<Singly>();
}

#[test]
fn a_lock_that_nobody_else_can_reach_may_be_taken_under_any() {
    kernel!(Os.by_class());
    let _watchdog = watchdog();
    let [parent, new] = [const { Mutex::<Os>::named("task", ()) }; 2];
    let [files, pages] = ["files", "pages"].map(|name| Mutex::<Os>::named(name, ()));
    drop((parent.lock(), files.lock(), unshared::<Os, _>(|| new.lock())));
    assert_quiet();
    // What is taken under it is ordered as usual.
    drop((unshared::<Os, _>(|| new.lock()), pages.lock()));
    drop((pages.lock(), parent.lock()));
    assert_eq!(names(&the_inversion()), ["task", "pages"]);
    drop((parent.lock(), files.lock(), nested::<Os, _>(|| new.lock())));
    assert_eq!(names(&the_inversion()), ["task", "files"]);
}

/// A hold with no class would stand between two of the same class, as an inversion.
#[cfg(feature = "std")]
#[test]
fn two_cpus_that_are_first_to_take_a_lock_both_find_its_class() {
    use localspin::diagnostics::{Diagnostics, Tables};
    use localspin::kernel::{Kernel, StdKernel};
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    static TABLES: Tables<4> = Tables::new();
    static REPORTS: AtomicUsize = AtomicUsize::new(0);

    struct Threads;

    // SAFETY: it masks nothing.
    unsafe impl Kernel for Threads {
        const POLL: Option<fn()> = Some(std::thread::yield_now);
        const DIAGNOSTICS: Option<Diagnostics> = Some(
            Diagnostics::new(|_| _ = REPORTS.fetch_add(1, SeqCst)).by_class().tables(|| &TABLES),
        );

        fn cpu() -> usize {
            StdKernel::cpu()
        }
    }

    let _watchdog = watchdog();
    let inode = || localspin::checked::Mutex::<(), Threads>::named("inode", ());
    let (folders, arrivals) = (Vec::from_iter((0..1000).map(|_| inode())), AtomicUsize::new(0));
    let walk = || {
        let (root, leaf) = (inode(), inode());
        for (round, folder) in folders.iter().enumerate() {
            arrivals.fetch_add(1, SeqCst);
            while arrivals.load(SeqCst) < 2 * (round + 1) {
                std::thread::yield_now();
            }
            let _root = root.lock();
            let _folder = child::<Threads, _>(|| folder.lock());
            drop(child::<Threads, _>(|| leaf.lock()));
        }
    };
    std::thread::scope(|scope| (0..2).for_each(|_| _ = scope.spawn(walk)));
    assert_eq!(REPORTS.load(SeqCst), 0);
}
