//! States that no caller can bring about in a test's time.

use super::SeqLock;
use super::cell::{Pieces, Piecewise};
use crate::sync::Ordering::Relaxed;
use core::num::NonZeroU16;

#[test]
fn the_sequence_number_wraps() {
    let lock: SeqLock<u8> = SeqLock::new(0);
    lock.sequence.store(usize::MAX - 3, Relaxed);
    for value in 1..5 {
        lock.write(value);
        assert_eq!(lock.try_read(), Some(value));
    }
    assert_eq!(lock.sequence.load(Relaxed), 4);
}

#[test]
fn a_write_under_way_refuses_readers() {
    let lock: SeqLock<u8> = SeqLock::new(7);
    lock.sequence.store(1, Relaxed);
    assert_eq!(lock.try_read(), None);
    assert_eq!(std::format!("{lock:?}"), "SeqLock { <locked> }");
}

/// A reader that sleeps through a whole turn of the number can take the low byte of 0x0100 and the
/// high byte of 0x0001.
#[test]
fn a_mixture_that_is_not_a_value_is_refused() {
    let mixture = |bits: u16| {
        let copy = Piecewise::new(bits).load();
        // SAFETY: both are two initialised bytes, which are not yet taken for a value.
        unsafe { core::mem::transmute::<Pieces<u16>, Pieces<NonZeroU16>>(copy) }.checked()
    };
    assert_eq!(mixture(0), None);
    assert_eq!(mixture(0x0101), NonZeroU16::new(0x0101));
}
