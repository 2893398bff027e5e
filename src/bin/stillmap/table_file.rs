//! Opens the table that an argument names.
//!
//! Positional reads are the rule, since they turn a file truncated meanwhile into an error. A mapping
//! is for the jobs that make so many scattered reads that system calls would be most of their time.
//!
//! A process may have only so many files open. The tables past that number are opened anew for each
//! read, which costs little in a scan, whose reads are long.

use std::fs::{File, Metadata};
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::SystemTime;

use stillmap::{DiskTable, ReadAt, Table};

use crate::dataset_folder::require_dataset;
use crate::failure::{Failure, Result};
use crate::text::{input_name, is_dash};

/// A table's bytes. Every reader made from it sees the same file or an error, even if its path is
/// replaced.
#[derive(Clone)]
pub struct TableFile(Arc<Backing>);

enum Backing {
    File(File),
    Closed(ClosedFile),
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
        } else if path.is_dir() && require_dataset(path).is_ok() {
            return Err(Failure::refused(format!(
                "{name} is a dataset, but this command takes a table; \
                 to make one, pipe `stillmap dump --format cdb` into `stillmap build`"
            )));
        } else {
            // Windows opens no folder, and says only that access is denied.
            let file = File::open(path).map_err(|error| match path.is_dir() {
                true => failed(io::ErrorKind::IsADirectory.into()),
                false => Failure::io(format_args!("open {name}"), error),
            })?;
            let metadata = file.metadata().map_err(failed)?;
            if metadata.is_file() {
                return Ok(Self(Arc::new(if may_stay_open() {
                    Backing::File(file)
                } else {
                    Backing::Closed(ClosedFile { path: path.into(), identity: identity(&metadata) })
                })));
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
        let map = |file: &File| {
            // SAFETY: tables are replaced by renaming, never changed in place. The manual names the
            // commands that map, and what truncating a table under them does.
            unsafe { memmap2::Mmap::map(file) }
        };
        let mapping = match &*self.0 {
            Backing::File(file) => map(file),
            Backing::Closed(file) => file.reopen().and_then(|file| map(&file)),
            Backing::Memory(bytes) => return Ok(Table::from_bytes(Arc::clone(bytes))?),
        };
        Ok(Table::from_bytes(mapping.map_err(|error| Failure::io("map the table", error))?)?)
    }
}

/// Counts one more open table, if the limit has room for it.
fn may_stay_open() -> bool {
    /// For the standard streams, the output, and the dozen files that a build spills to.
    const RESERVED: u64 = 32;
    static OPENED: AtomicU64 = AtomicU64::new(0);
    // The other half is for whatever the process has inherited.
    OPENED.fetch_add(1, Ordering::Relaxed)
        < (descriptor_limit().saturating_sub(RESERVED) / 2).max(1)
}

#[cfg(unix)]
fn descriptor_limit() -> u64 {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointer is to a live value of the right type. A failure leaves the limit at 0.
    unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &mut limit) };
    #[allow(clippy::unnecessary_cast, reason = "the type depends on the platform")]
    (limit.rlim_cur as u64)
}

/// Windows allows millions of handles.
#[cfg(not(unix))]
fn descriptor_limit() -> u64 {
    u64::MAX
}

struct ClosedFile {
    path: PathBuf,
    identity: Identity,
}

/// A file's device and inode, its length, and when it was written.
type Identity = ((u64, u64), u64, Option<SystemTime>);

fn identity(metadata: &Metadata) -> Identity {
    #[cfg(unix)]
    let inode = {
        use std::os::unix::fs::MetadataExt;
        (metadata.dev(), metadata.ino())
    };
    #[cfg(not(unix))]
    let inode = (0, 0);
    (inode, metadata.len(), metadata.modified().ok())
}

impl ClosedFile {
    fn reopen(&self) -> io::Result<File> {
        let name = self.path.display();
        let file = File::open(&self.path)
            .map_err(|error| io::Error::new(error.kind(), format!("{name}: {error}")))?;
        if identity(&file.metadata()?) != self.identity {
            return Err(io::Error::other(format!("{name} was changed while it was being read")));
        }
        Ok(file)
    }
}

impl ReadAt for TableFile {
    fn size(&self) -> io::Result<u64> {
        match &*self.0 {
            Backing::File(file) => file.size(),
            Backing::Closed(file) => file.reopen()?.size(),
            Backing::Memory(bytes) => Ok(bytes.len() as u64),
        }
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match &*self.0 {
            Backing::File(file) => file.read_exact_at(buffer, offset),
            Backing::Closed(file) => file.reopen()?.read_exact_at(buffer, offset),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_closed_table_that_is_replaced_gives_an_error_and_no_other_bytes() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("t.smap");
        let write = |value: &str| {
            let mut builder = stillmap::Builder::new();
            builder.insert("key", value).unwrap();
            builder.write_to_path(&path).unwrap();
        };
        write("old");
        let closed =
            ClosedFile { path: path.clone(), identity: identity(&path.metadata().unwrap()) };
        let file = TableFile(Arc::new(Backing::Closed(closed)));
        let reader = file.reader().unwrap();
        assert_eq!(file.map().unwrap().get("key").unwrap(), Some(&b"old"[..]));
        write("new");
        assert!(reader.get("key").unwrap_err().to_string().contains("was changed"));
        assert!(file.map().is_err());
    }
}
