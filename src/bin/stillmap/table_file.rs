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

use stillmap::{Access, AnyTable, DiskTable, ReadAt, Table};

use crate::failure::{Failure, Result};
use crate::text::{input_name, is_dash};

/// A table's bytes. Every reader made from it sees the same file or an error, even if its path is
/// replaced.
#[derive(Clone)]
pub struct TableFile {
    /// The path, or what messages call standard input.
    name: PathBuf,
    backing: Backing,
}

#[derive(Clone)]
enum Backing {
    Open(Arc<File>),
    Closed(Identity),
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
        } else if path.is_dir() {
            return Err(failed(io::ErrorKind::IsADirectory.into()));
        } else {
            let file =
                File::open(path).map_err(|it| Failure::io(format_args!("open {name}"), it))?;
            let metadata = file.metadata().map_err(failed)?;
            if metadata.is_file() {
                let backing = match may_stay_open() {
                    true => Backing::Open(file.into()),
                    false => Backing::Closed(identity(&metadata)),
                };
                return Ok(Self { name: path.into(), backing });
            }
            Box::new(file)
        };
        let mut bytes = Vec::new();
        stream.read_to_end(&mut bytes).map_err(failed)?;
        Ok(Self { name: name.into(), backing: Backing::Memory(bytes.into()) })
    }

    pub fn reader(&self) -> Result<DiskTable> {
        Ok(DiskTable::new(self.clone())?)
    }

    pub fn table(&self, access: Access) -> Result<AnyTable> {
        let file = match &self.backing {
            _ if access == Access::Read => return Ok(self.reader()?.into()),
            Backing::Memory(bytes) => return Ok(Table::from_bytes(Arc::clone(bytes))?.into()),
            Backing::Open(file) => Arc::clone(file),
            Backing::Closed(was) => {
                self.reopen(was).map_err(|it| Failure::io("map the table", it))?.into()
            }
        };
        // SAFETY: tables are replaced by renaming, never changed in place. The manual names the
        // commands that map, and what truncating a table under them does.
        Ok(unsafe { AnyTable::from_file(file, &self.name, access) }?)
    }

    fn reopen(&self, was: &Identity) -> io::Result<File> {
        let file = File::open(&self.name)?;
        if identity(&file.metadata()?) != *was {
            return Err(io::Error::other("the file was changed while it was being read"));
        }
        Ok(file)
    }

    fn read<T>(&self, read: impl FnOnce(&dyn ReadAt) -> io::Result<T>) -> io::Result<T> {
        match &self.backing {
            Backing::Open(file) => read(file),
            Backing::Closed(was) => read(&self.reopen(was)?),
            Backing::Memory(bytes) => read(bytes),
        }
    }
}

impl ReadAt for TableFile {
    fn size(&self) -> io::Result<u64> {
        self.read(|source| source.size())
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.read(|source| source.read_exact_at(buffer, offset))
    }

    fn path(&self) -> Option<&Path> {
        Some(&self.name)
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
        let backing = Backing::Closed(identity(&path.metadata().unwrap()));
        let file = TableFile { name: path.clone(), backing };
        let reader = file.reader().unwrap();
        assert_eq!(*file.table(Access::Map).unwrap().get("key").unwrap().unwrap(), *b"old");
        write("new");
        let error = reader.get("key").unwrap_err();
        assert!(error.to_string().contains("was changed") && error.table() == Some(&path));
        assert!(file.table(Access::Map).is_err());
    }
}
