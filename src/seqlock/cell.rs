//! A value that is loaded and stored in atomic pieces.
//!
//! A plain or volatile copy that races with a store is undefined, even if its result is thrown away.
//! So are racing atomics of different widths, and so each byte always belongs to the same piece.

use crate::sync::Count;
use crate::sync::Ordering::Relaxed;
use crate::sync::plain::{AtomicCount, AtomicU8, AtomicUsize};
use bytemuck::{CheckedBitPattern, NoUninit};
use core::cell::UnsafeCell;
use core::mem::MaybeUninit;
use core::slice;

/// Evaluates `$copy` for each piece of a `$value`, with its offset in `$at`. The pieces are as many
/// words as fit, then perhaps a narrower integer, then bytes.
macro_rules! for_each_piece {
    ($value:ty, |$at:ident, $integer:ident, $atomic:ident| $copy:expr) => {
        let mut $at = 0;
        for_each_piece!(@ $value, $at, $integer = usize, $atomic = AtomicUsize, $copy);
        for_each_piece!(@ $value, $at, $integer = Count, $atomic = AtomicCount, $copy);
        for_each_piece!(@ $value, $at, $integer = u8, $atomic = AtomicU8, $copy);
    };
    (@ $value:ty, $at:ident, $integer:ident = $i:ty, $atomic:ident = $a:ty, $copy:expr) => {{
        type $integer = $i;
        type $atomic = $a;
        while $at + size_of::<$integer>() <= size_of::<$value>() {
            $copy;
            $at += size_of::<$integer>();
        }
    }};
}

#[repr(C)]
pub(super) struct Piecewise<T> {
    /// Aligns the first piece, and so all of them. An integer's own alignment can be less.
    align: [AtomicUsize; 0],
    value: UnsafeCell<T>,
}

// SAFETY: a shared cell is accessed only by atomics, and gives out copies, which is as good as
// sending the value.
unsafe impl<T: Send> Sync for Piecewise<T> {}

// No store is ever left half done by a panic.
impl<T> core::panic::RefUnwindSafe for Piecewise<T> {}

impl<T: NoUninit> Piecewise<T> {
    #[inline]
    pub(super) const fn new(value: T) -> Self {
        Self { align: [], value: UnsafeCell::new(value) }
    }

    #[inline]
    pub(super) const fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    #[inline]
    pub(super) fn load(&self) -> Pieces<T> {
        let mut copy = MaybeUninit::<T>::uninit();
        let (from, to) = (self.value.get(), copy.as_mut_ptr());
        // SAFETY: the piece lies inside both values, and is aligned in the cell. There it is always
        // initialised, since `T` has no padding, and is shared only as this kind of atomic.
        for_each_piece!(T, |at, Integer, Atomic| unsafe {
            let piece = Atomic::from_ptr(from.byte_add(at).cast()).load(Relaxed);
            to.byte_add(at).cast::<Integer>().write_unaligned(piece);
        });
        Pieces(copy)
    }

    /// The caller is the only one that stores, so that the cell ends up with a whole `T`.
    #[inline]
    pub(super) fn store(&self, value: &T) {
        let (from, to) = (core::ptr::from_ref(value), self.value.get());
        // SAFETY: as in `load`.
        for_each_piece!(T, |at, Integer, Atomic| unsafe {
            let piece = from.byte_add(at).cast::<Integer>().read_unaligned();
            Atomic::from_ptr(to.byte_add(at).cast()).store(piece, Relaxed);
        });
    }
}

/// The bytes of a `T`. All are initialised, but they may come from several values.
#[repr(transparent)]
pub(super) struct Pieces<T>(MaybeUninit<T>);

impl<T: CheckedBitPattern> Pieces<T> {
    /// The value, if the bytes make a valid one. For most types any do, and this costs nothing.
    #[inline]
    pub(super) fn checked(self) -> Option<T> {
        // SAFETY: `load` has initialised that many bytes.
        let bytes = unsafe { slice::from_raw_parts(self.0.as_ptr().cast(), size_of::<T>()) };
        bytemuck::checked::try_pod_read_unaligned(bytes).ok()
    }

    /// # Safety
    ///
    /// No store overlapped the load.
    #[inline]
    pub(super) unsafe fn assume_whole(self) -> T {
        // SAFETY: the bytes are those of the last value stored.
        unsafe { self.0.assume_init() }
    }
}
