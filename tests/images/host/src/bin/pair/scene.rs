//! Four callers and one lock. Each caller is a thread or a process, and uses either image.

use crate::process::{self, Outcome};
use image::{CALLERS, Image, Lock, Stage, breathe};
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

/// A lock as each of the two images has it.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub stage: &'static Stage,
    pub images: &'a [Image; 2],
    pub lock: [Lock; 2],
    /// Whether its waiters run the hook, so that one can be seen to have queued.
    pub has_hook: bool,
}

/// Who does what.
#[derive(Clone, Copy, Debug)]
pub struct Cast {
    /// The image in which each caller locks.
    pub sides: [usize; CALLERS],
    /// Each unlocks in the other image.
    pub crossed: bool,
    /// All give the same CPU number, so that the images pick the same node numbers.
    pub one_cpu: bool,
}

fn wait_for(ready: impl Fn() -> bool) {
    while !ready() {
        breathe();
    }
}

impl Scene<'_> {
    fn turn(&self, cast: Cast, caller: usize, section: impl FnOnce()) {
        let side = cast.sides[caller];
        for image in self.images {
            (image.become_caller)(caller, if cast.one_cpu { 0 } else { caller });
        }
        // SAFETY: the stage has a lock of this type.
        unsafe { (self.lock[side].lock)() };
        if self.stage.inside.swap(true, SeqCst) {
            eprintln!("two holders");
            std::process::abort();
        }
        section();
        self.stage.sections.fetch_add(1, SeqCst);
        self.stage.inside.store(false, SeqCst);
        // SAFETY: and we hold it.
        unsafe { (self.lock[side ^ usize::from(cast.crossed)].unlock)() };
    }

    /// Caller 0 holds the lock while the next `callers - 1` queue for it, one after another.
    fn queue(&self, cast: Cast, callers: usize, caller: usize) {
        let has_queued =
            |caller: usize| !self.has_hook || self.stage.waits[caller].load(SeqCst) >= 8;
        let hold = || {
            wait_for(|| has_queued(callers - 1));
            if !self.has_hook {
                // Usually long enough for the others to be waiting, or asleep.
                thread::sleep(Duration::from_millis(10));
            }
        };
        match caller {
            0 => return self.turn(cast, 0, hold),
            1 => {
                wait_for(|| self.stage.inside.load(SeqCst) || self.stage.sections.load(SeqCst) > 0)
            }
            _ => wait_for(|| has_queued(caller - 1)),
        }
        self.turn(cast, caller, breathe);
    }

    /// They queue, and then contend freely.
    fn play(&self, cast: Cast, caller: usize) {
        self.queue(cast, CALLERS, caller);
        wait_for(|| self.stage.sections.load(SeqCst) >= CALLERS);
        (0..3).for_each(|_| self.turn(cast, caller, breathe));
    }

    fn in_threads(&self, callers: usize, part: impl Fn(usize) + Sync) {
        self.stage.waits.iter().for_each(|waits| waits.store(0, SeqCst));
        self.stage.sections.store(0, SeqCst);
        let part = &part;
        thread::scope(|scope| {
            (0..callers).for_each(|caller| _ = scope.spawn(move || part(caller)))
        });
    }

    /// Clears the stage, which only the children have used, and runs them.
    fn run(&self, children: &[&dyn Fn()]) -> Outcome {
        // SAFETY: no child is running, the stage is all cells, and zeros are its first state.
        unsafe {
            std::ptr::from_ref(self.stage).cast_mut().write_bytes(0, 1);
            (self.lock[0].create)();
        }
        process::run(children)
    }

    /// The callers are threads of one process.
    pub fn between_images(&self, cast: Cast) -> Outcome {
        self.run(&[&|| self.in_threads(CALLERS, |caller| self.play(cast, caller))])
    }

    /// The same, after two threads have contended in the second image, and left its nodes used.
    pub fn after_a_rehearsal(&self, cast: Cast) -> Outcome {
        let rehearsal = Cast { sides: [1; CALLERS], crossed: false, ..cast };
        self.run(&[&|| {
            self.in_threads(2, |caller| self.queue(rehearsal, 2, caller));
            self.in_threads(CALLERS, |caller| self.play(cast, caller));
        }])
    }

    /// Each caller is a forked process.
    pub fn between_processes(&self, one_cpu: bool) -> Outcome {
        let cast = Cast { sides: [0; CALLERS], crossed: false, one_cpu };
        let parts = [0, 1, 2, 3].map(|caller| move || self.play(cast, caller));
        self.run(&parts.each_ref().map(|part| part as &dyn Fn()))
    }
}
