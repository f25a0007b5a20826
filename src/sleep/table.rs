//! The table that lends a queue to a word.
//!
//! An entry is bound to the address of the word that its sleepers wait on. No two words share an
//! entry, so nothing that a waker does, or is stopped while doing, concerns another word's sleepers.
//! Only when all the entries that a word may use are taken does it share an overflow queue with
//! others. No address is ever dereferenced.

use crate::config::{CPUS, Padded};
use crate::guard::OnDrop;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::machine;
use crate::tables::Tables;
use crate::tables::sleepers::{DEFAULT, Entry, Head, Share};

/// How many shares a word looks through for an entry, starting with its home.
const REACH: usize = 4;

/// In `Entry::users`, while the first user writes the address.
const BINDING: usize = usize::MAX;

/// One user of an entry.
struct User(&'static Entry);

impl Entry {
    /// Becomes a user, if the entry is bound to `address`.
    fn join(&'static self, address: usize) -> Option<User> {
        if self.address.load(Relaxed) != address {
            return None;
        }
        let one_more = |users| (users != 0 && users != BINDING).then(|| users + 1);
        // Acquire: pairs with `bind`.
        self.users.fetch_update(Acquire, Relaxed, one_more).ok()?;
        Some(User(self)).filter(|_| self.address.load(Relaxed) == address)
    }

    /// Becomes the first user, if there are none.
    fn bind(&'static self, address: usize) -> Option<User> {
        // Acquire: pairs with the drop of the last user, so that this address is the later one.
        self.users.compare_exchange(0, BINDING, Acquire, Relaxed).ok()?;
        self.address.store(address, Relaxed);
        // Release: pairs with `join`.
        self.users.swap(1, Release);
        Some(User(self))
    }
}

impl Drop for User {
    fn drop(&mut self) {
        // Release: pairs with `bind`.
        self.0.users.fetch_sub(1, Release);
    }
}

/// All the shares. Make it in a constant, so that only the kind in use is linked.
#[derive(Clone, Copy)]
pub(super) enum Table {
    Default(&'static [Padded<Share>; CPUS]),
    Kernel(Tables),
}

impl Table {
    pub(super) const fn of(tables: Option<Tables>) -> Self {
        match tables {
            Some(tables) => Self::Kernel(tables),
            None => Self::Default(&DEFAULT),
        }
    }

    #[inline]
    fn len(self) -> usize {
        match self {
            // Addresses differ between a model's executions, which must all take the same steps.
            Self::Default(_) if machine::SHORT_WAITS => 1,
            Self::Default(_) => CPUS,
            Self::Kernel(tables) => tables.cpus,
        }
    }

    /// The share that is `distance` after the home of `address`.
    #[inline]
    fn share(self, address: usize, distance: usize) -> &'static Share {
        const GOLDEN_RATIO: usize = (0x9e37_79b9_7f4a_7c15_u64 >> (64 - usize::BITS)) as usize;
        let hash = address.wrapping_mul(GOLDEN_RATIO) >> (usize::BITS / 2);
        let index = (hash + distance) % self.len();
        match self {
            Self::Default(shares) => &shares[index],
            Self::Kernel(tables) => &(tables.of_cpu)(index).sleepers,
        }
    }

    fn entries(self, address: usize) -> impl Iterator<Item = &'static Entry> {
        (0..REACH.min(self.len())).flat_map(move |distance| &self.share(address, distance).entries)
    }

    /// Lends `sleep` a queue that the wakers of `address` will find.
    pub(super) fn lend(self, address: usize, sleep: impl FnOnce(&Head)) {
        let home = self.share(address, 0);
        home.sleepers.fetch_add(1, Relaxed);
        let _counted = OnDrop(|| _ = home.sleepers.fetch_sub(1, Relaxed));
        // Two sleepers that race may bind an entry each, so wakers visit all that match.
        let user = self.entries(address).find_map(|entry| entry.join(address));
        let user = user.or_else(|| self.entries(address).find_map(|entry| entry.bind(address)));
        sleep(user.as_ref().map_or(&home.overflow, |user| &user.0.queue));
    }

    /// Whether anybody may be asleep on `address`.
    #[inline]
    pub(super) fn has_sleepers(self, address: usize) -> bool {
        self.share(address, 0).sleepers.load(Relaxed) != 0
    }

    /// Calls `wake` with each queue that may hold sleepers of `address`.
    pub(super) fn visit(self, address: usize, wake: impl Fn(&Head)) {
        for user in self.entries(address).filter_map(|entry| entry.join(address)) {
            wake(&user.0.queue);
        }
        wake(&self.share(address, 0).overflow);
    }
}
