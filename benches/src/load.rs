//! How the turns of a load differ from one another. The Rust and the C loops share this one copy.

use crate::trial::{Job, OwnLine};
use std::hint::black_box;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

pub const MAX_LOCKS: u32 = 64;
pub const MAX_LINES: u32 = 4;

/// `struct shape` in ck/loops.h.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub struct Shape {
    /// How many locks there are. Each turn picks one at random.
    pub locks: u32,
    /// How many cache lines a section uses besides the lock's own.
    pub lines: u32,
    /// The percentage of turns that write. Only a reader-writer lock's loop asks.
    pub writes: u32,
    /// How many turns follow one another with no work between them.
    pub batch: u32,
    /// Whether each length of work is random, from nothing to twice its mean.
    pub random: bool,
}

impl Shape {
    /// Every turn is the same.
    pub const PLAIN: Self = Self { locks: 1, lines: 0, writes: 100, batch: 1, random: false };
}

/// `struct turn` in ck/loops.h.
#[repr(C)]
pub struct Turn {
    pub lock: u32,
    pub inside: u32,
    pub outside: u32,
    pub writes: bool,
}

/// The data that a lock protects outside its own cache line. `struct lines` in ck/loops.h.
#[derive(Default)]
#[repr(C)]
pub struct Lines([OwnLine<AtomicU64>; MAX_LINES as usize]);

/// Picks the turn that follows a thread's first `turns`, from 16 random bits for each choice.
#[unsafe(no_mangle)]
#[inline(never)]
pub extern "C" fn bench_draw(job: &Job, seed: &mut u64, turns: u64) -> Turn {
    *seed = seed.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let product = u128::from(*seed) * u128::from(*seed ^ 0xd1b5_4a32_d192_ed03);
    let bits = (product >> 64) as u64 ^ product as u64;
    let below =
        |part: u32, end: u32| (((bits >> (16 * part) & 0xffff) * u64::from(end)) >> 16) as u32;
    let length = |part, mean| if job.shape.random { below(part, 2 * mean + 1) } else { mean };
    let ends_batch = job.shape.batch == 1 || (turns as u32).is_multiple_of(job.shape.batch);
    Turn {
        lock: below(0, job.shape.locks),
        inside: length(1, job.inside),
        outside: if ends_batch { length(2, job.outside) } else { 0 },
        writes: below(3, 100) < job.shape.writes,
    }
}

/// Reads the first `count` of `lines`, and perhaps writes them.
#[unsafe(no_mangle)]
#[inline(never)]
pub extern "C" fn bench_touch(lines: &Lines, count: u32, writes: bool) {
    for OwnLine(word) in &lines.0[..count as usize] {
        let value = black_box(word.load(Relaxed));
        if writes {
            word.store(value + 1, Relaxed);
        }
    }
}
