//! Shares the diagnostics' tables with the library named on the command line. It fails by panicking,
//! and must not link the default tables.

use checked_image::{Image, load_image};
use localspin::diagnostics::Tables;
use std::ffi::CString;
use std::sync::OnceLock;

static IMAGES: OnceLock<[Image; 2]> = OnceLock::new();

fn load_library() -> Image {
    let path = CString::new(std::env::args().nth(1).expect("the library's path")).unwrap();
    // SAFETY: it is this package's library, built by the same compiler, and is never unloaded.
    unsafe {
        let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW | libc::RTLD_LOCAL);
        assert!(!library.is_null(), "cannot load {path:?}");
        let load = libc::dlsym(library, c"load_image".as_ptr());
        std::mem::transmute::<*mut libc::c_void, fn() -> Image>(load)()
    }
}

fn main() {
    static TABLES: [Tables<2>; 3] = [const { Tables::new() }; 3];
    let [program, library] = *IMAGES.get_or_init(|| [load_image(), load_library()]);

    // The first round, with separate tables, is the control.
    for (tables, expected) in [([0, 1], 0), ([2, 2], 1)] {
        (program.use_tables)(&TABLES[tables[0]]);
        (library.use_tables)(&TABLES[tables[1]]);
        (program.under)("inode", &|| (library.under)("page", &|| ()));
        (program.under)("page", &|| (library.under)("inode", &|| ()));
        let reports = (library.reports)();
        assert_eq!(reports.len(), expected, "{reports:?}");
        assert!(
            reports
                .iter()
                .all(|report| report.contains("\"inode\"") && report.contains("\"page\""))
        );
        assert!((program.reports)().is_empty());
    }

    (library.during_long_wait)(|| {
        let [program, library] = IMAGES.get().unwrap();
        for (watcher, expected) in [(program, 0), (library, 1)] {
            (watcher.watchdog)();
            assert_eq!([(program.reports)().len(), (library.reports)().len()], [0, expected]);
        }
    });
}
