//! embassy's executor on each of two cores, with localspin's critical section.

#![no_std]
#![no_main]

use cortex_m::peripheral::SCB;
use embassy_executor::{Executor, Spawner, task};
use embassy_futures::yield_now;
use embassy_sync::blocking_mutex::raw::RawMutex;
use embassy_sync::channel::{Channel, SendDynamicReceiver};
use frameworks::{Chip, Flag, about_to_hang, choose, finish, start_second_core};
use localspin::irq::{self, EmbassyRawMutex};

critical_section::set_impl!(irq::CriticalSection<Chip>);

#[cortex_m_rt::entry]
fn main() -> ! {
    run(choose::<fn(Spawner)>(&[
        ("traffic", traffic::start),
        ("send_in_section", sections::start),
        ("send_in_section_on_a_bare_lock", sections::start_control),
        ("guard_across_await", |spawner| (0..2).for_each(|_| spawner.spawn(hold().unwrap()))),
    ]))
}

fn run(start: fn(Spawner)) -> ! {
    let mut executor = Executor::new();
    // SAFETY: this function never returns, and a panic does not unwind.
    unsafe { &mut *core::ptr::from_mut(&mut executor) }.run(start)
}

#[task(pool_size = 2)]
async fn hold() {
    static LOCK: irq::Mutex<(), Chip> = irq::Mutex::new(());
    if LOCK.is_locked() {
        about_to_hang();
    }
    let _guard = LOCK.lock();
    yield_now().await;
    finish()
}

/// A task on each core sends to the other's, and both and their handlers add to one total.
mod traffic {
    use super::*;

    const MESSAGES: u32 = 300;
    static INBOXES: [Channel<EmbassyRawMutex<Chip>, u32, 2>; 2] = [const { Channel::new() }; _];
    static TOTAL: irq::Mutex<u32, Chip> = irq::Mutex::new(0);
    static SECOND_IS_DONE: Flag = Flag::new();

    pub fn start(spawner: Spawner) {
        extern "C" fn second() -> ! {
            run(|spawner| spawner.spawn(exchange(1).unwrap()))
        }
        start_second_core(second);
        spawner.spawn(exchange(0).unwrap());
    }

    #[cortex_m_rt::exception]
    fn PendSV() {
        TOTAL.lock_during(|total| *total += 1);
    }

    #[task(pool_size = 2)]
    async fn exchange(core: usize) {
        for number in 0..MESSAGES {
            INBOXES[1 - core].send(number).await;
            TOTAL.lock_during(|total| {
                let before = core::hint::black_box(*total);
                // Unmasked, the handler would run now and wait for ever.
                SCB::set_pendsv();
                frameworks::settle();
                *total = before + 1;
            });
            assert_eq!(INBOXES[core].receive().await, number, "a message was lost");
        }
        if core == 1 {
            return SECOND_IS_DONE.set(true);
        }
        SECOND_IS_DONE.wait();
        assert_eq!(TOTAL.lock_during(|total| *total), 4 * MESSAGES, "an update was lost");
        finish()
    }
}

/// The first core's send wakes a task, while the second core sends from inside a critical section.
mod sections {
    use super::*;

    static ARMED: Flag = Flag::new();
    static HELD: Flag = Flag::new();
    static ENTERING: Flag = Flag::new();
    static INSIDE: Flag = Flag::new();

    /// `M`, whose holder gives the second core time to enter the section before it goes on.
    struct Slow<M, const CONTROL: bool>(M);

    // SAFETY: `M` does the locking.
    unsafe impl<M: RawMutex, const CONTROL: bool> RawMutex for Slow<M, CONTROL> {
        const INIT: Self = Self(M::INIT);

        fn lock<R>(&self, section: impl FnOnce() -> R) -> R {
            self.0.lock(|| {
                if ARMED.is_raised() {
                    ARMED.set(false);
                    HELD.set(true);
                    ENTERING.wait();
                    if CONTROL {
                        INSIDE.wait();
                        about_to_hang();
                    }
                    // The mutex may rightly keep that core out of the section.
                    (0..20_000_000).any(|_| INSIDE.is_raised());
                }
                section()
            })
        }
    }

    /// A masking lock that knows nothing of the critical section.
    struct Bare(irq::Mutex<(), Chip>);

    // SAFETY: the section runs under the lock.
    unsafe impl RawMutex for Bare {
        const INIT: Self = Self(irq::Mutex::new(()));

        fn lock<R>(&self, section: impl FnOnce() -> R) -> R {
            self.0.lock_during(|()| section())
        }
    }

    macro_rules! scene {
        ($name:ident, $mutex:ty) => {
            pub fn $name(spawner: Spawner) {
                static CHANNEL: Channel<$mutex, u8, 2> = Channel::new();

                extern "C" fn second() -> ! {
                    HELD.wait();
                    ENTERING.set(true);
                    critical_section::with(|_| {
                        INSIDE.set(true);
                        CHANNEL.try_send(2).unwrap();
                    });
                    run(|_| ())
                }

                #[task]
                async fn send() {
                    // The receiver goes to sleep first.
                    yield_now().await;
                    ARMED.set(true);
                    CHANNEL.send(1).await;
                }

                start_second_core(second);
                spawner.spawn(receive(CHANNEL.receiver().into()).unwrap());
                spawner.spawn(send().unwrap());
            }
        };
    }
    scene!(start, Slow<EmbassyRawMutex<Chip>, false>);
    scene!(start_control, Slow<Bare, true>);

    #[task]
    async fn receive(channel: SendDynamicReceiver<'static, u8>) {
        assert_eq!([channel.receive().await, channel.receive().await], [1, 2]);
        finish()
    }
}
