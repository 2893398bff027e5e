//! Building all the shards of a version on one machine.

use std::fmt;
use std::fs::{self, File};
use std::path::Path;

use super::publish::{add_version, inspect};
use super::version::in_file;
use super::{Folder, check_shard_count, new_shard_name, shard_of};
use crate::write::ShardSorter;
use crate::{Error, Options, Result};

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
        self.sorter.push(shard_of(key, self.shards) as u16, key, value.as_ref())
    }

    /// Stores a named byte string in every shard, as [`Options::metadata`] does.
    pub fn set_metadata(&mut self, name: impl Into<String>, bytes: impl Into<Vec<u8>>) {
        self.sorter.options.metadata.insert(name.into(), bytes.into());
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
        let path = path.as_ref();
        let cancel = self.sorter.options.cancel.clone();
        let sorted = self.sorter.finish(self.shards)?;
        let folder = Folder::new(path);
        folder.make()?;
        let mut unlisted = Unlisted { folder: path, files: Vec::new() };
        sorted.for_each(|shard, write| {
            cancel.check()?;
            let name = new_shard_name(shard);
            let target = path.join(&name);
            let failed = |error| Error::io(format!("write {}", target.display()), error);
            let mut file = File::create_new(&target).map_err(failed)?;
            unlisted.files.push(name.clone());
            write(&mut file).map_err(|error| in_file(&name, error))?;
            file.sync_all().map_err(failed)
        })?;
        drop(sorted);
        let listings = inspect(&folder, self.shards, &unlisted.files)?;
        cancel.check()?;
        // Even after an error, the manifest may exist and need them.
        unlisted.files.clear();
        add_version(&folder, listings)
    }
}

/// Shards that no manifest lists yet. Dropping this removes them.
struct Unlisted<'a> {
    folder: &'a Path,
    files: Vec<String>,
}

impl Drop for Unlisted<'_> {
    fn drop(&mut self) {
        for file in &self.files {
            // What cannot be removed now is left to `prune`.
            let _ = fs::remove_file(self.folder.join(file));
        }
    }
}

impl fmt::Debug for Builder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder").field("shards", &self.shards).finish_non_exhaustive()
    }
}
