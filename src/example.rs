//! The example on the page of each algorithm, where it would differ only in the type's name.

macro_rules! example {
    (lock $name:ident $($arguments:literal)?) => {
        example!(@ mutex GenericMutex $name $($arguments)?, "*COUNT.lock() += 1;\nassert_eq!(*COUNT.lock(), 1);")
    };
    (abortable $name:ident) => {
        example!(@ mutex GenericMutex $name, "let _held = COUNT.lock();\nassert!(COUNT.lock_unless(|| true).is_none());")
    };
    (rwlock $name:ident $($arguments:literal)?) => {
        example!(@ rwlock GenericRwLock $name $($arguments)?, "*COUNT.write() += 1;\nassert_eq!(*COUNT.read(), 1);")
    };
    (@ $module:ident $wrapper:ident $name:ident $($arguments:literal)?, $use:literal) => {
        concat!(
            "```\nuse localspin::{", stringify!($module), "::", stringify!($wrapper), ", raw::", stringify!($name), "};\n\n",
            "static COUNT: ", stringify!($wrapper), "<", stringify!($name), $($arguments,)? ", u32> = ",
            stringify!($wrapper), "::new(0);\n\n", $use, "\n```"
        )
    };
    (barrier $name:literal) => {
        concat!(
            "```\nlet barrier = localspin::barrier::", $name, "::new(2);\n",
            "let leads = || barrier.join().unwrap().wait().is_leader();\n\n",
            "std::thread::scope(|scope| {\n",
            "    let other = scope.spawn(leads);\n",
            "    assert_ne!(leads(), other.join().unwrap());\n",
            "});\n```"
        )
    };
}
