//! The tests' own machinery.

use crate::common::{in_own_process, passes_in_own_process, watchdog};
use std::thread;

#[test]
fn a_child_that_runs_no_test_is_a_failure() {
    let _watchdog = watchdog();
    let misnamed = thread::Builder::new().name("no_such_test".into());
    let panic = misnamed.spawn(|| passes_in_own_process(|| ())).unwrap().join().unwrap_err();
    assert!(panic.downcast_ref::<String>().unwrap().contains("ran no test"));
}

#[test]
fn a_childs_failure_is_seen() {
    if let Some(output) = in_own_process(|| panic!("on purpose")) {
        assert!(!output.status.success());
    }
}
