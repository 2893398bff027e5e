//! Where a dataset's files lie.

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use crate::{AnyTable, DiskTable, Error, ReadAt, Result};

/// The files of one dataset, by their bare names. [`Folder`](super::Folder) is the one for a local
/// folder; implement this for an object store. Reading needs only the first two methods.
pub trait Store: Send + Sync + 'static {
    /// The names of all the files, in any order. Every file that was stored before the call must be
    /// among them, or updates that run at the same time can lose each other's changes.
    fn list(&self) -> io::Result<Vec<String>>;

    /// Opens a file. The error for one that is not there must be [`io::ErrorKind::NotFound`].
    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>>;

    /// Opens a shard or a part of a layer. Unless this is overridden, it is a [`DiskTable`] over [`open`](Self::open).
    fn open_table(&self, name: &str) -> Result<AnyTable> {
        unmapped(self, name)
    }

    /// How many reads are worth waiting for side by side, each on a thread of its own. The default
    /// of 16 suits a store across a network.
    fn concurrent_reads(&self) -> usize {
        16
    }

    /// The store through which one version's shards are opened, if it is not this one.
    #[doc(hidden)]
    fn for_version(&self) -> Option<Arc<dyn Store>> {
        None
    }

    /// A local file or folder that updates lock, so that they take turns and need not try again.
    #[doc(hidden)]
    fn lock_path(&self) -> Option<&Path> {
        None
    }

    /// Stores a new manifest, or another small file. It must appear whole or not at all, though it may
    /// be seen with 0 bytes before that, or after a failure. Publishing needs it.
    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let _ = (name, bytes);
        Err(read_only())
    }

    /// Stores a new table durably, with the bytes that one call of `write` gives. A failure may leave
    /// a part of it. Updates need it.
    ///
    /// Unless this is overridden, it collects the table in memory and calls [`create`](Self::create).
    fn create_table(
        &self,
        name: &str,
        write: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut bytes = Vec::new();
        write(&mut bytes)?;
        self.create(name, &bytes)
    }

    /// When a file was last written, or `None` if the name is not a plain file's. Pruning needs it.
    fn modified(&self, name: &str) -> io::Result<Option<SystemTime>> {
        let _ = name;
        Err(read_only())
    }

    /// Removes a file. A manifest must be gone for good when this returns. Pruning needs it.
    fn remove(&self, name: &str) -> io::Result<()> {
        let _ = name;
        Err(read_only())
    }
}

impl<S: Store + ?Sized> Store for Arc<S> {
    fn list(&self) -> io::Result<Vec<String>> {
        S::list(self)
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        S::open(self, name)
    }

    fn open_table(&self, name: &str) -> Result<AnyTable> {
        S::open_table(self, name)
    }

    fn concurrent_reads(&self) -> usize {
        S::concurrent_reads(self)
    }

    fn for_version(&self) -> Option<Arc<dyn Store>> {
        S::for_version(self)
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        S::create(self, name, bytes)
    }

    fn create_table(
        &self,
        name: &str,
        write: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        S::create_table(self, name, write)
    }

    fn lock_path(&self) -> Option<&Path> {
        S::lock_path(self)
    }

    fn modified(&self, name: &str) -> io::Result<Option<SystemTime>> {
        S::modified(self, name)
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        S::remove(self, name)
    }
}

fn read_only() -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, "the store is read-only")
}

pub(super) fn unmapped(store: &(impl Store + ?Sized), name: &str) -> Result<AnyTable> {
    let file = store.open(name).map_err(|error| Error::io("open the file", error))?;
    DiskTable::new(file).map(AnyTable::from)
}
