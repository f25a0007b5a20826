//! Locks that are taken both in a handler and with interrupts on.

use crate::common::watchdog;
use crate::pretend::*;
use localspin::diagnostics::{Checked, Report};
use localspin::{irq, raw::Hybrid};

/// The lines in the handler and with interrupts on, and the classes from one to the other.
#[track_caller]
fn the_conflict() -> ([u32; 2], Vec<String>) {
    match the_report() {
        report @ Report::InterruptUnsafe { in_handler, interrupts_on, cycle, .. } => {
            assert!(report.to_string().contains(&format!("a handler at {in_handler}")));
            ([in_handler.line(), interrupts_on.line()], names(&cycle))
        }
        other => panic!("{other}"),
    }
}

#[test]
fn a_class_is_reported_once_whichever_use_comes_first() {
    kernel!(Os.by_class().interrupts(interrupt_state));
    let _watchdog = watchdog();
    for (name, handler_first) in [("timer", true), ("disk", false)] {
        let lock = || Mutex::<Os>::named(name, ());
        let (handler_line, handler) = at!(|| in_handler(|| drop(lock().lock())));
        let (task_line, task) = at!(|| drop(lock().lock()));
        let uses: [&dyn Fn(); 2] =
            if handler_first { [&handler, &task] } else { [&task, &handler] };
        uses[0]();
        assert_quiet();
        (0..4).for_each(|round| uses[1 - round % 2]());
        assert_eq!(the_conflict(), ([handler_line, task_line], vec![name.to_owned()]));
    }
}

#[test]
fn it_is_reported_as_such_when_the_handler_interrupts_a_holder() {
    kernel!(Os.by_class().interrupts(interrupt_state));
    let _watchdog = watchdog();
    for (name, handler_first) in [("queue", false), ("ring", true)] {
        let locks = [name; 2].map(|name| Mutex::<Os>::named(name, ()));
        if handler_first {
            in_handler(|| locks[1].lock());
        }
        let _held = locks[0].lock();
        in_handler(|| locks[1].lock());
        assert_eq!(the_conflict().1, [name]);
    }
    let read = [const { RwLock::<Os>::new(()) }; 2];
    let _held = read[0].read();
    in_handler(|| read[1].read());
    assert_quiet();
}

#[test]
fn single_locks_are_checked_without_classes_and_nothing_without_the_setting() {
    kernel!(Single.interrupts(interrupt_state));
    kernel!(Unasked.by_class());
    let _watchdog = watchdog();
    let unasked = Mutex::<Unasked>::new(());
    in_handler(|| unasked.lock());
    drop(unasked.lock());
    let [one, other] = [const { Mutex::<Single>::named("port", ()) }; 2];
    in_handler(|| one.lock());
    drop(other.lock());
    assert_quiet();
    drop(one.try_lock());
    assert_eq!(the_conflict().1, ["port"]);
}

#[test]
fn safe_uses_are_quiet() {
    kernel!(Os.by_class().interrupts(interrupt_state));
    let _watchdog = watchdog();
    let masking = irq::Mutex::<(), Os, Checked<Hybrid<Os>, Os>>::new(());
    let masked_by_hand = Mutex::<Os>::new(());
    let only_tried = Mutex::<Os>::new(());
    let read_by_both = RwLock::<Os>::new(());
    for _ in 0..2 {
        in_handler(|| (masking.lock(), masked_by_hand.lock(), only_tried.try_lock()));
        in_handler(|| read_by_both.read());
        drop((only_tried.lock(), masking.lock()));
        drop(read_by_both.read());
        let _mask = irq::mask::<Os>();
        drop(masked_by_hand.lock());
        drop(read_by_both.write());
    }
    assert_quiet();
}

#[test]
fn a_write_on_either_side_conflicts_with_a_read() {
    kernel!(Os.interrupts(interrupt_state));
    let _watchdog = watchdog();
    let [a, b, c] = ["a", "b", "c"].map(|name| RwLock::<Os>::named(name, ()));
    in_handler(|| a.write());
    drop(a.read());
    assert_eq!(the_conflict().1, ["a"]);
    in_handler(|| b.read());
    drop(b.write());
    assert_eq!(the_conflict().1, ["b"]);
    in_handler(|| c.read());
    drop(c.upgradeable_read());
    assert_eq!(the_conflict().1, ["c"]);
}

#[test]
fn interrupts_that_come_on_during_a_hold_count() {
    kernel!(Os.interrupts(interrupt_state));
    let _watchdog = watchdog();
    let lock = Mutex::<Os>::named("late", ());
    in_handler(|| lock.lock());
    let (mask, held) = (irq::mask::<Os>(), lock.lock());
    drop(mask);
    drop(held);
    assert_eq!(the_conflict().1, ["late"]);
}

/// One CPU holds `inner` and is interrupted by a handler that wants `outer`. Another holds `outer`,
/// properly masked, and wants `inner`.
#[test]
fn a_conflict_through_other_locks_is_found_whichever_step_comes_last() {
    kernel!(Os.interrupts(interrupt_state));
    let _watchdog = watchdog();
    for last in 0..3 {
        let [outer, inner] = ["outer", "inner"].map(|name| Mutex::<Os>::named(name, ()));
        let (handler_line, handler) = at!(|| in_handler(|| outer.lock()));
        let (task_line, task) = at!(|| drop(inner.lock()));
        let both = || {
            let _mask = irq::mask::<Os>();
            drop((outer.lock(), inner.lock()));
        };
        let steps: [&dyn Fn(); 3] = [&handler, &task, &both];
        (1..=3).for_each(|step| steps[(last + step) % 3]());
        let (lines, names) = the_conflict();
        assert!(lines == [handler_line, task_line] && names == ["outer", "inner"], "{names:?}");
    }
}
