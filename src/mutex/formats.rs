//! Printing, logging and serialising a mutex.

use super::GenericMutex;
use core::fmt;
use lock_api::RawMutex;

impl<L: RawMutex, T: ?Sized + fmt::Debug, R> fmt::Debug for GenericMutex<L, T, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        crate::guard::describe(f, "Mutex", self.try_lock().as_deref())
    }
}

/// Like `Debug`, it never waits: a mutex that is held is logged as `<locked>`.
#[cfg(feature = "defmt")]
impl<L: RawMutex, T: ?Sized + defmt::Format, R> defmt::Format for GenericMutex<L, T, R> {
    fn format(&self, f: defmt::Formatter<'_>) {
        crate::guard::log(f, "Mutex", self.try_lock().as_deref());
    }
}

/// Waits for the lock, and serialises the value alone.
#[cfg(feature = "serde")]
impl<L, T, R> serde::Serialize for GenericMutex<L, T, R>
where
    L: RawMutex,
    T: ?Sized + serde::Serialize,
    R: super::params::WaitsFor<L>,
{
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        T::serialize(&self.lock(), serializer)
    }
}

#[cfg(feature = "serde")]
impl<'de, L: RawMutex, T: serde::Deserialize<'de>, R> serde::Deserialize<'de>
    for GenericMutex<L, T, R>
{
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        T::deserialize(deserializer).map(Self::new)
    }
}
