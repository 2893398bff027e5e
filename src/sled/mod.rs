//! Tables beside [sled](https://docs.rs/sled/0.34): copies in both directions, and a tree that
//! takes writes on top of tables.
//!
//! - [`freeze`] writes a `sled::Tree` as a table, and [`thaw`] writes a table into a tree.
//! - [`TieredTree`] has the methods of `sled::Tree`, but keeps recent writes in a journal and all
//!   else in tables.
//! - [`Overlay`] puts tables beneath a `sled::Tree` of your own.
//! - [`ReadOnlyDatabase`] reads a sled database without changing it, and finds damage in it.
//! - [`open_stack`] reads the tables of a tiered tree from any process, while its owner runs.
//!
//! ```
//! use stillmap::sled::{TieredTree, open_stack};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let folder = scratch.path();
//! let tree = TieredTree::open(folder)?;
//! tree.insert("apple", "red")?;
//! tree.compact()?;
//! assert_eq!(tree.insert("apple", "green")?.unwrap(), "red");
//!
//! // Other processes see what has been compacted.
//! assert_eq!(open_stack(folder)?.get("apple")?, Some(&b"red"[..]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `docs/sled.md` lists the differences from sled, and shows why a crash loses no flushed write.

mod convert;
mod database;
mod files;
mod read_only;
mod tiered;

pub use convert::{freeze, thaw};
pub use database::{open_existing, open_existing_database};
pub use read_only::ReadOnlyDatabase;
pub use tiered::{
    Batch, CompareAndSwapError, Config, Iter, Overlay, TieredTree, Value, open_stack,
};
