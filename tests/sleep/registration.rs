use crate::common::watchdog;
use crate::tasks::{Hook, Tasks, asleep, at, shared};
use localspin::sleep::{self, WaitQueue};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::task::{Wake, Waker};

type Registration<'a> = sleep::Registration<'a, Tasks>;

fn registered<'a, const N: usize>(
    queue: &'a WaitQueue<Tasks>,
    keys: [usize; N],
) -> [Pin<Box<Registration<'a>>>; N] {
    keys.map(|key| {
        let mut place = Box::pin(Registration::with_key(queue, key));
        place.as_mut().register();
        place
    })
}

fn woken<const N: usize>(places: &[Pin<Box<Registration>>; N]) -> [u8; N] {
    places.each_ref().map(|place| place.is_woken().into())
}

#[derive(Default)]
struct Wakes(AtomicUsize);

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

#[test]
fn counted_wake_ups_go_by_key_and_in_order() {
    let _watchdog = watchdog();
    let queue = WaitQueue::new();
    assert_eq!(queue.wake_up_to(9), 0);
    let places = registered(&queue, [1, 2, 1, 2, 1, 2, 1]);
    assert_eq!([queue.wake_keyed(3, 9), queue.wake_keyed(1, 0), queue.wake_keyed(2, 2)], [0, 0, 2]);
    assert_eq!(woken(&places), [0, 1, 0, 1, 0, 0, 0]);
    assert_eq!(queue.wake_up_to(2), 2);
    queue.wake_one();
    assert_eq!(woken(&places), [1, 1, 1, 1, 1, 0, 0]);
    assert_eq!([queue.wake_keyed(1, usize::MAX), queue.wake_up_to(usize::MAX)], [1, 1]);
}

#[test]
fn a_counted_wake_up_reaches_a_condition_that_is_being_tested() {
    let _watchdog = watchdog();
    let (queue, mut calls) = (WaitQueue::<Tasks>::new(), 0);
    queue.wait_until(|| {
        calls += 1;
        assert!(calls != 2 || queue.wake_up_to(1) == 0);
        calls == 3
    });
}

#[test]
fn a_drop_passes_a_wake_up_on_and_a_cancel_uses_it_up() {
    let _watchdog = watchdog();
    let queue = WaitQueue::new();
    let [first, other, mut second, mut third] = registered(&queue, [1, 2, 1, 1]);
    assert_eq!(queue.wake_keyed(1, 1), 1);
    drop(first);
    assert!(!other.is_woken() && second.as_mut().cancel() && !second.is_woken());
    drop(second);
    queue.wake_one();
    assert!(other.is_woken() && !third.is_woken());
    drop(other);
    assert_eq!([(); 2].map(|()| third.as_mut().cancel()), [true, false]);
}

#[test]
fn registering_again_keeps_the_place_until_it_is_woken() {
    let _watchdog = watchdog();
    let queue = WaitQueue::new();
    let mut places = registered(&queue, [0; 2]);
    places[0].as_mut().register();
    assert!(!places[0].as_mut().wait_unless(|| true));
    queue.wake_one();
    assert_eq!(woken(&places), [1, 0]);
    places[0].as_mut().register();
    queue.wake_one();
    assert_eq!(woken(&places), [0, 1]);
}

#[test]
fn a_wake_up_between_registering_and_waiting_is_kept() {
    let _watchdog = watchdog();
    let queue = shared(WaitQueue::new());
    let [mut place] = registered(queue, [0]);
    queue.wake_one();
    place.as_mut().wait();
    // Out of the queue, it registers by itself.
    at(Hook::Park, || queue.wake_one());
    place.as_mut().wait();
    assert!(!place.is_woken());
}

#[test]
fn either_of_two_queues_ends_a_wait() {
    let _watchdog = watchdog();
    let queues = shared([(); 2].map(|()| WaitQueue::new()));
    for (index, queue) in queues.iter().enumerate() {
        let poller = asleep(|| {
            let [[mut first], [second]] = queues.each_ref().map(|queue| registered(queue, [0]));
            [first.as_mut().wait_unless(|| second.is_woken()), second.is_woken()]
        });
        queue.wake_all();
        assert_eq!(poller.join(), [index == 0, index == 1]);
    }
}

#[test]
fn futures_and_tasks_share_a_queue() {
    let _watchdog = watchdog();
    let (queue, is_open) = (shared(WaitQueue::new()), shared(AtomicBool::new(false)));
    let wakes = [(); 2].map(|()| Arc::new(Wakes::default()));
    let mut place = pin!(Registration::new(queue));
    place.as_mut().register_waker(&wakes[0].clone().into());
    let task = asleep(|| queue.wait_until(|| is_open.load(SeqCst)));
    place.as_mut().register_waker(&wakes[1].clone().into());
    is_open.store(true, SeqCst);
    queue.wake_one();
    assert!(task.task.is_asleep());
    assert_eq!(wakes.each_ref().map(|wakes| wakes.0.load(SeqCst)), [0, 1]);
    assert!(place.cancel());
    assert!(wakes.iter().all(|wakes| Arc::strong_count(wakes) == 1));
    queue.wake_one();
    task.join();
}

#[test]
fn it_wakes_the_task_that_it_has_been_sent_to() {
    let _watchdog = watchdog();
    let queue = shared(WaitQueue::new());
    let [mut place] = registered(queue, [0]);
    let other = asleep(move || place.as_mut().wait());
    queue.wake_one();
    other.join();
}

#[test]
fn a_forgotten_one_outlives_a_move_of_its_queue() {
    let _watchdog = watchdog();
    let queue = Box::new(WaitQueue::new());
    let mut place = Box::pin(Registration::new(&queue));
    place.as_mut().register_waker(Waker::noop());
    // Kept reachable for a leak checker.
    shared(std::sync::atomic::AtomicPtr::new(std::ptr::from_ref(&*place).cast::<()>().cast_mut()));
    std::mem::forget(place);
    let moved = *queue;
    let [next] = registered(&moved, [0]);
    assert!(moved.wake_up_to(9) == 2 && next.is_woken());
}

#[test]
fn a_wake_up_that_came_by_no_key_is_passed_on_by_none() {
    let _watchdog = watchdog();
    let queue = WaitQueue::new();
    let [first, second] = registered(&queue, [1, 2]);
    assert_eq!(queue.wake_up_to(1), 1);
    drop(first);
    assert!(second.is_woken());
}
