//! The example on the page of each algorithm, where it would differ only in the type's name.

macro_rules! example {
    (lock $name:ident $($arguments:literal)?) => {
        concat!(
            "```\nuse localspin::{mutex::GenericMutex, raw::", stringify!($name), "};\n\n",
            "static COUNT: GenericMutex<", stringify!($name), $($arguments,)? ", u32> = GenericMutex::new(0);\n\n",
            "*COUNT.lock() += 1;\n",
            "assert_eq!(*COUNT.lock(), 1);\n```"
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
