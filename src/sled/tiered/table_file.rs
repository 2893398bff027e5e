//! The tables of a tiered tree: telling each from any other, and opening them beside the owner.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use super::manifest::{Manifest, TableEntry};
use super::names::table_name;
use crate::sled::files::io_failed;
use crate::{Error, ErrorKind, Result, Stack, Table};

/// The end of a table holds the root of its checksums, so a hash of it stands for the whole.
const TAIL_BYTES: u64 = 4096;

/// Puts the name of the damaged table into the error's message.
#[cold]
pub(super) fn named(error: Error) -> Error {
    let Some(path) = error.table().map(Path::to_owned) else { return error };
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let error = match error.into_kind() {
        ErrorKind::Damaged { section, bytes, detail } => {
            Error::damaged(&format!("{section} of {name}"), bytes, detail)
        }
        ErrorKind::Foreign { detail } => Error::damaged(&name, 0..0, detail),
        kind => kind.into(),
    };
    error.in_table(Some(&path))
}

/// An open table of the tree.
#[derive(Clone)]
pub(super) struct TableFile {
    pub entry: TableEntry,
    pub table: Table,
}

impl TableFile {
    pub fn open(dir: &Path, id: u64) -> Result<Self> {
        let path = dir.join(table_name(id));
        let (bytes, tail_hash) = read_tail(&path).map_err(io_failed("read", &path))?;
        // SAFETY: only the tree writes in its folder, and it never writes to a published table.
        let table = unsafe { Table::open(&path) }.map_err(named)?;
        let entry = TableEntry { id: id.into(), bytes: bytes.into(), tail_hash: tail_hash.into() };
        Ok(Self { entry, table })
    }

    /// Opens every table that `manifest` names, and checks that each is the one it means.
    pub fn open_all(dir: &Path, manifest: &Manifest) -> Result<Vec<Self>> {
        let open = |entry: &TableEntry| {
            let file = Self::open(dir, entry.id.get())?;
            let layout = file.table.info().layout();
            let detail = if file.entry != *entry {
                "it is another table than the one that the manifest names".into()
            } else if !layout.is_ordered() {
                format!("a tree needs key order, which the {layout} layout does not keep")
            } else {
                return Ok(file);
            };
            Err(Error::damaged(&table_name(entry.id.get()), 0..file.entry.bytes.get(), detail))
        };
        manifest.tables.iter().map(open).collect()
    }
}

/// A file's length and the hash of its end.
fn read_tail(path: &Path) -> io::Result<(u64, u64)> {
    let mut file = File::open(path)?;
    let bytes = file.metadata()?.len();
    let mut tail = vec![0; bytes.min(TAIL_BYTES) as usize];
    file.seek(SeekFrom::Start(bytes.saturating_sub(TAIL_BYTES)))?;
    file.read_exact(&mut tail)?;
    Ok((bytes, xxh3_64(&tail)))
}

/// Opens the tables of the tiered tree in `dir`, whether or not some process has the tree open.
///
/// The stack shows the tree as it was at its last compaction, without the writes that are still
/// in a journal. It never changes and stays valid whatever the owner does next, so call this again
/// to see more. It takes no lock and writes nothing, and its cost does not grow with the tables.
///
/// It maps the tables, so nothing but the tree may write to them: a table that is changed or
/// truncated in place changes borrowed values, or raises `SIGBUS`.
///
/// # Errors
///
/// `Io`, `Foreign`, `Damaged` or `TooNew` if the manifest, or a table that it names, is missing or
/// cannot be read. A table that the owner replaces during the call is no error: the call starts
/// again from the new manifest.
pub fn open_stack(dir: impl AsRef<Path>) -> Result<Stack> {
    let dir = dir.as_ref();
    open_current(dir, Manifest::read(dir)?)
}

fn open_current(dir: &Path, mut manifest: Manifest) -> Result<Stack> {
    loop {
        let error = match TableFile::open_all(dir, &manifest) {
            Ok(files) => return Ok(Stack::new(files.into_iter().map(|file| file.table))),
            Err(error) => error,
        };
        // The owner unlinks a table only after it has published a manifest without it.
        let current = Manifest::read(dir)?;
        if current.tables == manifest.tables {
            return Err(error);
        }
        manifest = current;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sled::TieredTree;

    #[test]
    fn a_reader_whose_table_vanishes_starts_again() {
        let dir = tempfile::tempdir().unwrap();
        let tree = TieredTree::open(&dir).unwrap();
        tree.insert("key", "old").unwrap();
        tree.compact().unwrap();
        let stale = Manifest::read(dir.path()).unwrap();
        tree.insert("key", "new").unwrap();
        tree.compact_all().unwrap();

        assert!(TableFile::open_all(dir.path(), &stale).is_err());
        let stack = open_current(dir.path(), stale).unwrap();
        assert_eq!(stack.get("key").unwrap(), Some(&b"new"[..]));
    }
}
