//! One conformance suite over every raw mutex in `lists.rs`.

include!("../lists.rs");

#[path = "../common/mod.rs"]
mod common;

mod checks;
mod controls;
mod default_lock;
mod layout;
mod own_nodes;
mod owned_tables;
mod sequences;
mod slow_hook;

use common::{Eager, Host};

/// A test that runs the function of the same name in `checks`, under the watchdog.
macro_rules! tests {
    ($lock:ty: $($check:ident),*) => {$(
        #[test]
        fn $check() {
            let _watchdog = common::watchdog();
            checks::$check::<$lock>();
        }
    )*};
}

mod clh_nodes;

macro_rules! promised {
    (fifo, $lock:ty) => {
        tests!($lock: serves_in_order, fair_unlock_hands_over);
    };
    (unordered, $lock:ty) => {};
    (unwinds, $lock:ty) => {
        tests!($lock: panicking_hook_unwinds);
    };
    (aborts, $lock:ty) => {
        tests!($lock: panicking_hook_aborts);
    };
}

macro_rules! suite {
    ($name:ident, $lock:ty, $order:ident, $panic:ident) => {
        mod $name {
            use super::*;

            tests!($lock:
                excludes,
                excludes_with_wrong_cpu_numbers,
                failed_try_lock_leaves_no_trace,
                guards_drop_in_any_order_on_any_thread,
                survives_forget_then_move_and_drop,
                last_holder_may_free_it,
                unrelated_locks_do_not_wait,
                waiters_run_the_hook,
                works_with_the_pool_used_up,
                follows_the_model
            );
            promised!($order, $lock);
            promised!($panic, $lock);
        }
    };
}

for_each_lock!(suite, Host);

mod at_speed {
    use super::*;

    macro_rules! race {
        ($name:ident, $lock:ty, $order:ident, $panic:ident) => {
            #[test]
            fn $name() {
                let _watchdog = common::watchdog();
                checks::excludes_at_speed::<$lock>();
            }
        };
    }

    for_each_lock!(race, Eager);
}
