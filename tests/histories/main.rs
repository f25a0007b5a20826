//! Seeded histories of timeouts, stops, panics and hooks, after which every lock in `lists.rs` must
//! be as free and as quick as a new one, with every node back in the pool.
//!
//! `HISTORIES` in the environment sets how many are tried on each lock.

include!("../lists.rs");

/// Defines a kernel with tables of its own, so that a test can count its nodes while others run.
macro_rules! kernel {
    ($name:ident) => {
        struct $name;

        const _: () = {
            use localspin::kernel::{CpuTable, Kernel, Tables};
            use $crate::history::CPUS;

            static TABLES: [CpuTable; CPUS] = [const { CpuTable::new() }; CPUS];

            // SAFETY: the tables are this type's alone, and its other answers are only hints.
            unsafe impl Kernel for $name {
                const POLL: Option<fn()> = Some($crate::stage::hook);
                const TABLES: Option<Tables> = Some(Tables::from_array(|| &TABLES));

                fn cpu() -> usize {
                    $crate::stage::cpu()
                }

                fn socket() -> usize {
                    Self::cpu() / 2
                }
            }
        };
    };
}

#[path = "../common/mod.rs"]
mod common;

mod controls;
mod history;
mod stage;
mod subject;

/// The test of one lock, whose type names the kernel `K`.
macro_rules! recovers {
    ($name:ident, $lock:ty, $order:ident, $panic:ident) => {
        recovers!($name, $lock, $order, $panic, plain);
    };
    ($name:ident, $lock:ty, $order:ident) => {
        recovers!($name, $lock, $order, unwinds, abortable);
    };
    ($name:ident, $lock:ty, $order:ident, $panic:ident, $new:ident) => {
        #[test]
        fn $name() {
            kernel!(K);
            let _watchdog = crate::common::watchdog();
            let kind = crate::history::Kind {
                new: crate::subject::$new::<$lock>,
                take_node: crate::subject::take_node::<K>,
                fifo: stringify!($order) == "fifo",
                unwinds: stringify!($panic) == "unwinds",
                abortable: stringify!($new) == "abortable",
                backs_off: matches!(stringify!($name), "backoff" | "hbo"),
            };
            crate::history::check(kind).unwrap_or_else(|failure| panic!("{failure}"));
        }
    };
}

mod without_timeouts {
    for_each_lock!(recovers, K);
}

mod with_timeouts {
    for_each_abortable!(recovers, K);
}

mod writers {
    for_each_write_lock!(recovers, K);
}
