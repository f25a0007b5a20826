//! What differs between architectures. All of the library's inline assembly is under this module.
//!
//! Each shim gives `pause`, one unit of busy delay, and may give a `sleep` that idles until a word
//! is written. Fences are the compiler's own, which emits each architecture's recommended mapping
//! (on RISC-V, `fence r,rw` after an acquiring load and `fence rw,w` before a releasing store).

pub(crate) mod idle;
pub(crate) mod mask;
mod portable;

cfg_if::cfg_if! {
    if #[cfg(miri)] {
        use portable::{pause, sleep as sleep_on};
    } else if #[cfg(all(any(target_arch = "x86", target_arch = "x86_64"), not(target_env = "sgx")))] {
        mod x86;
        use {portable::sleep as sleep_on, x86::pause};
    } else if #[cfg(all(target_arch = "aarch64", target_pointer_width = "64"))] {
        mod aarch64;
        use aarch64::{pause, sleep as sleep_on};
    } else if #[cfg(any(target_arch = "riscv32", target_arch = "riscv64"))] {
        mod riscv;
        use {portable::sleep as sleep_on, riscv::pause};
    } else if #[cfg(target_arch = "arm")] {
        mod arm;
        use {arm::pause, portable::sleep as sleep_on};
    } else {
        use portable::{pause, sleep as sleep_on};
    }
}

/// Whether waits that end by themselves are cut to one round. Only a model checker wants that.
pub(crate) const SHORT_WAITS: bool = false;

/// Lets `units` pauses go by, in a wait that can end without another CPU's help.
#[inline(always)]
pub(crate) fn delay(units: u32) {
    for _ in 0..units {
        pause();
    }
}

/// Makes `count` multiplications, each of which needs the result of the one before. Big cores take 2
/// to 5 cycles for each, so this keeps time far better than a count of pauses does.
#[inline]
pub(crate) fn multiply(count: u32) {
    let mut product = opaque(3);
    for _ in 0..count {
        product = opaque(product.wrapping_mul(product));
    }
}

/// Gives `value` back, without letting the compiler know that it does.
#[inline(always)]
fn opaque(mut value: usize) -> usize {
    cfg_if::cfg_if! {
        if #[cfg(all(not(miri), any(
            target_arch = "x86",
            target_arch = "x86_64",
            target_arch = "aarch64",
            target_arch = "arm",
            target_arch = "riscv32",
            target_arch = "riscv64",
        )))] {
            // SAFETY: only a comment.
            unsafe {
                core::arch::asm!("/* {} */", inout(reg) value, options(nomem, nostack, preserves_flags));
            }
        } else {
            value = core::hint::black_box(value);
        }
    }
    value
}

/// Lets `units` pauses go by, in a wait that only a change to something the caller has read since
/// its last wait can end. Hardware cannot use that knowledge; the checkers do.
#[inline(always)]
pub(crate) fn spin(units: u32) {
    delay(units);
}

/// Idles while `word` holds the bits `seen`. It may return early, and needs no wake-up call.
///
/// # Safety
///
/// `A` is an atomic integer, `bool` or pointer, no wider than `usize`.
#[inline(always)]
pub(crate) unsafe fn sleep<A>(word: &A, seen: usize) {
    // SAFETY: the shims have this function's contract.
    unsafe { sleep_on(word, seen) }
}

/// Numbers threads in the order in which they first ask, so that a few of them never collide in a
/// small table.
#[cfg(feature = "std")]
#[inline]
pub(crate) fn thread_hint() -> usize {
    use portable_atomic::{AtomicUsize, Ordering::Relaxed};

    static THREADS: AtomicUsize = AtomicUsize::new(0);
    std::thread_local!(static NUMBER: usize = THREADS.fetch_add(1, Relaxed));
    NUMBER.try_with(|&number| number).unwrap_or(0)
}

/// A number that tends to differ between threads and to stay the same within one: a hash of the
/// page that the stack pointer is in.
#[cfg(not(feature = "std"))]
#[inline(always)]
pub(crate) fn thread_hint() -> usize {
    const GOLDEN_RATIO: usize = (0x9e37_79b9_7f4a_7c15_u64 >> (64 - usize::BITS)) as usize;
    let marker = core::mem::MaybeUninit::<u8>::uninit();
    (marker.as_ptr().addr() >> 12).wrapping_mul(GOLDEN_RATIO) >> (usize::BITS / 2)
}
