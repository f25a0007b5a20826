//! One image: a copy of localspin, and a table of functions that use its locks.

include!("../../../lists.rs");

use localspin::kernel::{CpuTable, Kernel, Tables};
use localspin::mutex::{GenericMutex, SpinMutex, TicketMutex};
use localspin::raw::lock_api::RawMutex;
use localspin::relax::{SpinThenBlock, StdScheduler};
use std::cell::{Cell, UnsafeCell};
use std::mem::{MaybeUninit, forget};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

pub const CALLERS: usize = 4;

/// All that the images share. It starts as zeroed memory.
#[repr(C, align(128))]
pub struct Stage {
    lock: UnsafeCell<MaybeUninit<[u8; 4096]>>,
    tables: [CpuTable; CALLERS],
    /// How often each caller has run the wait hook.
    pub waits: [AtomicUsize; CALLERS],
    pub inside: AtomicBool,
    pub sections: AtomicUsize,
}

// SAFETY: a lock is written to `lock` before the stage is shared, and is then only used as one.
unsafe impl Sync for Stage {}

static STAGE: OnceLock<&'static Stage> = OnceLock::new();

fn stage() -> &'static Stage {
    STAGE.get().expect("the image is loaded")
}

thread_local! {
    static CALLER: Cell<usize> = const { Cell::new(0) };
    static CPU: Cell<usize> = const { Cell::new(0) };
}

pub fn breathe() {
    std::thread::sleep(Duration::from_micros(1));
}

/// A kernel that keeps its tables on the stage if `SHARED`, and otherwise uses this image's own.
struct Host<const SHARED: bool>;

// SAFETY: every image has the same stage, at the same address.
unsafe impl<const SHARED: bool> Kernel for Host<SHARED> {
    const POLL: Option<fn()> = Some(|| {
        stage().waits[CALLER.get()].fetch_add(1, SeqCst);
        breathe();
    });

    const TABLES: Option<Tables> =
        if SHARED { Some(Tables::from_array(|| &stage().tables)) } else { None };

    fn cpu() -> usize {
        CPU.get()
    }

    fn socket() -> usize {
        CPU.get() / 2
    }
}

/// One type of lock, on the stage. Any image may unlock what another has locked.
#[derive(Clone, Copy)]
pub struct Lock {
    pub name: &'static str,
    /// Puts a new lock on the stage, which must not be in use.
    pub create: unsafe fn(),
    /// The stage must have a lock of this type.
    pub lock: unsafe fn(),
    /// It must also be held.
    pub unlock: unsafe fn(),
}

macro_rules! lock {
    ($name:expr, $mutex:ty, $lock:ident, $unlock:ident) => {{
        let _: () = assert!(size_of::<$mutex>() <= 4096 && align_of::<$mutex>() <= 128);
        // SAFETY: the fields' contracts.
        unsafe {
            Lock {
                name: $name,
                create: || stage().lock.get().cast::<$mutex>().write(<$mutex>::new(())),
                lock: || forget((*stage().lock.get().cast::<$mutex>()).$lock()),
                unlock: || (*stage().lock.get().cast::<$mutex>()).$unlock(),
            }
        }
    }};
}

fn mutex<L: RawMutex>(name: &'static str) -> Lock {
    lock!(name, GenericMutex<L, ()>, lock, force_unlock)
}

fn listed<const SHARED: bool>() -> Vec<Lock> {
    let mut locks = Vec::new();
    macro_rules! add {
        ($name:ident, $lock:ty, $($_:tt)*) => {
            locks.push(mutex::<$lock>(stringify!($name)));
        };
    }
    for_each_lock!(add, Host<SHARED>);
    for_each_write_lock!(add, Host<SHARED>);
    locks
}

/// What an image offers. Both are built by one compiler, so they agree on Rust's layouts.
pub struct Image {
    /// Tells the image which caller this thread is, and which CPU number it gives.
    pub become_caller: fn(usize, usize),
    pub with_own_tables: Vec<Lock>,
    pub with_shared_tables: Vec<Lock>,
    /// The types that stand in for spin's. They have no hook.
    pub of_spin: Vec<Lock>,
    /// Locks whose waiters sleep, and so soon stop running the hook.
    pub sleeping: Vec<Lock>,
    /// The address of one of this image's statics.
    pub address: usize,
}

#[unsafe(no_mangle)]
pub fn load_image(stage: &'static Stage) -> Image {
    type Blocking<const SHARED: bool> =
        localspin::raw::Mcs<SpinThenBlock<StdScheduler, Host<SHARED>>>;
    assert!(STAGE.set(stage).is_ok(), "an image is loaded once");
    Image {
        become_caller: |caller, cpu| {
            CALLER.set(caller);
            CPU.set(cpu);
        },
        with_own_tables: listed::<false>(),
        with_shared_tables: listed::<true>(),
        of_spin: vec![
            lock!("Mutex", localspin::Mutex<()>, lock, force_unlock),
            lock!("SpinMutex", SpinMutex<()>, lock, force_unlock),
            lock!("TicketMutex", TicketMutex<()>, lock, force_unlock),
            lock!("FairMutex", localspin::mutex::FairMutex<()>, lock, force_unlock),
            lock!("RwLock", localspin::RwLock<()>, write, force_write_unlock),
        ],
        sleeping: vec![
            mutex::<Blocking<true>>("blocking, on shared tables"),
            mutex::<Blocking<false>>("blocking, woken by its timeout"),
            mutex::<localspin::sleep::RawMutex<StdScheduler>>("sleep::Mutex"),
        ],
        address: (&raw const STAGE).addr(),
    }
}
