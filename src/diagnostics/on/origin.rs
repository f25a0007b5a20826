//! How a lock comes by its class.
//!
//! `GenericMutex::new` knows its caller's place, but makes its raw lock from the constant `L::INIT`,
//! and stable Rust cannot ask whether `L` is a `Checked`. So a checked lock starts with sixteen bytes
//! that nothing else starts with. The constructor looks for them in `L::INIT`, at compile time, and if
//! they are there it writes the class after them. No other lock pays a byte or an instruction for it.
//!
//! A layer over `Checked` keeps those bytes first if it has no field of its own. One that has does so
//! too, as the compiler puts the most aligned field first. If not, the lock has no class, or does not
//! compile if it starts with a pointer or with uninitialised bytes, which a constant cannot compare.

use super::token::Tracked;
use crate::diagnostics::Class;
use crate::kernel::Kernel;
use crate::kernel::reporting::Place;
use core::mem::{ManuallyDrop, needs_drop};
use core::panic::Location;
use lock_api::{RawMutex, RawRwLock};

/// Random, and private to this layout of [`Origin`]: change it with that.
const MARK: [u8; 16] = 0xD3A4_71C9_5E08_B6F2_8C17_E95B_40AD_2F63_u128.to_le_bytes();

/// The start of a checked lock.
#[repr(C, align(16))]
pub(super) struct Origin {
    mark: [u8; 16],
    pub(super) class: Option<Class>,
}

impl Origin {
    pub(super) const UNKNOWN: Self = Self { mark: MARK, class: None };

    /// Gives the lock the class `name`, or else the caller's place unless it has a name already.
    #[track_caller]
    pub(super) const fn set(&mut self, name: Option<&'static str>) {
        self.class = match (name, self.class) {
            (Some(name), _) | (None, Some(Class::Named(name))) => Some(Class::Named(name)),
            (None, _) if is_shared_by_all(Location::caller()) => None,
            (None, _) => Some(Class::MadeAt(Location::caller())),
        };
    }
}

/// Whether unrelated locks are made at `place`: in `Checked`'s own `INIT` and `Default`, or in the
/// standard library, as by `array.map(Mutex::new)`. It would be a false class.
const fn is_shared_by_all(place: Place) -> bool {
    let (file, ours) = (place.file().as_bytes(), crate::diagnostics::FILE.as_bytes());
    if file.len() == ours.len() && has_at(file, 0, ours) {
        return true;
    }
    let mut at = 0;
    while at < file.len() {
        if file[at] == b'l'
            && (has_at(file, at, b"library/core/src/") || has_at(file, at, b"library\\core\\src\\"))
        {
            return true;
        }
        at += 1;
    }
    false
}

const fn has_at(text: &[u8], start: usize, part: &[u8]) -> bool {
    let mut at = 0;
    while at < part.len() && start + at < text.len() && text[start + at] == part[at] {
        at += 1;
    }
    at == part.len()
}

/// Stands in for any kernel, since a token's size does not depend on it.
struct AnyKernel;

// SAFETY: it sets neither `INTERRUPTS` nor `PREEMPTION`.
unsafe impl Kernel for AnyKernel {
    fn cpu() -> usize {
        0
    }
}

/// Whether `lock`, whose guards are `G`s, starts with an [`Origin`].
///
/// # Safety
///
/// This runs at compile time, where reading a pointer or padding as a number is an error and no worse.
/// The tests of the two types, and stopping at the first wrong byte, keep other locks from that.
const unsafe fn starts_with_origin<L, G>(lock: &ManuallyDrop<L>) -> bool {
    if size_of::<L>() <= size_of::<Origin>()
        || align_of::<L>() < align_of::<Origin>()
        || size_of::<G>() < size_of::<Tracked<AnyKernel>>()
        || !needs_drop::<G>()
    {
        return false;
    }
    let mut at = 0;
    // SAFETY: the byte is inside the lock, and the caller answers for the rest.
    while at < MARK.len() && unsafe { put_checked_first_or_use_from_raw(lock, at) } == MARK[at] {
        at += 1;
    }
    at == MARK.len()
}

/// Reads one byte of a lock. If the compiler refuses, its error shows this name, which says what to do.
///
/// # Safety
///
/// As for [`starts_with_origin`], and `at` is inside the lock.
const unsafe fn put_checked_first_or_use_from_raw<L>(lock: &ManuallyDrop<L>, at: usize) -> u8 {
    // SAFETY: the caller's promise.
    unsafe { (&raw const *lock).cast::<u8>().add(at).read() }
}

macro_rules! constructor {
    ($name:ident, $raw:ident, $guard:ident) => {
        /// `L::INIT`. If it is checked, its class is `name` or else the caller's place.
        #[inline]
        #[track_caller]
        pub(crate) const fn $name<L: $raw>(name: Option<&'static str>) -> L {
            let mut lock = L::INIT;
            // SAFETY: it is in a constant.
            if const { unsafe { starts_with_origin::<L, L::$guard>(&ManuallyDrop::new(L::INIT)) } }
            {
                // SAFETY: this is the same value, it is aligned, and only an `Origin` has the mark.
                unsafe { (*(&raw mut lock).cast::<Origin>()).set(name) };
            }
            lock
        }
    };
}

constructor!(new_mutex, RawMutex, Guard);
constructor!(new_rwlock, RawRwLock, ExclusiveGuard);
