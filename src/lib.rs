//! Key-value data that you build once and look up many times, in one checksummed file.
//!
//! Such a file is a *table*. Its keys and values are bytes, and it never changes once it is built.
//! A table can be read where it lies, so it opens in microseconds at any size, and many processes
//! can share it. If the file is damaged, a lookup returns an error. It never returns a wrong value.
//!
//! A table's index is a *perfect hash function*: one that is built for the table's keys and gives
//! each its own place. So a lookup has one place to look, and compares the key that it finds there.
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
//! For a table in a file, use [`Builder::write_to_path`], and then [`Table::load`] to copy it into
//! memory or [`Table::open`] to map it.
//!
//! | to | use |
//! |---|---|
//! | build a table from keys in any order | [`Builder`], with [`Options`] |
//! | stream keys that are already sorted into a table | [`Writer`] |
//! | make a table faster or smaller | [`Layout`] |
//! | store equal values once, or compress them | [`Encoding`] |
//! | read a mapped file or bytes in memory, with no copy | [`Table`] |
//! | read with system calls, or through your own block cache | [`DiskTable`] |
//! | choose between those two at run time | [`AnyTable`] |
//! | open a path that may be a table or a dataset | [`Opened`] |
//! | write a function that reads any kind of table | [`Map`] |
//! | read or merge several tables as one, newest first | [`Stack`] |
//! | list what differs between two tables or versions | [`Diff`] |
//! | compact as an LSM engine does, deciding for each key | [`Merge`] |
//! | look up integers at full speed | [`Layout::Binned`] and [`Table::fixed_view`] |
//! | publish data in versions, and switch a running reader to the newest | [`dataset`] |
//! | move the cold part of a fjall, redb or sled database into a table | [`overlay`] |
//! | store named, typed columns, with keys of several and with vectors | [`rows`] |
//! | read values as Rust types, with no copy | [`typed`] |
//! | use a perfect hash function without a table | [`phf`] |
//!
//! No Cargo feature is on by default.
//!
//! | feature | adds |
//! |---|---|
//! | `zstd` | compressed values |
//! | `arrow` | Arrow record batches to and from [`rows`] |
//! | `rkyv` | rkyv archives as values, in [`typed`] |
//! | `fst` | searches by regular expression, edit distance or any other automaton |
//! | `sled` | conversion from and to sled databases, and a writable tree on top of tables |
//! | `fjall`, `redb` | tables beneath a database of those engines, in [`overlay`] |
//! | `input` | entries from CSV, JSON, Parquet, Arrow and the other formats that the command reads; joins, and output in the first three |
//! | `cli` | the `stillmap` command |
//!
//! The manual, with a tutorial and a glossary, is in the `docs` folder of the source.

#![cfg_attr(docsrs, feature(doc_cfg))]
#![cfg_attr(not(test), deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used))]

// In layers: each module uses only those in the groups before its own.
mod addresses;
mod bits;
mod cancel;
mod cpu;
mod error;
mod fork;
mod hash;
mod huge_pages;
mod parallel;
mod positional;
mod quote;
mod rename;
mod set_once;
mod tournament;

pub mod phf;
mod spill;
mod tokens;

mod format;

mod layout;
mod lookup;
mod values;

mod datum;
mod info;

mod read;
mod write;

// Its schemas lie beneath `read` and `write`, and its `arrow` above them.
pub mod rows;

mod stack;

pub mod dataset;

mod notice;
mod open;

mod diff;
mod nearest;

#[cfg(feature = "fst")]
pub mod fst;
#[cfg(feature = "input")]
pub mod input;
#[cfg(feature = "input")]
pub mod output;
pub mod overlay;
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

#[cfg(doctest)]
#[doc = include_str!("../docs/datasets.md")]
struct DatasetsPage;

#[cfg(doctest)]
#[doc = include_str!("../docs/functions.md")]
struct FunctionsPage;

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct EmbeddingPage;

#[cfg(all(doctest, feature = "sled"))]
#[doc = include_str!("../docs/sled.md")]
struct SledPage;

#[cfg(all(doctest, feature = "fjall", feature = "redb", feature = "sled"))]
#[doc = include_str!("../docs/overlays.md")]
struct OverlaysPage;

pub use dataset::Dataset;
pub use datum::{Datum, Stored};
pub use diff::{Change, Diff};
pub use error::{Error, ErrorKind, Result};
pub use info::Info;
pub use layout::{KeyEncoding, Layout, Lookup, MAX_KEY_LEN, MAX_VALUE_LEN};
pub use nearest::Nearest;
pub use notice::Notice;
pub use open::Opened;
pub use positional::ReadAt;
pub use quote::{Quoted, printable};
pub use read::{
    Access, Advice, AnyTable, Cursor, DiskTable, Entry, FixedView, Iter, Map, OwnedCursor,
    OwnedValue, Reader, Salvage, Table, Verify,
};
pub use stack::{DeletedKeys, KeyVersion, Merge, Stack};
pub use values::{Encoding, Type, Types, ValueStats};
pub use write::{AtomicFile, Builder, Duplicates, Optimize, Options, Phase, Progress, Writer};
