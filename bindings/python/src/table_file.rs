//! An open table, with what is known about its file.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use pyo3::prelude::*;
use stillmap::{Access, AnyTable, DiskTable, ReadAt, Types, Verify};

use crate::error::{exception, os_error};
use crate::store::RemoteFile;
use crate::watch::{Watch, has_raised, in_background, interruptible};

pub struct TableFile {
    pub table: AnyTable,
    pub types: Types,
    pub path: PathBuf,
    /// It holds the checksum of all checksums, and so tells this table from another.
    pub footer: Vec<u8>,
    /// `None` if the table is loaded or remote.
    file: Option<Arc<File>>,
}

impl TableFile {
    pub fn new(path: &Path, access: Access) -> PyResult<Self> {
        let file = Arc::new(open_file(path).map_err(|it| os_error("open the table", &it, path))?);
        // Not through a mapping, where a first touch would rule out huge pages for `warm`.
        let facts = Self::read_through(path, Arc::clone(&file))?;
        // SAFETY: `stillmap.open` asks the same promise of its caller, and offers two other ways to
        // one who cannot give it.
        let table =
            facts.checked(unsafe { AnyTable::from_file(Arc::clone(&file), path, access) })?;
        Ok(Self { table, file: (access != Access::Load).then_some(file), ..facts })
    }

    /// A table on another file system.
    pub fn remote(file: RemoteFile) -> PyResult<Self> {
        Self::read_through(&file.1.clone(), Arc::new(file))
    }

    fn read_through(path: &Path, source: Arc<impl ReadAt + 'static>) -> PyResult<Self> {
        let fail = |error| exception(error, path);
        let table = DiskTable::new(Arc::clone(&source)).map_err(fail)?;
        let footer = read_footer(&table, &source).map_err(|it| os_error("read", &it, path))?;
        let types = table.types().map_err(fail)?;
        Ok(Self { table: table.into(), types, path: path.into(), footer, file: None })
    }

    pub fn is_remote(&self) -> bool {
        self.file.is_none() && self.table.in_memory().is_none()
    }

    #[inline]
    pub fn checked<T>(&self, result: stillmap::Result<T>) -> PyResult<T> {
        result.map_err(|error| exception(error, &self.path))
    }

    /// The same table, with `after_read` told the length of each read. The table must be read within
    /// [`interruptible`], which raises its exception. `None` if the table has no local file.
    pub fn watched(
        &self,
        after_read: impl Fn(u64) -> PyResult<()> + Send + Sync + 'static,
    ) -> PyResult<Option<DiskTable>> {
        let watched =
            self.file.clone().map(|file| WatchedFile(file, after_read, self.path.clone()));
        self.checked(watched.map(DiskTable::new).transpose())
    }

    pub fn verify(self: Arc<Self>, py: Python<'_>, depth: Verify, watch: &Watch) -> PyResult<()> {
        let (size, read, reader) = (self.table.info().bytes(), AtomicU64::new(0), watch.clone());
        watch.report("checksums", 0, Some(size))?;
        let has_read_file = interruptible(py, || {
            let Some(file) = self.watched(move |len| {
                let done = read.fetch_add(len, Ordering::Relaxed) + len;
                reader.report("checksums", done.min(size - 1), Some(size))
            })?
            else {
                return Ok(false);
            };
            self.checked(file.verify(Verify::Checksums)).map(|()| true)
        })?;
        let on_table = |depth| {
            let this = Arc::clone(&self);
            self.checked(in_background(py, move || this.table.verify(depth))?)
        };
        if !has_read_file {
            on_table(Verify::Checksums)?;
        }
        watch.report("checksums", size, Some(size))?;
        if depth == Verify::Full {
            let keys = self.table.info().stored_keys();
            watch.report("entries", 0, Some(keys))?;
            on_table(depth)?;
            watch.report("entries", keys, Some(keys))?;
        }
        Ok(())
    }
}

fn open_file(path: &Path) -> io::Result<File> {
    // Asked first, since opening a pipe would wait for a writer.
    match fs::metadata(path)? {
        it if it.is_file() => File::open(path),
        it => {
            let kind = if it.is_dir() { io::ErrorKind::IsADirectory } else { io::ErrorKind::Other };
            Err(io::Error::new(kind, format!("{} is not a regular file", path.display())))
        }
    }
}

fn read_footer(table: &DiskTable, file: &impl ReadAt) -> io::Result<Vec<u8>> {
    let bytes = table.info().sections().last().map_or(0..0, |(_, bytes)| bytes);
    let mut footer = vec![0; (bytes.end - bytes.start) as usize];
    file.read_exact_at(&mut footer, bytes.start).map(|()| footer)
}

struct WatchedFile<F>(Arc<File>, F, PathBuf);

impl<F: Fn(u64) -> PyResult<()> + Send + Sync> ReadAt for WatchedFile<F> {
    fn path(&self) -> Option<&Path> {
        Some(&self.2)
    }

    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.0.read_exact_at(buffer, offset)?;
        let has_raised = has_raised(|| self.1(buffer.len() as u64));
        if has_raised { Err(io::ErrorKind::Other.into()) } else { Ok(()) }
    }
}
