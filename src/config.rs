//! Sizes fixed at compile time.

use crate::whole::Whole;

/// Whether the target is a small processor with no operating system, or with a real-time one.
const EMBEDDED: bool = cfg!(any(
    target_pointer_width = "16",
    all(
        any(target_os = "none", target_os = "espidf", target_os = "nuttx"),
        any(target_arch = "arm", target_arch = "riscv32", target_arch = "xtensa")
    )
));

/// Cortex-A and Cortex-R have coherent caches. Their 64-bit atomics tell them from Cortex-M.
const BIG_ARM: bool = cfg!(all(target_arch = "arm", target_has_atomic = "64"));

/// Whether the target is taken to be a microcontroller: few cores, little RAM, no coherent cache.
pub(crate) const MICROCONTROLLER: bool = EMBEDDED && !BIG_ARM;

/// Whether tables are small by default: on a microcontroller, and on any bare 32-bit Arm.
pub(crate) const SMALL_TABLES: bool = MICROCONTROLLER || EMBEDDED && cfg!(target_os = "none");

/// How many CPUs the static tables have room for: `LOCALSPIN_CPUS` in the build's environment.
pub(crate) const CPUS: usize = match option_env!("LOCALSPIN_CPUS") {
    Some(text) => match usize::from_str_radix(text, 10) {
        Ok(cpus @ 1..=8192) => cpus,
        _ => panic!("LOCALSPIN_CPUS must be a whole number from 1 to 8192"),
    },
    None if SMALL_TABLES => 4,
    None => 256,
};

/// Whether the default lock leaves out its queue. A holder updates the queue by compare-and-swap,
/// so it is also left out where that is emulated, perhaps by a critical section.
pub(crate) const NO_QUEUE: bool =
    CPUS <= 2 || MICROCONTROLLER && CPUS <= 4 || cfg!(not(target_has_atomic = "16"));

const LINE_BYTES: usize = match () {
    () if MICROCONTROLLER => 1,
    () if cfg!(all(target_arch = "aarch64", target_vendor = "apple")) => 128,
    () if cfg!(any(target_arch = "powerpc64", target_arch = "s390x")) => 128,
    () => 64,
};

/// Names a type of no size whose alignment is `BYTES`.
pub(crate) struct Alignment<const BYTES: usize>;

pub(crate) trait HasMarker {
    type Marker;
}

macro_rules! alignments {
    ($($name:ident = $bytes:literal),*) => {$(
        #[allow(dead_code, reason = "each target uses one")]
        #[repr(align($bytes))]
        pub(crate) struct $name;

        impl HasMarker for Alignment<$bytes> {
            type Marker = $name;
        }
    )*};
}
alignments!(Unaligned = 1, Aligned64 = 64, Aligned128 = 128);

/// A value alone on its cache line. Microcontrollers, which have no lines to share, get no padding.
pub(crate) type Padded<T> = Whole<T, <Alignment<LINE_BYTES> as HasMarker>::Marker>;

/// Makes a [`Padded`], as a tuple struct's constructor would.
#[allow(non_snake_case)]
pub(crate) const fn Padded<T>(value: T) -> Padded<T> {
    Whole::new(value)
}
