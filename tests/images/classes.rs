// What each lock in lists.rs does when two images share it, each with its own default tables.

/// Whether the lock names its nodes by number, and so must stop when two images' nodes meet. Any
/// other lock must work.
#[allow(dead_code)]
fn numbers_its_nodes(name: &str) -> bool {
    let compact = ["clh", "clh_ncc", "k42_clh", "hemlock", "hemlock_plain", "qspin"];
    let bound = ["clh_try", "mcs_try", "mcs_tp", "handshake", "hmcs_t", "hclh"];
    compact.contains(&name) || bound.contains(&name)
}

/// Whether the lock points to pool nodes, which a forked process cannot reach.
#[allow(dead_code)]
fn points_to_the_pool(name: &str) -> bool {
    ["mcs", "mcs_swap", "clh_swap", "cohort", "fc_mcs"].contains(&name)
}

/// Whether the lock points to its waiters' stacks, which no other process can reach.
#[allow(dead_code)]
fn points_to_stacks(name: &str) -> bool {
    ["k42", "k42_swap", "sharded"].contains(&name)
}
