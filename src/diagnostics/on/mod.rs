//! With the feature: the records, and the checks that are made on them.
//!
//! [`tracker`] and [`token`] are the layer's two halves, in the lock and in the guard. They keep
//! [`holds`] up to date, and ask [`checks`] about each attempt. That adds to the graph in [`order`],
//! where [`cycles`] looks for a deadlock. A search and a report take room from
//! [`records`], not from the stack.
//!
//! Nothing here waits or allocates, so it works in any handler.

mod caller;
mod checks;
mod cycles;
mod holds;
mod node;
mod order;
mod origin;
mod records;
mod switch;
mod token;
mod tracker;
mod waits;

pub(super) use caller::give;
pub(crate) use origin::Origin;
pub(super) use records::Records;
pub(super) use token::Tracked;
pub(super) use tracker::{Inner, Tracker, unwrap, wrap};
pub(super) use waits::{POLL, watchdog};

use crate::kernel::reporting::Hooks;

static IN_THIS_IMAGE: Hooks =
    Hooks { before_sleep: checks::before_sleep, across_switch: switch::across_switch };

pub(super) const HOOKS: Option<&Hooks> = Some(&IN_THIS_IMAGE);
