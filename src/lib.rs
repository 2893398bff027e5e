//! An immutable, checksummed map from byte keys to byte values, in one file that is read in place.
//!
//! A minimal perfect hash function sends a key to a slot, a fingerprint turns most absent keys
//! away, and a comparison with the stored key settles the answer. Every byte that an answer rests
//! on has passed a CRC first, so a read is right or an error.
//!
//! ```
//! use stillmap::{Builder, Table};
//!
//! let mut builder = Builder::new();
//! builder.insert("apple", "red")?;
//! builder.insert("pear", "green")?;
//! let mut bytes = Vec::new();
//! builder.write_to(&mut bytes)?;
//!
//! let table = Table::from_bytes(bytes)?;
//! assert_eq!(table.get("apple")?, Some(&b"red"[..]));
//! assert_eq!(table.prefix("p")?.count(), 1);
//! # Ok::<(), stillmap::Error>(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | write keys in any order, or in ascending order | [`Builder`], [`Writer`], with [`Options`] |
//! | read from a mapping or from memory, with no copy | [`Table`] |
//! | read with no mapping, from a file or a block cache | [`DiskTable`] |
//! | choose between those two at run time | [`AnyTable`] |
//! | write a function that reads any of these | [`Map`] |
//! | read or merge several tables as one | [`Stack`] |
//! | look up integers at full speed | [`Table::fixed_view`] |
//! | share or compress values | [`Encoding`] |
//! | publish and read versions of many shards | [`dataset`] |
//! | store and borrow typed values | [`typed`] |
//! | have a perfect hash function alone | [`phf`] |
//!
//! No feature is on by default. `rkyv` adds archived values to [`typed`], `fst` adds automaton
//! search, `zstd` adds compressed values,
//! `sled` adds a tier under a sled tree, and `cli` builds the `stillmap` command.

#![cfg_attr(docsrs, feature(doc_cfg))]
#![cfg_attr(not(test), deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used))]

// In layers: each module uses only those in the groups before its own.
mod bits;
mod cpu;
mod error;
mod hash;
mod parallel;
mod positional;
mod set_once;

pub mod phf;
mod spill;

mod format;

mod layout;
mod lookup;
mod values;

mod info;

mod read;
mod write;

mod stack;

pub mod dataset;

#[cfg(feature = "fst")]
pub mod fst;
#[cfg(feature = "sled")]
pub mod sled;
pub mod typed;

#[cfg(test)]
mod tests;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../docs/values.md")]
struct ValuesPage;

pub use dataset::Dataset;
pub use error::{Error, ErrorKind, Result};
pub use info::Info;
pub use layout::{Layout, Lookup, MAX_KEY_LEN, MAX_VALUE_LEN};
pub use positional::ReadAt;
pub use read::{
    Advice, AnyTable, Cursor, DiskTable, Entry, FixedView, Iter, Map, OwnedCursor, OwnedValue,
    Reader, Salvage, Table, Verify,
};
pub use stack::{DeletedKeys, Stack};
pub use values::{Encoding, Type, Types, ValueStats};
pub use write::{AtomicFile, Builder, Duplicates, Options, Phase, Progress, Writer};
