//! The pool of queue nodes, four for each CPU: the default one, or that of the strategy's kernel.
