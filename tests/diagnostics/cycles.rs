//! Finding cycles, and reporting each whole and once.

use crate::common::watchdog;
use crate::pretend::*;
use localspin::diagnostics::Report;
use localspin::kernel::Kernel;
use localspin::raw::{Ticket, lock_api};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn numbered<K: Kernel>(count: usize) -> Vec<Mutex<K>> {
    (0..count).map(|number| Mutex::named(number.to_string().leak(), ())).collect()
}

fn numbers(cycle: &localspin::diagnostics::Cycle) -> Vec<usize> {
    names(cycle).iter().map(|name| name.parse().unwrap()).collect()
}

fn take<K: Kernel>(locks: &[Mutex<K>], which: &[usize]) {
    drop(which.iter().map(|&number| locks[number].lock()).collect::<Vec<_>>());
}

#[test]
fn the_report_names_every_lock_and_both_of_its_places() {
    kernel!(Os);
    let _watchdog = watchdog();
    let [a, b, c] = ["a", "b", "c"].map(|name| Mutex::<Os>::named(name, ()));
    let (first, _) = at!((a.lock(), b.lock()));
    let (second, _) = at!((b.lock(), c.lock()));
    let (third, _) = at!((c.lock(), a.lock()));
    let report @ Report::Inversion { cycle, .. } = the_report() else { panic!() };
    assert_eq!(names(&cycle), ["a", "b", "c"]);
    let lines: Vec<_> = cycle.links().iter().map(|at| (at.wanted.line(), at.held.line())).collect();
    assert_eq!(lines, [(third, first), (first, second), (second, third)]);
    for (text, lines) in [(format!("{report}"), 1), (format!("{report:#}"), 4)] {
        assert_eq!(text.lines().count(), lines);
        assert!(cycle.links().iter().all(|link| text.contains(&link.to_string())), "{text}");
    }
}

#[test]
fn a_short_cycle_is_found_beside_a_chain_of_any_length() {
    kernel!(Os);
    let _watchdog = watchdog();
    for (length, joins) in (26..=36).flat_map(|length| [(length, 1), (length, 2)]) {
        let locks = numbered::<Os>(4 + length);
        // The chain leaves the cycle at lock 0, and joins it again.
        let chain: Vec<_> = [0].into_iter().chain(4..4 + length).chain([joins]).collect();
        chain.windows(2).for_each(|pair| take(&locks, pair));
        [[0, 1], [1, 2], [2, 3], [3, 0]].iter().for_each(|pair| take(&locks, pair));
        assert_eq!(numbers(&the_inversion()), [0, 1, 2, 3]);
    }
}

#[test]
fn a_cycle_of_any_length_is_found() {
    kernel!(Os);
    let _watchdog = watchdog();
    for length in [2, 31, 32, 33, 100] {
        let locks = numbered::<Os>(length);
        (0..length).for_each(|number| take(&locks, &[number, (number + 1) % length]));
        let (cycle, omitted) = (the_inversion(), length.saturating_sub(32));
        assert_eq!(cycle.omitted(), omitted);
        assert_eq!(numbers(&cycle), [0].into_iter().chain(1 + omitted..length).collect::<Vec<_>>());
        assert_eq!(cycle.to_string().contains(&format!("-> {omitted} more ->")), omitted != 0);
    }
}

#[test]
fn one_fault_is_one_report() {
    kernel!(Os);
    let _watchdog = watchdog();
    let locks = numbered::<Os>(6);
    take(&locks, &[0, 1, 2, 3]);
    // Under three locks, each of which closes a cycle.
    (0..3).for_each(|_| take(&locks, &[1, 2, 3, 0]));
    let [0, reported] = numbers(&the_inversion())[..] else { panic!("not the shortest") };
    // Longer cycles through the same wrong order.
    [[0, 4], [4, 5], [5, reported]].iter().for_each(|pair| take(&locks, pair));
    assert_quiet();
    // Another fault is not hidden by the first.
    let other = if reported == 1 { 3 } else { 1 };
    take(&locks, &[other, 0]);
    assert_eq!(numbers(&the_inversion()), [0, other]);
}

#[test]
fn a_bump_is_a_wait_under_the_locks_taken_since() {
    kernel!(Os);
    let _watchdog = watchdog();
    let raw = |name| localspin::diagnostics::Checked::<Ticket, Os>::new(Ticket::new()).named(name);
    let [before, bumped, since] =
        ["before", "bumped", "since"].map(raw).map(|raw| lock_api::Mutex::from_raw(raw, ()));
    let (_before, mut guard) = (before.lock(), bumped.lock());
    lock_api::MutexGuard::bump(&mut guard);
    assert_quiet();
    let _since = since.lock();
    let report = report_before_hang(|| lock_api::MutexGuard::bump(&mut guard));
    let Report::Inversion { cycle, .. } = report else { panic!("{report}") };
    assert_eq!(names(&cycle), ["bumped", "since"]);
    // It is held after a bump, whether that unwinds or returns.
    for _ in 0..2 {
        assert!(matches!(report_before_hang(|| bumped.lock()), Report::SelfDeadlock { .. }));
        lock_api::MutexGuard::bump(&mut guard);
    }
}

const LOCKS: usize = 9;

/// The number of orders on a shortest way, by brute force.
fn distance(orders: &[[usize; 2]], from: usize, to: usize) -> Option<usize> {
    let mut reached = vec![from];
    (1..=LOCKS).find(|_| {
        let further = orders.iter().filter(|[outer, _]| reached.contains(outer));
        reached = further.map(|&[_, inner]| inner).collect();
        reached.contains(&to)
    })
}

proptest! {
    #![proptest_config(Config { cases: 64, rng_seed: RngSeed::Fixed(13), failure_persistence: None, ..Config::default() })]

    #[test]
    fn reports_agree_with_a_plain_search(pairs in prop::collection::vec([0..LOCKS, 0..LOCKS], 0..40)) {
        // The cases leave more orders behind than the default table holds.
        static LARGE: localspin::diagnostics::Tables<1, 8192> = localspin::diagnostics::Tables::new();
        kernel!(Os.tables(|| &LARGE));
        let _watchdog = watchdog();
        let locks = numbered::<Os>(LOCKS);
        let (mut orders, mut faults) = (Vec::new(), Vec::new());
        for pair @ [outer, inner] in pairs.into_iter().filter(|[outer, inner]| outer != inner) {
            take(&locks, &pair);
            match distance(&orders, inner, outer) {
                None => orders.push(pair),
                Some(_) if faults.contains(&pair) => {}
                Some(length) => {
                    let cycle = numbers(&the_inversion());
                    assert_eq!((cycle.len(), cycle[0], cycle[length]), (length + 1, inner, outer));
                    assert!(cycle.windows(2).all(|step| orders.contains(&[step[0], step[1]])));
                    faults.push(pair);
                }
            }
            assert_quiet();
        }
    }
}
