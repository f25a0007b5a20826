//! `serde` and `defmt`.

#[test]
#[cfg(feature = "serde")]
fn a_mutex_is_serialised_as_its_value() {
    use localspin::{Mutex, mutex::GenericMutex, raw::Mcs};

    let _watchdog = crate::common::watchdog();
    type Pair = (Mutex<u8>, GenericMutex<Mcs, Vec<String>>);
    let pair: Pair = serde_json::from_str(r#"[7, ["a"]]"#).unwrap();
    *pair.0.lock() += 1;
    assert_eq!(serde_json::to_string(&pair).unwrap(), r#"[8,["a"]]"#);
    assert!(!pair.0.is_locked() && !pair.1.is_locked());
    assert!(serde_json::from_str::<Mutex<u8>>("256").is_err());
}

#[test]
#[cfg(all(feature = "serde", feature = "seqlock"))]
fn the_other_locks_are_too() {
    use localspin::{RwLock, SeqLock};

    let _watchdog = crate::common::watchdog();
    let pair: (RwLock<u8>, SeqLock<u8>) = serde_json::from_str("[1, 2]").unwrap();
    pair.1.write(3);
    assert_eq!(serde_json::to_string(&pair).unwrap(), "[1,3]");
}

// `ReentrantMutex` needs a kernel that masks, and has the same source for these.
#[cfg(all(feature = "serde", feature = "defmt"))]
const _: () = {
    fn has_formats<T: serde::Serialize + serde::de::DeserializeOwned + defmt::Format>() {}

    #[allow(dead_code)]
    fn with<K: localspin::kernel::Kernel>() {
        has_formats::<localspin::irq::ReentrantMutex<u8, K>>();
    }
};

#[cfg(feature = "defmt")]
mod logging {
    use std::cell::RefCell;

    thread_local!(static WIRE: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });

    #[defmt::global_logger]
    struct Recorder;

    // SAFETY: each thread has a wire of its own.
    unsafe impl defmt::Logger for Recorder {
        fn acquire() {}

        unsafe fn flush() {}

        unsafe fn release() {}

        unsafe fn write(bytes: &[u8]) {
            WIRE.with_borrow_mut(|wire| wire.extend(bytes));
        }
    }

    defmt::timestamp!("");

    const VALUE: u64 = 0x1122_3344_5566_7788;

    fn logs_the_value(item: &impl defmt::Format) -> bool {
        defmt::println!("{}", item);
        WIRE.take().windows(8).any(|bytes| bytes == VALUE.to_le_bytes())
    }

    #[test]
    fn a_mutex_is_logged_without_waiting() {
        let _watchdog = crate::common::watchdog();
        let lock = localspin::Mutex::new(VALUE);
        assert!(logs_the_value(&lock));
        let guard = lock.lock();
        assert!(!logs_the_value(&lock));
        assert!(logs_the_value(&guard));
    }

    #[test]
    #[cfg(feature = "seqlock")]
    fn a_seqlock_is_logged() {
        let _watchdog = crate::common::watchdog();
        assert!(logs_the_value(&localspin::SeqLock::new(VALUE)));
    }

    #[test]
    fn a_reader_writer_lock_is_logged_without_waiting() {
        let _watchdog = crate::common::watchdog();
        let lock = localspin::RwLock::new(VALUE);
        let reader = lock.read();
        assert!(logs_the_value(&lock) && logs_the_value(&reader));
        drop(reader);
        let writer = lock.write();
        assert!(!logs_the_value(&lock) && logs_the_value(&writer));
    }
}
