//! The file that lists a version's shards. format-spec/dataset.md gives its bytes.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::names::{VersionName, shard_file};
use super::{MAX_SHARDS, Store};
use crate::format::Source;
use crate::layout::MAX_ENTRIES;
use crate::read::{AnyTable, Backend};
use crate::{Error, Result};

pub(super) const MAGIC: [u8; 8] = *b"\x89SMD\r\n\x1a\n";
const FORMAT: u32 = 1;

/// No manifest of any format is longer, so a longer file is refused unread.
const LONGEST: u64 = 16 << 20;

#[derive(FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
struct Head {
    magic: [u8; 8],
    format: U32,
    shards: U32,
    number: U64,
    suffix: U64,
}

/// What tells a shard's file from any other.
#[derive(Clone, Copy, PartialEq, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Listing {
    pub suffix: U64,
    pub len: U64,
    pub entries: U64,
    root_crc: U32,
    footer_crc: U32,
}

impl Listing {
    pub(super) fn of(table: &AnyTable, suffix: u64) -> Self {
        let container = table.source().container();
        Self {
            suffix: suffix.into(),
            len: container.len.into(),
            entries: table.len().into(),
            root_crc: container.root_crc.into(),
            footer_crc: container.footer_crc.into(),
        }
    }
}

#[derive(Clone)]
pub(super) struct Manifest {
    pub name: VersionName,
    pub shards: Vec<Listing>,
}

impl Manifest {
    /// `None` if the file is empty, which means that the version is not published yet.
    pub(super) fn read(store: &dyn Store, name: VersionName) -> Result<Option<Self>> {
        let failed = |error| Error::io(format!("read the manifest {}", name.file()), error);
        let file = store.open(&name.file()).map_err(failed)?;
        let len = file.size().map_err(failed)?;
        if len == 0 {
            return Ok(None);
        }
        if len > LONGEST {
            return Err(Error::damaged(&name.file(), 0..len, "it is too long for a manifest"));
        }
        let mut bytes = vec![0; len as usize];
        file.read_exact_at(&mut bytes, 0).map_err(failed)?;
        Self::decode(&bytes, name).map(Some)
    }

    fn decode(bytes: &[u8], name: VersionName) -> Result<Self> {
        let damaged = |detail| Error::damaged(&name.file(), 0..bytes.len() as u64, detail);
        let cut = || damaged("it is cut short");
        let (covered, crc) = bytes.split_last_chunk().ok_or_else(cut)?;
        let (head, listings) = Head::ref_from_prefix(covered).map_err(|_| cut())?;
        if head.magic != MAGIC {
            return Err(damaged("its magic number is wrong"));
        }
        if crc32fast::hash(covered) != u32::from_le_bytes(*crc) {
            return Err(damaged("it does not match its checksum"));
        }
        if head.format != FORMAT {
            return Err(Error::too_new(format!("format {} of {}", head.format, name.file())));
        }
        if (head.number.get(), head.suffix.get()) != (name.number, name.suffix) {
            return Err(damaged("it is the manifest of another version"));
        }
        let count = head.shards.get();
        let shards = (<[Listing]>::ref_from_bytes(listings).ok())
            .filter(|shards| shards.len() == count as usize && (1..=MAX_SHARDS).contains(&count))
            .ok_or_else(|| damaged("its count of shards is wrong"))?;
        if shards.iter().any(|shard| shard.entries > MAX_ENTRIES) {
            return Err(damaged("it gives a shard too many entries"));
        }
        Ok(Self { name, shards: shards.to_vec() })
    }

    pub(super) fn write(&self, store: &dyn Store) -> Result<()> {
        let file = self.name.file();
        let created = store.create(&file, &self.encode());
        created.map_err(|error| Error::io(format!("write the manifest {file}"), error))
    }

    fn encode(&self) -> Vec<u8> {
        let head = Head {
            magic: MAGIC,
            format: FORMAT.into(),
            shards: (self.shards.len() as u32).into(),
            number: self.name.number.into(),
            suffix: self.name.suffix.into(),
        };
        let mut bytes = [head.as_bytes(), self.shards.as_bytes()].concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// The name of a shard's file.
    pub(super) fn file(&self, shard: u32) -> String {
        shard_file(shard, self.shards.get(shard as usize).map_or(0, |it| it.suffix.get()))
    }

    pub(super) fn files(&self) -> impl Iterator<Item = String> {
        (0..self.shards.len() as u32).map(|shard| self.file(shard))
    }
}
