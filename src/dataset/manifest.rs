//! The file that lists a version's tables. format-spec/dataset.md gives its bytes.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::contents::{Contents, Listing, MAX_LAYERS};
use super::names::VersionName;
use super::{MAX_SHARDS, Store};
use crate::layout::MAX_ENTRIES;
use crate::{Error, Result};

pub(super) const MAGIC: [u8; 8] = *b"\x89SMD\r\n\x1a\n";

/// The format of a version without layers, which every release reads, and that of one with them.
const FLAT: u32 = 1;
const LAYERED: u32 = 2;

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

/// What follows the shards' listings if there are layers.
#[derive(FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
struct LayersHead {
    entries: U64,
    layers: U32,
}

#[derive(Clone)]
pub(super) struct Manifest {
    pub name: VersionName,
    pub contents: Contents,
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
        let (head, body) = Head::ref_from_prefix(covered).map_err(|_| cut())?;
        if head.magic != MAGIC {
            return Err(damaged("its magic number is wrong"));
        }
        if crc32fast::hash(covered) != u32::from_le_bytes(*crc) {
            return Err(damaged("it does not match its checksum"));
        }
        if ![FLAT, LAYERED].contains(&head.format.get()) {
            return Err(Error::too_new(format!("format {} of {}", head.format, name.file())));
        }
        if (head.number.get(), head.suffix.get()) != (name.number, name.suffix) {
            return Err(damaged("it is the manifest of another version"));
        }
        let contents = decode_contents(head, body).map_err(damaged)?;
        Ok(Self { name, contents })
    }

    pub(super) fn write(&self, store: &dyn Store) -> Result<()> {
        let file = self.name.file();
        let created = store.create(&file, &self.encode());
        created.map_err(|error| Error::io(format!("write the manifest {file}"), error))
    }

    pub(super) fn encode(&self) -> Vec<u8> {
        let Contents { shards, layers, entries } = &self.contents;
        let head = Head {
            magic: MAGIC,
            format: if layers.is_empty() { FLAT } else { LAYERED }.into(),
            shards: (shards.len() as u32).into(),
            number: self.name.number.into(),
            suffix: self.name.suffix.into(),
        };
        let mut bytes = [head.as_bytes(), shards.as_bytes()].concat();
        if !layers.is_empty() {
            let count = (layers.len() as u32).into();
            bytes.extend(LayersHead { entries: (*entries).into(), layers: count }.as_bytes());
        }
        for parts in layers {
            bytes.extend((parts.len() as u32).to_le_bytes());
            bytes.extend(parts.as_bytes());
        }
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// The name of a table's file.
    pub(super) fn file(&self, place: u32) -> String {
        self.contents.table(place).map(|(name, _)| name.to_string()).unwrap_or_default()
    }

    pub(super) fn files(&self) -> impl Iterator<Item = String> {
        self.contents.tables().map(|(name, _)| name.to_string())
    }
}

/// The error says what is wrong.
fn decode_contents(head: &Head, mut body: &[u8]) -> Result<Contents, &'static str> {
    const SHARDS: &str = "its count of shards is wrong";
    const LAYERS: &str = "its count of layers or of their parts is wrong";
    let shards = take_listings(&mut body, head.shards.get(), MAX_SHARDS, SHARDS)?;
    let mut contents = Contents::flat(shards);
    if head.format == FLAT {
        return if body.is_empty() { Ok(contents) } else { Err(SHARDS) };
    }
    let (above, mut body) = LayersHead::ref_from_prefix(body).map_err(|_| LAYERS)?;
    if !(1..=MAX_LAYERS).contains(&(above.layers.get() as usize)) {
        return Err(LAYERS);
    }
    for _ in 0..above.layers.get() {
        let (parts, rest) = U32::ref_from_prefix(body).map_err(|_| LAYERS)?;
        body = rest;
        contents.layers.push(take_listings(&mut body, parts.get(), head.shards.get(), LAYERS)?);
    }
    contents.entries = above.entries.get();
    if contents.entries > contents.tables().map(|(_, it)| it.entries.get()).sum() {
        return Err("it counts more entries than its tables have");
    }
    if body.is_empty() { Ok(contents) } else { Err(LAYERS) }
}

fn take_listings(
    bytes: &mut &[u8],
    count: u32,
    most: u32,
    miscounted: &'static str,
) -> Result<Vec<Listing>, &'static str> {
    let taken = <[Listing]>::ref_from_prefix_with_elems(bytes, count as usize).ok();
    let (listings, rest) = taken.filter(|_| (1..=most).contains(&count)).ok_or(miscounted)?;
    *bytes = rest;
    if listings.iter().any(|it| it.entries > MAX_ENTRIES) {
        return Err("it gives a table too many entries");
    }
    Ok(listings.to_vec())
}
