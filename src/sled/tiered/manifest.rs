//! The file that says which tables and journals make up a tiered tree.
//!
//! `format-spec/manifest.md` specifies it.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::disk::Disk;
use super::names::{ID_LIMIT, MANIFEST, database_name, journal_name, table_name};
use crate::sled::files::io_failed;
use crate::{Error, Result};

/// The high bit and the line ends show a transfer that took the file for text.
const MAGIC: [u8; 8] = *b"\x89SMT\r\n\x1a\n";

/// A live tier and a sealed one.
const MAX_DELTAS: usize = 2;

/// Where the recent writes are. It is stored as the manifest's version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum DeltaKind {
    /// In sled databases. Also for a tree with no recent writes, which every release can then open.
    #[default]
    Database = 1,
    Journal = 2,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Manifest {
    /// Above every number that a manifest of this folder has named, so no name is used twice.
    pub next_id: u64,
    pub kind: DeltaKind,
    /// The numbers of the journals or sled databases, newest first.
    pub deltas: Vec<U64>,
    /// Newest first.
    pub tables: Vec<TableEntry>,
}

/// A table's number, and enough about its file to tell it from any other table.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned,
)]
#[repr(C)]
pub(super) struct TableEntry {
    pub id: U64,
    pub bytes: U64,
    pub tail_hash: U64,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Counts {
    deltas: U32,
    tables: U32,
    next_id: U64,
}

impl Manifest {
    pub fn read(dir: &Path) -> Result<Self> {
        let path = dir.join(MANIFEST);
        Self::decode(&fs::read(&path).map_err(io_failed("read", &path))?)
    }

    /// The files and folders that make up the tree.
    pub fn file_names(&self) -> impl Iterator<Item = String> {
        let deltas = self.deltas.iter().map(|id| match self.kind {
            DeltaKind::Database => database_name(id.get()),
            DeltaKind::Journal => journal_name(id.get()),
        });
        deltas.chain(self.tables.iter().map(|table| table_name(table.id.get())))
    }

    /// Writes the manifest to a temporary file, durably. A failure leaves the folder as it was.
    pub fn draft<'a>(&self, disk: &'a dyn Disk, path: PathBuf) -> Result<Draft<'a>> {
        if path.exists() {
            disk.remove(&path).map_err(io_failed("remove", &path))?;
        }
        let file = disk.create(&path).map_err(io_failed("create", &path))?;
        let draft = Draft { disk, path, is_renamed: false };
        let written = file.write_at(0, &self.encode()).and_then(|()| file.sync());
        written.map_err(io_failed("write", &draft.path))?;
        Ok(draft)
    }

    fn encode(&self) -> Vec<u8> {
        let counts = Counts {
            deltas: (self.deltas.len() as u32).into(),
            tables: (self.tables.len() as u32).into(),
            next_id: self.next_id.into(),
        };
        let version = (self.kind as u32).to_le_bytes();
        let lists = [self.deltas.as_bytes(), self.tables.as_bytes()].concat();
        let mut bytes = [&MAGIC[..], &version, counts.as_bytes(), &lists].concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        let damaged = |detail: &str| Error::damaged(MANIFEST, 0..bytes.len() as u64, detail);
        if let Some((magic, rest)) = bytes.split_first_chunk()
            && *magic != MAGIC
        {
            // If the CRC holds with the right magic, then it is ours, and the magic is damaged.
            let is_ours = rest.split_last_chunk().is_some_and(|(rest, crc)| {
                crc32fast::hash(&[&MAGIC, rest].concat()).to_le_bytes() == *crc
            });
            return Err(match is_ours {
                true => damaged("its magic has changed"),
                false => Error::foreign("the file \"manifest\" is not that of a tiered tree"),
            });
        }
        let cut_short = || damaged("it is cut short");
        let (body, stored) = bytes.split_last_chunk().ok_or_else(cut_short)?;
        let (stored, computed) = (u32::from_le_bytes(*stored), crc32fast::hash(body));
        if stored != computed {
            return Err(damaged(&format!("expected CRC {stored:08x}, found {computed:08x}")));
        }
        let (version, rest) =
            body.get(MAGIC.len()..).and_then(<[u8]>::split_first_chunk).ok_or_else(cut_short)?;
        let kind = match u32::from_le_bytes(*version) {
            1 => DeltaKind::Database,
            2 => DeltaKind::Journal,
            version => return Err(Error::too_new(format!("manifest version {version}"))),
        };
        Self::decode_lists(kind, rest).ok_or_else(|| damaged("its fields disagree"))
    }

    fn decode_lists(kind: DeltaKind, bytes: &[u8]) -> Option<Self> {
        let (counts, rest) = Counts::ref_from_prefix(bytes).ok()?;
        let (deltas, rest) =
            <[U64]>::ref_from_prefix_with_elems(rest, counts.deltas.get() as usize).ok()?;
        let tables =
            <[TableEntry]>::ref_from_bytes_with_elems(rest, counts.tables.get() as usize).ok()?;
        let next_id = counts.next_id.get();
        let mut ids = deltas.iter().chain(tables.iter().map(|table| &table.id));
        let mut seen = BTreeSet::new();
        let ids_fit = ids.all(|id| id.get() < next_id && seen.insert(id.get()));
        (deltas.len() <= MAX_DELTAS && next_id < ID_LIMIT && ids_fit).then(|| Self {
            next_id,
            kind,
            deltas: deltas.to_vec(),
            tables: tables.to_vec(),
        })
    }
}

/// A durable manifest under a temporary name. It is removed unless it is published.
pub(super) struct Draft<'a> {
    disk: &'a dyn Disk,
    path: PathBuf,
    is_renamed: bool,
}

impl Draft<'_> {
    /// Replaces the folder's manifest, atomically and durably. After an error, the folder may have
    /// either one.
    pub fn publish(mut self, dir: &Path) -> Result<()> {
        let target = dir.join(MANIFEST);
        self.disk.rename(&self.path, &target).map_err(io_failed("replace", &target))?;
        self.is_renamed = true;
        self.disk.sync_folder(dir).map_err(io_failed("sync", dir))
    }
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        if !self.is_renamed {
            let _ = self.disk.remove(&self.path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    fn sample() -> Manifest {
        let table = TableEntry { id: 1.into(), bytes: 4096.into(), tail_hash: 77.into() };
        let deltas = vec![3.into(), 2.into()];
        Manifest { next_id: 4, kind: DeltaKind::Journal, deltas, tables: vec![table] }
    }

    /// The sample with one byte changed, under a good CRC.
    fn resealed(offset: usize, byte: u8) -> Result<Manifest> {
        let mut bytes = sample().encode();
        bytes.truncate(bytes.len() - 4);
        bytes[offset] = byte;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Manifest::decode(&bytes)
    }

    #[test]
    fn every_flipped_bit_and_every_cut_is_refused() {
        let bytes = sample().encode();
        assert_eq!(Manifest::decode(&bytes).unwrap(), sample());
        for bit in 0..8 * bytes.len() {
            let mut changed = bytes.clone();
            changed[bit / 8] ^= 1 << (bit % 8);
            assert!(Manifest::decode(&changed).is_err(), "bit {bit}");
            assert!(Manifest::decode(&bytes[..bit / 8]).is_err(), "{} bytes", bit / 8);
        }
    }

    #[test]
    fn a_good_crc_does_not_excuse_the_fields() {
        assert!(matches!(resealed(8, 3).unwrap_err().kind(), ErrorKind::TooNew { .. }));
        for (offset, byte) in [(12, 5), (15, 255), (16, 0), (19, 255), (20, 3), (27, 255), (28, 2)]
        {
            let error = resealed(offset, byte).unwrap_err();
            assert!(matches!(error.kind(), ErrorKind::Damaged { .. }), "{offset}: {error}");
        }
    }
}
