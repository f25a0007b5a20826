//! Lets a lock with padding be freed while its last `unlock` is still returning.
