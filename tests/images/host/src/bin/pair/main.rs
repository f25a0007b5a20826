//! Shares every lock between this program and the library named on the command line, and between
//! forked processes. It prints `ok NAME` or `FAIL NAME` for each check.

mod process;
mod scene;

include!("../../../../classes.rs");

use image::{Image, Lock, Stage, load_image};
use process::Outcome::{self, Failed, Stopped, Worked};
use scene::{Cast, Scene};
use std::ffi::CString;
use std::ptr::null_mut;

fn shared_stage() -> &'static Stage {
    let (access, kind) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED | libc::MAP_ANONYMOUS);
    // SAFETY: a new mapping, never unmapped. It is zeroed, which is a stage's first state.
    unsafe {
        let pages = libc::mmap(null_mut(), size_of::<Stage>(), access, kind, -1, 0);
        assert_ne!(pages, libc::MAP_FAILED);
        &*pages.cast()
    }
}

fn load_library(stage: &'static Stage) -> Image {
    let path = CString::new(std::env::args().nth(1).expect("the library's path")).unwrap();
    // SAFETY: it is this package's library, built by the same compiler, and is never unloaded.
    unsafe {
        let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW | libc::RTLD_LOCAL);
        assert!(!library.is_null(), "cannot load {path:?}");
        let load = libc::dlsym(library, c"load_image".as_ptr());
        std::mem::transmute::<*mut libc::c_void, fn(&'static Stage) -> Image>(load)(stage)
    }
}

/// Every choice of images for the three waiters, and of the image that unlocks.
fn every_cast(scene: Scene) -> Vec<Outcome> {
    let cast = |bits: usize| Cast {
        sides: [0, bits & 1, bits >> 1 & 1, bits >> 2 & 1],
        crossed: bits & 8 != 0,
        one_cpu: bits.count_ones().is_multiple_of(2),
    };
    let alternating = [5, 2].map(|bits| scene.after_a_rehearsal(cast(bits)));
    (1..16).map(|bits| scene.between_images(cast(bits))).chain(alternating).collect()
}

fn forked(scene: Scene) -> Vec<Outcome> {
    [true, false].map(|one_cpu| scene.between_processes(one_cpu)).into()
}

/// No run may fail. Some must stop if `stops`, and otherwise none may.
fn report(what: &str, scene: Scene, stops: bool, outcomes: Vec<Outcome>) {
    let count = |wanted| outcomes.iter().filter(|&outcome| *outcome == wanted).count();
    let (worked, stopped) = (count(Worked), count(Stopped));
    let failure = outcomes.iter().position(|outcome| matches!(outcome, Failed(_)));
    let name = scene.lock[0].name;
    match failure {
        Some(run) => println!("FAIL {what}: {name}: run {run}: {:?}", outcomes[run]),
        None => {
            let verdict = if stops == (stopped > 0) { "ok" } else { "FAIL" };
            println!("{verdict} {what}: {name}: {worked} worked, {stopped} stopped");
        }
    }
}

fn main() {
    let stage = shared_stage();
    let images = &[load_image(stage), load_library(stage)];
    assert_ne!(images[0].address, images[1].address, "the two images share their statics");
    let scenes = |locks: fn(&Image) -> &[Lock], has_hook| {
        let pairs = locks(&images[0]).iter().zip(locks(&images[1]));
        pairs.map(move |(&ours, &theirs)| Scene { stage, images, lock: [ours, theirs], has_hook })
    };

    for scene in scenes(|image| &image.with_shared_tables, true) {
        report("two images, shared tables", scene, false, every_cast(scene));
        if !points_to_stacks(scene.lock[0].name) {
            report("forked, shared tables", scene, false, forked(scene));
        }
    }
    for scene in scenes(|image| &image.sleeping, false) {
        report("two images", scene, false, every_cast(scene));
    }
    for scene in scenes(|image| &image.with_own_tables, true) {
        let name = scene.lock[0].name;
        report("two images", scene, numbers_its_nodes(name), every_cast(scene));
        if points_to_the_pool(name) {
            // These notice only a node at the address of their own.
            if name != "fc_mcs" {
                report("forked, one CPU number", scene, true, vec![scene.between_processes(true)]);
            }
        } else if !points_to_stacks(name) {
            report("forked", scene, numbers_its_nodes(name), forked(scene));
        }
    }
    for scene in scenes(|image| &image.of_spin, false) {
        report("two images", scene, false, every_cast(scene));
        report("forked", scene, false, forked(scene));
    }

    // A lock that does nothing must be seen to let two callers in.
    let none = Lock { name: "no lock", create: || (), lock: || (), unlock: || () };
    let scene = Scene { stage, images, lock: [none; 2], has_hook: true };
    let caught = scene.between_processes(true) == Failed("two holders".into());
    println!("{} control: no lock at all", if caught { "ok" } else { "FAIL" });
}
