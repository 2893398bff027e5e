//! Read-only tables beneath a storage engine that goes on taking writes.
#![cfg(feature = "sled")]

mod filter;
pub(crate) mod scan;

pub(crate) use filter::Filter;

type Bounds<'a> = (std::ops::Bound<&'a [u8]>, std::ops::Bound<&'a [u8]>);
