//! The types that sleep, under a scheduler whose every sleep and timeout a test can see and control.

#[path = "../common/mod.rs"]
mod common;

mod condvar;
mod events;
mod interrupting;
mod kernel;
mod locks;
mod registration;
mod semaphore;
#[cfg(feature = "std")]
mod std_threads;
mod table;
mod tasks;
mod wait_queue;
