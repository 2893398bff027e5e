//! A dataset's files in the local file system.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use super::Store;
use super::names::{Claim, VersionName};
use super::store::unmapped;
use crate::{Access, AnyTable, AtomicFile, Error, ReadAt, Result};

/// How many descriptors a version keeps: a quarter of the 256 that macOS allows by default.
const KEPT_OPEN: usize = 64;

/// A dataset's folder in the local file system.
#[derive(Clone, Debug)]
pub struct Folder {
    path: PathBuf,
    access: Access,
    /// Each file that is kept open holds a clone, so this counts them.
    kept: Arc<()>,
}

impl Folder {
    /// A folder whose shards are read as [`DiskTable`](crate::DiskTable)s. Up to 64 of a version's
    /// shards keep a descriptor, and the others open their file for each read.
    pub fn new(path: impl AsRef<Path>) -> Self {
        // Shards are opened later, when the process may be in another directory.
        let path = std::path::absolute(&path).unwrap_or_else(|_| path.as_ref().into());
        Self { path, access: Access::Read, kept: Arc::default() }
    }

    /// A folder whose shards are mapped, which is the fastest. They hold no descriptors.
    ///
    /// # Safety
    ///
    /// As for [`Table::open`](crate::Table::open): nothing may change or cut a shard's file while it is
    /// mapped. Builds, updates, rollbacks and [`prune`](super::prune()) never do.
    pub unsafe fn mapped(path: impl AsRef<Path>) -> Self {
        Self { access: Access::Map, ..Self::new(path) }
    }

    /// A folder whose shards are read with `access`.
    ///
    /// # Safety
    ///
    /// With [`Access::Map`], as for [`mapped`](Self::mapped). The others are always safe.
    pub unsafe fn with_access(path: impl AsRef<Path>, access: Access) -> Self {
        Self { access, ..Self::new(path) }
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// Makes the folder if it is missing. Its parent must exist.
    pub(super) fn make(&self) -> Result<()> {
        let made = match fs::create_dir(&self.path) {
            Ok(()) => sync_folder(&self.path.join("..")),
            Err(_) if self.path.is_dir() => Ok(()),
            Err(error) => Err(error),
        };
        made.map_err(|error| Error::io(format!("make the folder {}", self.path.display()), error))
    }
}

impl Store for Folder {
    fn list(&self) -> io::Result<Vec<String>> {
        let list = || -> io::Result<_> {
            let names = fs::read_dir(&self.path)?.map(|entry| Ok(entry?.file_name().into_string()));
            // A name that is not text is none of ours.
            names.filter_map(|name| name.map(Result::ok).transpose()).collect()
        };
        list().map_err(|it| io::Error::new(it.kind(), format!("{}: {it}", self.path.display())))
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        let path = self.path.join(name);
        let (file, count) = (File::open(&path)?, Arc::clone(&self.kept));
        let kept = (Arc::strong_count(&count) <= KEPT_OPEN + 1).then_some((file, count));
        Ok(Box::new(LocalFile { path, kept }))
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        if bytes.is_empty() && Claim::of_file(name).is_some() {
            // Only writers that are running heed a claim, so it need not outlast a power cut.
            return File::create_new(self.path.join(name)).map(drop);
        }
        // The shards' names must be durable before a manifest can be.
        sync_folder(&self.path)?;
        let mut file = AtomicFile::create(self.path.join(name))?;
        file.write_all(bytes)?;
        Ok(file.publish()?)
    }

    fn create_table(
        &self,
        name: &str,
        write: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut file = File::create_new(self.path.join(name))?;
        write(&mut file)?;
        file.sync_all()
    }

    fn lock_path(&self) -> Option<&Path> {
        Some(&self.path)
    }

    fn modified(&self, name: &str) -> io::Result<Option<SystemTime>> {
        let metadata = fs::symlink_metadata(self.path.join(name))?;
        metadata.is_file().then(|| metadata.modified()).transpose()
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.path.join(name))?;
        VersionName::of_file(name).map_or(Ok(()), |_| sync_folder(&self.path))
    }

    /// A read from the page cache takes less time than starting a thread.
    fn concurrent_reads(&self) -> usize {
        1
    }

    /// A new version is opened while the old one is still in use, so each has its own count.
    fn for_version(&self) -> Option<Arc<dyn Store>> {
        Some(Arc::new(Self { kept: Arc::default(), ..self.clone() }))
    }

    fn open_table(&self, name: &str) -> Result<AnyTable> {
        if self.access == Access::Read {
            return unmapped(self, name);
        }
        // SAFETY: whoever asked for a mapping promised that the file does not change.
        unsafe { AnyTable::open(self.path.join(name), self.access) }
    }
}

struct LocalFile {
    path: PathBuf,
    kept: Option<(File, Arc<()>)>,
}

impl LocalFile {
    fn with<T>(&self, read: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
        match &self.kept {
            Some((file, _)) => read(file),
            None => read(&File::open(&self.path)?),
        }
    }
}

impl ReadAt for LocalFile {
    fn size(&self) -> io::Result<u64> {
        self.with(File::size)
    }

    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
        self.with(|file| file.read_exact_at(buf, offset))
    }
}

/// A refusal is no error, since the manifest's `AtomicFile` then syncs what the system allows.
fn sync_folder(path: &Path) -> io::Result<()> {
    crate::rename::sync_folder(path, |_| Ok(()))
}
