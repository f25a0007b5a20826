//! The locks that a report names.

use crate::config::SMALL_TABLES;
use core::fmt;
use core::panic::Location;

/// A kind of lock, such as every inode's. Two classes are the same if they display the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Class {
    /// The locks that were given this name.
    Named(&'static str),
    /// The locks that were made at this place in the source, and given no name.
    MadeAt(&'static Location<'static>),
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Named(name) => write!(f, "\"{name}\""),
            Self::MadeAt(place) => write!(f, "the lock made at {place}"),
        }
    }
}

/// One lock of a [`Cycle`], or one class if orders are [by class](super::Diagnostics::by_class).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// Its class, if it has one.
    pub class: Option<Class>,
    /// Where it was waited for under the lock before it.
    pub wanted: &'static Location<'static>,
    /// Where it had been taken when the lock after it was waited for.
    pub held: &'static Location<'static>,
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.class {
            Some(class) => class.fmt(f)?,
            None => f.write_str("a lock")?,
        }
        write!(f, " (wanted at {}, held from {})", self.wanted, self.held)
    }
}

/// A report is a plain value, of a fixed size.
const MOST_LINKS: usize = if SMALL_TABLES { 8 } else { 32 };

/// Locks of which each has been held while the next was waited for, and the last while the first was.
///
/// It displays on one line, or with `{:#}` on one for each lock.
#[derive(Clone, Copy)]
pub struct Cycle {
    links: [Link; MOST_LINKS],
    /// How many locks there are, listed or not.
    length: usize,
}

impl Cycle {
    /// The locks, in order.
    #[must_use]
    pub fn links(&self) -> &[Link] {
        &self.links[..self.length.min(MOST_LINKS)]
    }

    /// How many locks are left out of [`links`](Self::links), after the first. It has room for 32, or
    /// for 8 on a microcontroller.
    #[must_use]
    pub fn omitted(&self) -> usize {
        self.length.saturating_sub(MOST_LINKS)
    }
}

#[cfg_attr(not(feature = "diagnostics"), allow(dead_code))]
impl Cycle {
    /// No lock yet. The links are never shown.
    pub(crate) const EMPTY: Self = {
        let filler = Location::caller();
        Self { links: [Link { class: None, wanted: filler, held: filler }; _], length: 0 }
    };

    /// Sets the locks, of which there are `length`, starting with the last.
    pub(crate) fn fill(&mut self, length: usize, links: impl Iterator<Item = Link>) {
        self.length = length;
        for (index, link) in (0..length).rev().zip(links) {
            // Those that are left out are replaced by the first.
            self.links[index.saturating_sub(self.omitted())] = link;
        }
    }
}

impl fmt::Debug for Cycle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Cycle");
        fields.field("links", &self.links()).field("omitted", &self.omitted()).finish()
    }
}

impl fmt::Display for Cycle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (start, then) = if f.alternate() { ("\n  ", "\n  -> ") } else { ("", " -> ") };
        for (index, link) in self.links().iter().enumerate() {
            if index == 1 && self.omitted() != 0 {
                write!(f, "{then}{} more", self.omitted())?;
            }
            write!(f, "{}{link}", if index == 0 { start } else { then })?;
        }
        Ok(())
    }
}
