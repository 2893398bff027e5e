//! An open table, with what is known about its file.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use pyo3::prelude::*;
use stillmap::{AnyTable, DiskTable, ReadAt, Table, Types, Verify};

use crate::error::{exception, no_such_access, os_error};
use crate::store::RemoteFile;
use crate::watch::{Watch, in_background, interruptible, or_unwind};

/// How the table's bytes are reached.
enum Access {
    Map(Table, Arc<File>),
    Read(Arc<File>),
    Load(Table),
    Remote,
}

pub struct TableFile {
    pub table: AnyTable,
    pub types: Types,
    pub path: PathBuf,
    /// It holds the checksum of all checksums, and so tells this table from another.
    pub footer: Vec<u8>,
    access: Access,
}

impl TableFile {
    pub fn new(path: &Path, access: &str) -> PyResult<Self> {
        let fail = |error| exception(error, path);
        let file = Arc::new(open_file(path).map_err(|it| os_error("open the table", &it, path))?);
        let unmapped = DiskTable::new(Arc::clone(&file)).map_err(fail)?;
        let footer = read_footer(&unmapped, &file).map_err(|it| os_error("read", &it, path))?;
        let (table, access) = match access {
            "map" => {
                // SAFETY: `stillmap.open` asks the same promise of its caller, and offers two other
                // ways to one who cannot give it.
                let table = unsafe { Table::from_file(&file) }.map_err(fail)?;
                (AnyTable::from(table.clone()), Access::Map(table, file))
            }
            "read" => (unmapped.into(), Access::Read(file)),
            "load" => {
                let table = Table::load(path).map_err(fail)?;
                // That opened the path anew, and may have found another file than the footer's.
                if Self::new(path, "read")?.footer != footer {
                    return Self::new(path, access);
                }
                (table.clone().into(), Access::Load(table))
            }
            other => return Err(no_such_access(other)),
        };
        // Not through a mapping, where a first touch would rule out huge pages for `warm`.
        let types = match &access {
            Access::Map(_, file) => DiskTable::new(Arc::clone(file)).and_then(|it| it.types()),
            _ => table.types(),
        };
        Ok(Self { table, types: types.map_err(fail)?, path: path.into(), footer, access })
    }

    /// A table on another file system, which `name` stands for in messages.
    pub fn remote(name: &Path, file: RemoteFile) -> PyResult<Self> {
        let (file, fail) = (Arc::new(file), |error| exception(error, name));
        let table = DiskTable::new(Arc::clone(&file)).map_err(fail)?;
        let footer = read_footer(&table, &file).map_err(|it| os_error("read", &it, name))?;
        let types = table.types().map_err(fail)?;
        Ok(Self { table: table.into(), types, path: name.into(), footer, access: Access::Remote })
    }

    pub fn is_remote(&self) -> bool {
        matches!(self.access, Access::Remote)
    }

    #[inline]
    pub fn checked<T>(&self, result: stillmap::Result<T>) -> PyResult<T> {
        result.map_err(|error| exception(error, &self.path))
    }

    /// The table, unless it is read through the system. Asking it directly spares a conversion of
    /// each value.
    #[inline]
    pub fn in_memory(&self) -> Option<&Table> {
        match &self.access {
            Access::Map(table, _) | Access::Load(table) => Some(table),
            Access::Read(_) | Access::Remote => None,
        }
    }

    /// The same table, with `after_read` told the length of each read. Its exception unwinds, so the
    /// table must be read within [`interruptible`]. `None` if the table has no local file.
    pub fn watched(
        &self,
        after_read: impl Fn(u64) -> PyResult<()> + Send + Sync + 'static,
    ) -> PyResult<Option<DiskTable>> {
        let (Access::Map(_, file) | Access::Read(file)) = &self.access else { return Ok(None) };
        self.checked(DiskTable::new(WatchedFile(Arc::clone(file), after_read))).map(Some)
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
        it if it.is_dir() => Err(io::Error::new(
            io::ErrorKind::IsADirectory,
            format!("{} is a folder", path.display()),
        )),
        _ => Err(io::Error::other(format!("{} is not a regular file", path.display()))),
    }
}

fn read_footer(table: &DiskTable, file: &impl ReadAt) -> io::Result<Vec<u8>> {
    let bytes = table.info().sections().last().map_or(0..0, |(_, bytes)| bytes);
    let mut footer = vec![0; (bytes.end - bytes.start) as usize];
    file.read_exact_at(&mut footer, bytes.start).map(|()| footer)
}

struct WatchedFile<F>(Arc<File>, F);

impl<F: Fn(u64) -> PyResult<()> + Send + Sync> ReadAt for WatchedFile<F> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.0.read_exact_at(buffer, offset)?;
        or_unwind(self.1(buffer.len() as u64));
        Ok(())
    }
}
