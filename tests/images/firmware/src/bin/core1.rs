//! The second core's image.

#![no_std]
#![no_main]

#[unsafe(no_mangle)]
extern "C" fn reset() -> ! {
    let (_, _, test) = firmware::case().expect("the first core has picked a case");
    test();
    loop {
        core::hint::spin_loop();
    }
}
