//! The bytes of a journal, as `format-spec/journal.md` specifies them.

use std::io::{self, Read};

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::{Error, MAX_KEY_LEN, MAX_VALUE_LEN, Result};

const MAGIC: [u8; 8] = *b"\x89SMJ\r\n\x1a\n";

/// Each mark has a sector to itself, so that a torn write of one spares the other.
pub(super) const MARK_SPACING: u64 = 512;

/// Where the records begin.
pub(super) const HEADER_BYTES: u64 = 2 * MARK_SPACING;

/// What a write does to one key.
#[derive(Clone, Copy)]
pub(in super::super) enum Change<'a> {
    Value(&'a [u8]),
    /// Hides the key in the older tiers.
    Deletion,
    /// Takes back the journal's earlier changes to a key that no older tier holds.
    Withdrawal,
}

impl<'a> Change<'a> {
    pub fn value(self) -> &'a [u8] {
        if let Self::Value(value) = self { value } else { &[] }
    }
}

const VALUE: u8 = 1;
const DELETION: u8 = 2;
const WITHDRAWAL: u8 = 3;

/// Says how much of the journal has been flushed. That tells damage from a torn end.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Mark {
    magic: [u8; 8],
    id: U64,
    flushed: U64,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct RecordHead {
    crc: U32,
    len: U64,
}

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct ChangeHead {
    kind: u8,
    key_len: U32,
    value_len: U32,
}

pub(super) fn encode_mark(id: u64, flushed: u64) -> Vec<u8> {
    let mark = Mark { magic: MAGIC, id: id.into(), flushed: flushed.into() };
    [mark.as_bytes(), &crc32fast::hash(mark.as_bytes()).to_le_bytes()].concat()
}

/// The flushed length, if `bytes` begin with a sound mark of journal `id`.
fn decode_mark(id: u64, bytes: &[u8]) -> Option<u64> {
    let flushed = Mark::ref_from_prefix(bytes).ok()?.0.flushed.get();
    (flushed >= HEADER_BYTES && bytes.starts_with(&encode_mark(id, flushed))).then_some(flushed)
}

/// The start of a journal with no record.
pub(super) fn encode_header(id: u64) -> Vec<u8> {
    let mut sector = encode_mark(id, HEADER_BYTES);
    sector.resize(MARK_SPACING as usize, 0);
    sector.repeat(2)
}

/// A place between two records.
#[derive(Clone, Copy)]
pub(super) struct Position {
    pub offset: u64,
    /// Each record's CRC goes on from the last one's, so that a record counts only in its own
    /// journal and after its own predecessor.
    crc: u32,
}

impl Position {
    pub fn first(id: u64) -> Self {
        Self { offset: HEADER_BYTES, crc: crc32fast::hash(&id.to_le_bytes()) }
    }

    fn after(self, head: &RecordHead, body: &[u8]) -> Self {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.crc);
        hasher.update(head.len.as_bytes());
        hasher.update(body);
        let offset = self.offset + (size_of_val(head) + body.len()) as u64;
        Self { offset, crc: hasher.finalize() }
    }
}

/// Fills `record` with the record that belongs at `position`, and returns the position after it.
pub(super) fn encode_record(
    record: &mut Vec<u8>,
    position: Position,
    changes: &[(&[u8], Change<'_>)],
) -> Position {
    record.clear();
    record.resize(size_of::<RecordHead>(), 0);
    for (key, change) in changes {
        let kind = match change {
            Change::Value(_) => VALUE,
            Change::Deletion => DELETION,
            Change::Withdrawal => WITHDRAWAL,
        };
        // The limits on keys and values lie below 2^32.
        let [key_len, value_len] = [key, change.value()].map(|bytes| (bytes.len() as u32).into());
        record.extend_from_slice(ChangeHead { kind, key_len, value_len }.as_bytes());
        record.extend_from_slice(key);
        record.extend_from_slice(change.value());
    }
    let (room, body) = record.split_at_mut(size_of::<RecordHead>());
    let mut head = RecordHead { crc: U32::ZERO, len: (body.len() as u64).into() };
    let next = position.after(&head, body);
    head.crc = next.crc.into();
    room.copy_from_slice(head.as_bytes());
    next
}

fn decode_changes(mut body: &[u8]) -> Option<Vec<(&[u8], Change<'_>)>> {
    let mut changes = Vec::new();
    while !body.is_empty() {
        let (head, rest) = ChangeHead::ref_from_prefix(body).ok()?;
        let (key, rest) = rest.split_at_checked(head.key_len.get() as usize)?;
        let (value, rest) = rest.split_at_checked(head.value_len.get() as usize)?;
        let change = match (head.kind, value) {
            _ if key.len() > MAX_KEY_LEN || value.len() > MAX_VALUE_LEN => return None,
            (VALUE, value) => Change::Value(value),
            (DELETION, []) => Change::Deletion,
            (WITHDRAWAL, []) => Change::Withdrawal,
            _ => return None,
        };
        changes.push((key, change));
        body = rest;
    }
    Some(changes)
}

/// What reading a journal has found.
pub(super) struct Replayed {
    /// After the last sound record.
    pub end: Position,
    pub flushed: u64,
    /// The offset of the mark that is older, or unsound.
    pub spare_mark: u64,
}

/// Gives `apply` each record of journal `id`, whose file is called `name` and has `len` bytes.
pub(super) fn replay(
    mut file: impl Read,
    (id, name, len): (u64, &str, u64),
    mut apply: impl FnMut(&[(&[u8], Change<'_>)]),
) -> Result<Replayed> {
    let read_failed = |error| Error::io(format!("read {name}"), error);
    if len < HEADER_BYTES {
        return Err(Error::damaged(name, 0..len, "it is cut short"));
    }
    let mut header = [[0; MARK_SPACING as usize]; 2];
    file.read_exact(header.as_flattened_mut()).map_err(read_failed)?;
    let [first, second] = header.map(|sector| decode_mark(id, &sector));
    let Some(flushed) = first.max(second) else {
        let detail = "neither of its marks is sound, or it is another journal";
        return Err(Error::damaged(name, 0..HEADER_BYTES, detail));
    };

    let (mut end, mut body) = (Position::first(id), Vec::new());
    while let Some(next) = read_record(&mut file, end, len, &mut body).map_err(read_failed)? {
        let damaged = |detail| Error::damaged(name, end.offset..next.offset, detail);
        if end.offset < flushed && flushed < next.offset {
            return Err(damaged("the flushed part ends inside a record"));
        }
        apply(&decode_changes(&body).ok_or_else(|| damaged("a record's fields disagree"))?);
        end = next;
    }
    if end.offset < flushed {
        let detail = "a record that was flushed is cut short, or does not match its CRC";
        return Err(Error::damaged(name, end.offset..flushed, detail));
    }
    Ok(Replayed { end, flushed, spare_mark: if first > second { MARK_SPACING } else { 0 } })
}

/// Reads the record at `position` into `body` and returns the position after it, if it is sound.
fn read_record(
    file: &mut impl Read,
    position: Position,
    file_len: u64,
    body: &mut Vec<u8>,
) -> io::Result<Option<Position>> {
    let mut head = RecordHead::new_zeroed();
    let Some(room) = (file_len - position.offset).checked_sub(size_of_val(&head) as u64) else {
        return Ok(None);
    };
    file.read_exact(head.as_mut_bytes())?;
    if !(1..=room).contains(&head.len.get()) {
        return Ok(None);
    }
    body.clear();
    file.take(head.len.get()).read_to_end(body)?;
    Ok(Some(position.after(&head, body)).filter(|next| next.crc == head.crc.get()))
}
