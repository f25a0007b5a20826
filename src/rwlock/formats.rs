//! Printing, logging and serialising a reader-writer lock.

use super::GenericRwLock;
use core::fmt;
use lock_api::RawRwLock;

impl<L: RawRwLock, T: ?Sized + fmt::Debug, R> fmt::Debug for GenericRwLock<L, T, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        crate::guard::describe(f, "RwLock", self.try_read().as_deref())
    }
}

/// Like `Debug`, it never waits: a lock that cannot be read at once is logged as `<locked>`.
#[cfg(feature = "defmt")]
impl<L: RawRwLock, T: ?Sized + defmt::Format, R> defmt::Format for GenericRwLock<L, T, R> {
    fn format(&self, f: defmt::Formatter<'_>) {
        crate::guard::log(f, "RwLock", self.try_read().as_deref());
    }
}

/// Waits for shared access, and serialises the value alone.
#[cfg(feature = "serde")]
impl<L, T, R> serde::Serialize for GenericRwLock<L, T, R>
where
    L: RawRwLock,
    T: ?Sized + serde::Serialize,
    R: super::params::WaitsFor<L>,
{
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        T::serialize(&self.read(), serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, L: RawRwLock, T: serde::Deserialize<'de>, R> serde::Deserialize<'de>
    for GenericRwLock<L, T, R>
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}
