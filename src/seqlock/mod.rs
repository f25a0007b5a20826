//! A lock whose readers write nothing.
