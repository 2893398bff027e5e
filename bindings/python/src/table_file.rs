//! Opening and verifying a table's file.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use pyo3::prelude::*;
use stillmap::{Access, AnyTable, DiskTable, ReadAt, Verify};

use crate::error::{exception, os_error};
use crate::opened::{Opened, Tables};
use crate::rows::Rows;
use crate::store::RemoteFile;
use crate::watch::{Watch, has_raised, in_background, interruptible};

impl Opened {
    pub fn local(path: &Path, access: Access) -> PyResult<Self> {
        let file = Arc::new(open_file(path).map_err(|it| os_error("open the table", &it, path))?);
        // Not through a mapping, where a first touch would rule out huge pages for `warm`.
        let facts = Self::read_through(path, Arc::clone(&file))?;
        // SAFETY: `stillmap.open` asks the same promise of its caller, and offers two other ways to
        // one who cannot give it.
        let table = unsafe { AnyTable::from_file(Arc::clone(&file), path, access) };
        let (tables, blocks) = (Tables::Table(facts.checked(table)?), access == Access::Read);
        Ok(Self { tables, blocks, file: (access != Access::Load).then_some(file), ..facts })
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
        let rows = table.schema().map_err(fail)?.map(Rows::new);
        let tables = Tables::Table(table.into());
        Ok(Self { tables, file: None, footer, types, rows, path: path.into(), blocks: true })
    }

    /// For a `stillmap.Table`.
    pub fn table(&self) -> &AnyTable {
        let Tables::Table(table) = &self.tables else { unreachable!("a table opens one file") };
        table
    }

    pub fn verify(self: Arc<Self>, py: Python<'_>, depth: Verify, watch: &Watch) -> PyResult<()> {
        let on_table = |depth| {
            let this = Arc::clone(&self);
            self.checked(in_background(py, move || this.tables.verify(depth))?)
        };
        let size = self.table().info().bytes();
        watch.report("checksums", 0, Some(size))?;
        if let Some(file) = self.file.clone() {
            let file = WatchedFile { file, watch: watch.clone(), size, read: 0.into() };
            let verify = || DiskTable::new(file)?.verify(Verify::Checksums);
            interruptible(py, || self.checked(verify()))?;
        } else {
            on_table(Verify::Checksums)?;
        }
        watch.report("checksums", size, Some(size))?;
        if depth == Verify::Full {
            let keys = self.table().info().stored_keys();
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

/// A file that reports how much of it has been read. Read it within [`interruptible`], which raises
/// the exception of a report.
struct WatchedFile {
    file: Arc<File>,
    watch: Watch,
    size: u64,
    read: AtomicU64,
}

impl ReadAt for WatchedFile {
    fn size(&self) -> io::Result<u64> {
        self.file.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.file.read_exact_at(buffer, offset)?;
        let len = buffer.len() as u64;
        let done = (self.read.fetch_add(len, Ordering::Relaxed) + len).min(self.size - 1);
        let has_raised = has_raised(|| self.watch.report("checksums", done, Some(self.size)));
        if has_raised { Err(io::ErrorKind::Other.into()) } else { Ok(()) }
    }
}
