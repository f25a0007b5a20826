//! What the types that hold data have beyond `spin`'s API.

include!("../lists.rs");

#[path = "../common/mod.rs"]
mod common;

mod formats;
mod guards;
mod harness;
mod once;
mod stray_readings;

/// Runs `body`, which must panic, and gives the message.
fn panic_of<T>(body: impl FnOnce() -> T) -> &'static str {
    let payload = std::panic::catch_unwind(std::panic::AssertUnwindSafe(body));
    payload.err().expect("it did not panic").downcast_ref::<&str>().expect("a literal message")
}
