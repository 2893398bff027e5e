//! Opens the table that an argument names.
//!
//! Positional reads are the rule, since they turn a file truncated meanwhile into an error. A mapping
//! is for the jobs that make so many scattered reads that system calls would be most of their time.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::Path;
use std::sync::Arc;

use stillmap::{DiskTable, ReadAt, Table};

use crate::failure::{Failure, Result};
use crate::text::{input_name, is_dash};

/// A table's bytes. Every reader made from it sees the same file, even if its path is replaced.
#[derive(Clone)]
pub struct TableFile(Arc<Backing>);

enum Backing {
    File(File),
    /// All that came from a pipe.
    Memory(Arc<[u8]>),
}

impl TableFile {
    pub fn open(path: &Path) -> Result<Self> {
        let name = input_name(path);
        let failed = |error| Failure::io(format_args!("read {name}"), error);
        let mut stream: Box<dyn Read> = if is_dash(path) {
            if io::stdin().is_terminal() {
                return Err(Failure::refused("`-` needs a table on standard input"));
            }
            Box::new(io::stdin())
        } else {
            let file = File::open(path).map_err(|e| Failure::io(format_args!("open {name}"), e))?;
            if file.metadata().map_err(failed)?.is_file() {
                return Ok(Self(Arc::new(Backing::File(file))));
            }
            Box::new(file)
        };
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).map_err(failed)?;
        Ok(Self(Arc::new(Backing::Memory(bytes.into()))))
    }

    pub fn reader(&self) -> Result<DiskTable> {
        Ok(DiskTable::new(self.clone())?)
    }

    pub fn map(&self) -> Result<Table> {
        Ok(match &*self.0 {
            Backing::File(file) => {
                // SAFETY: tables are replaced by renaming, never changed in place. The manual
                // names the commands that map, and what truncating a table under them does.
                let mapping = unsafe { memmap2::Mmap::map(file) };
                Table::from_bytes(mapping.map_err(|error| Failure::io("map the table", error))?)?
            }
            Backing::Memory(bytes) => Table::from_bytes(Arc::clone(bytes))?,
        })
    }
}

impl ReadAt for TableFile {
    fn size(&self) -> io::Result<u64> {
        match &*self.0 {
            Backing::File(file) => file.size(),
            Backing::Memory(bytes) => Ok(bytes.len() as u64),
        }
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match &*self.0 {
            Backing::File(file) => file.read_exact_at(buffer, offset),
            Backing::Memory(bytes) => {
                let rest = usize::try_from(offset).ok().and_then(|offset| bytes.get(offset..));
                rest.unwrap_or_default().read_exact(buffer)
            }
        }
    }
}

/// Opens a table and runs `job` on it, naming the table in whatever goes wrong after that.
pub fn with_table<R>(path: &Path, job: impl FnOnce(&TableFile) -> Result<R>) -> Result<R> {
    job(&TableFile::open(path)?).map_err(|failure| failure.about(input_name(path)))
}
