//! An open table, with what is known about its file.

use std::borrow::Cow;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use stillmap::{AnyTable, DiskTable, Map, ReadAt, Table, Types, Verify};

use crate::error::{exception, os_error};
use crate::watch::{Watch, in_background, interruptible, or_unwind};

/// How the table's bytes are reached.
enum Access {
    Map(Table, Arc<File>),
    Read(DiskTable, Arc<File>),
    Load(Table),
}

pub struct Opened {
    pub table: AnyTable,
    pub types: Types,
    pub path: PathBuf,
    /// It holds the checksum of all checksums, and so tells this table from another.
    pub footer: Vec<u8>,
    access: Access,
}

impl Opened {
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
            "read" => (unmapped.clone().into(), Access::Read(unmapped, file)),
            "load" => {
                let table = Table::load(path).map_err(fail)?;
                // That opened the path anew, and may have found another file than the footer's.
                if Self::new(path, "read")?.footer != footer {
                    return Self::new(path, access);
                }
                (table.clone().into(), Access::Load(table))
            }
            other => {
                let message = format!("access is 'map', 'read' or 'load', not {other:?}");
                return Err(PyValueError::new_err(message));
            }
        };
        // Not through a mapping, where a first touch would rule out huge pages for `warm`.
        let types = match &access {
            Access::Map(_, file) => DiskTable::new(Arc::clone(file)).and_then(|it| it.types()),
            _ => table.types(),
        };
        Ok(Self { table, types: types.map_err(fail)?, path: path.into(), footer, access })
    }

    #[inline]
    pub fn checked<T>(&self, result: stillmap::Result<T>) -> PyResult<T> {
        result.map_err(|error| exception(error, &self.path))
    }

    /// Whether each lookup calls the system, which is worth releasing the GIL for.
    #[inline]
    pub fn blocks(&self) -> bool {
        self.in_memory().is_none()
    }

    /// The table, unless it is read through the system. Asking it directly spares a conversion of
    /// each value.
    #[inline]
    pub fn in_memory(&self) -> Option<&Table> {
        match &self.access {
            Access::Map(table, _) | Access::Load(table) => Some(table),
            Access::Read(..) => None,
        }
    }

    #[inline]
    pub fn get(&self, py: Python<'_>, key: &[u8]) -> PyResult<Option<Cow<'_, [u8]>>> {
        match self.in_memory() {
            Some(table) => self.checked(Map::get(table, key)),
            None => self.ask(py, |table| table.get(key)),
        }
    }

    /// Runs one lookup.
    #[inline]
    pub fn ask<'a, T: Send>(
        &'a self,
        py: Python<'_>,
        question: impl FnOnce(&'a AnyTable) -> stillmap::Result<T> + Send,
    ) -> PyResult<T> {
        let answer = || question(&self.table);
        self.checked(if self.blocks() { py.detach(answer) } else { answer() })
    }

    /// The same table, with `after_read` told the length of each read. Its exception unwinds, so the
    /// table must be read within [`interruptible`]. `None` if the table has no file any more.
    pub fn watched(
        &self,
        after_read: impl Fn(u64) -> PyResult<()> + Send + Sync + 'static,
    ) -> PyResult<Option<DiskTable>> {
        let (Access::Map(_, file) | Access::Read(_, file)) = &self.access else { return Ok(None) };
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

    pub fn warm(&self) -> PyResult<()> {
        self.checked(match &self.access {
            Access::Map(table, _) => table.warm(),
            Access::Read(table, _) => table.load_index(),
            Access::Load(_) => Ok(()),
        })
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

fn read_footer(table: &DiskTable, file: &File) -> io::Result<Vec<u8>> {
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
