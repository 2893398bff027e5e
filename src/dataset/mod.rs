//! One map in many tables, published in versions.
//!
//! A dataset is a folder. Each key belongs to one *shard*, which is an ordinary table. A *version*
//! is a set of shards, and a *manifest* lists them. The manifest is written last and no file is
//! ever changed, so a reader sees a whole version or none of it.
//!
//! ```
//! use stillmap::dataset::{Builder, Folder};
//! use stillmap::{Dataset, Options};
//!
//! # let scratch = tempfile::tempdir().unwrap();
//! # let path = scratch.path().join("fruit");
//! let mut builder = Builder::new(4, Options::new())?;
//! builder.insert("apple", "red")?;
//! builder.publish(&path)?;
//!
//! let fruit = Dataset::open(Folder::new(&path))?;
//! assert_eq!(fruit.get("apple")?.as_deref(), Some(&b"red"[..]));
//! # Ok::<(), stillmap::Error>(())
//! ```
//!
//! An [`Update`] publishes a version that differs from the last in some keys. It writes only those, as a
//! *layer* above the shards, and [`compact`] merges the layers into new shards.
//!
//! To build shards on many machines, route keys with [`shard_of`], write each shard as a table
//! under a [`new_shard_name`], and pass the names to [`publish()`].

mod batch;
mod builder;
mod changes;
mod column;
mod contents;
mod copy;
mod direct;
mod folder;
mod history;
mod inherited;
mod iter;
mod layering;
mod manifest;
mod names;
mod prune;
mod publish;
mod reader;
mod reads;
mod store;
mod succession;
mod unlisted;
mod update;
mod updated;
mod verify;
mod version;

pub use builder::Builder;
pub use folder::Folder;
pub use history::{VersionInfo, history, version_before, versions};
pub use names::new_shard_name;
pub use prune::prune;
pub use publish::{publish, rollback};
pub use reader::Dataset;
pub use store::Store;
pub use update::{Update, compact};
pub use updated::Updated;

use crate::hash::{ROOT_5, avalanche, key_hash, scale};
use crate::{Error, Result};

/// The most shards that a version can have.
pub const MAX_SHARDS: u32 = 1 << 16;

/// The number of the shard that holds `key`, in a version of `shards` shards. It is part of the
/// format, so it is the same on every machine and in every release.
///
/// ```
/// assert!(stillmap::dataset::shard_of("apple", 16) < 16);
/// ```
#[inline(always)]
pub fn shard_of(key: impl AsRef<[u8]>, shards: u32) -> u32 {
    shard_of_hash(key_hash(key.as_ref()), shards)
}

#[inline(always)]
fn shard_of_hash(hash: u64, shards: u32) -> u32 {
    // Mixed otherwise than in a table, or a shard's keys would crowd into a few of its parts.
    scale(avalanche(hash ^ ROOT_5), shards.into()) as u32
}

fn check_shard_count(shards: u64) -> Result<()> {
    if (1..=MAX_SHARDS.into()).contains(&shards) {
        return Ok(());
    }
    Err(Error::invalid_option(format!("a dataset has 1 to {MAX_SHARDS} shards, not {shards}")))
}
