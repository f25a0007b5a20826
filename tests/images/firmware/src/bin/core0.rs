//! The first core's image, which reads the command line and starts the second core.

#![no_std]
#![no_main]

use core::sync::atomic::Ordering::SeqCst;
use core::{mem::MaybeUninit, ptr};
use semihosting::sys::arm_compat::sys_get_cmdline_uninit;

/// Where image.ld puts the second image's vector table.
const SECOND_IMAGE: u32 = 0x1020_0000;

#[unsafe(no_mangle)]
extern "C" fn reset() -> ! {
    let mut buffer = [MaybeUninit::uninit(); 256];
    let line = str::from_utf8(sys_get_cmdline_uninit(&mut buffer).unwrap()).unwrap();
    firmware::SHARED.case.store(line.rsplit(' ').next().unwrap().parse().unwrap(), SeqCst);
    let Some((_, _, test)) = firmware::case() else {
        semihosting::println!("done");
        semihosting::process::exit(0)
    };
    // SAFETY: the SSE-200's registers for the second core's vector table, and for making it wait.
    unsafe {
        ptr::with_exposed_provenance_mut::<u32>(0x5002_1114).write_volatile(SECOND_IMAGE);
        ptr::with_exposed_provenance_mut::<u32>(0x5002_1118).write_volatile(0);
    }
    test();
    loop {
        core::hint::spin_loop();
    }
}
