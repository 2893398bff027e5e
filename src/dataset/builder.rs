//! Building all the shards of a version on one machine.

use std::fmt;
use std::path::Path;

use super::contents::Contents;
use super::names::Role;
use super::succession::add_version;
use super::unlisted::Unlisted;
use super::{Folder, check_shard_count, shard_of};
use crate::rows::Schema;
use crate::write::ShardSorter;
use crate::{Options, Result};

/// Collects entries in any order, and publishes them as a new version of a [dataset](super).
///
/// It stays within [`Options::memory_limit`] and writes one file at a time, however many shards there
/// are. Each shard has the bytes that [`stillmap::Builder`](crate::Builder) makes of its entries with
/// the same options. [`Options::progress`] reports the sort once, and the later phases for each shard.
pub struct Builder {
    shards: u32,
    sorter: ShardSorter,
}

impl Builder {
    /// A builder of `shards` shards, from 1 to [`MAX_SHARDS`](super::MAX_SHARDS).
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) for another count, and as for
    /// [`Options::check`].
    pub fn new(shards: u32, options: Options) -> Result<Self> {
        check_shard_count(shards.into())?;
        Ok(Self { shards, sorter: ShardSorter::new(options)? })
    }

    /// Adds a copy of an entry, as [`stillmap::Builder::insert`](crate::Builder::insert) does.
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        let key = key.as_ref();
        self.sorter.push(shard_of(key, self.shards) as u16, key, Some(value.as_ref()))
    }

    /// Stores a named byte string in every shard, as [`Options::metadata`] does.
    pub fn set_metadata(&mut self, name: impl Into<String>, bytes: impl Into<Vec<u8>>) {
        self.sorter.options.metadata.insert(name.into(), bytes.into());
    }

    /// Records a schema in every shard, as [`stillmap::Builder::set_schema`](crate::Builder::set_schema) does.
    pub fn set_schema(&mut self, schema: Schema) -> Result<()> {
        self.sorter.set_schema(schema)
    }

    /// Writes the shards and then the manifest into the folder at `path`, and returns the version's
    /// name. The folder is made if it is missing, but its parent must exist.
    ///
    /// # Errors
    ///
    /// As for [`stillmap::Builder::write_to`](crate::Builder::write_to) and [`publish`](super::publish()).
    /// The versions that were there stay as they were. If it fails or is cancelled before it writes the
    /// manifest, it removes the shards that it has written.
    pub fn publish(self, path: impl AsRef<Path>) -> Result<String> {
        let cancel = self.sorter.options.cancel.clone();
        let sorted = self.sorter.finish(self.shards)?;
        let folder = Folder::new(path);
        folder.make()?;
        let (mut unlisted, mut listings) = (Unlisted::new(&folder), Vec::new());
        sorted.for_each(|shard, write| {
            cancel.check()?;
            unlisted.write(Role::Shard, shard, write).map(|listing| listings.push(listing))
        })?;
        drop(sorted);
        cancel.check()?;
        unlisted.keep();
        add_version(&folder, &Contents::flat(listings))
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").field("shards", &self.shards).finish_non_exhaustive()
    }
}
