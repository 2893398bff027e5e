//! A binary cdb file, read front to back so that it may come from a pipe.
//!
//! The file is a directory of 256 hash tables, the records, and the tables. It has no checksum, but
//! the tables hold each record's position and the hash of its key, so those are compared. Directory
//! entries, record headers and slots are all pairs of little-endian numbers, of 32 bits in the
//! original format and of 64 in a common variant.

use std::ops::Range;

use super::report::{Error, Report, Result, Unit};
use super::settings::check_lengths;
use super::window::Window;
use super::{Entry, Sink};

const TABLES: usize = 256;

/// Enough of a file to hold a directory of either width.
pub const HEAD_LEN: usize = TABLES * 2 * size_of::<u64>();

/// The hashes of this many records tell whether the file has the format's own hash function.
const SAMPLE: usize = 1024;

/// What a file's directory says.
pub struct Directory {
    /// The bytes of each number.
    width: usize,
    /// Where the hash tables lie.
    tables: Range<u64>,
    /// Whether the empty tables lie among the others, as the usual writers have them. Other bytes
    /// can pass for a directory by being mostly zeros, but not for such a one.
    pub is_certain: bool,
}

impl Directory {
    /// The directory with which `head` begins, if it lists tables that follow each other without a gap.
    pub fn find(head: &[u8]) -> Option<Self> {
        let wide = Self::of_width(head, size_of::<u64>()).filter(|found| found.is_certain);
        wide.or_else(|| Self::of_width(head, size_of::<u32>()))
    }

    fn of_width(head: &[u8], width: usize) -> Option<Self> {
        let (pair_len, len) = (2 * width, TABLES * 2 * width);
        let listed = || head[..len].chunks(pair_len).map(pair);
        if head.len() < len {
            return None;
        }
        let mut tables: Vec<_> = listed().filter(|&(_, slots)| slots > 0).collect();
        tables.sort_unstable();
        let start = tables.first().map_or(len as u64, |&(at, _)| at);
        let end = tables.iter().try_fold(start, |end, &(at, slots)| {
            at.checked_add(slots.checked_mul(pair_len as u64)?).filter(|_| at == end)
        })?;
        let is_certain = listed().all(|(at, _)| (start..=end).contains(&at));
        (start >= len as u64).then_some(Self { width, tables: start..end, is_certain })
    }
}

pub fn read(
    mut window: Window<'_>,
    directory: Directory,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    report.unit = Unit::Record;
    let Directory { width, tables, .. } = directory;
    let pair_len = 2 * width;
    let mut position = take(&mut window, TABLES * pair_len)?.len() as u64;
    let mut record = 0;
    let mut audit = Audit::default();
    while position < tables.start {
        record += 1;
        let (key_len, value_len) = pair(take(&mut window, pair_len)?);
        let next =
            [pair_len as u64, key_len, value_len].into_iter().try_fold(position, u64::checked_add);
        let next = (next.filter(|&next| next <= tables.start))
            .ok_or_else(|| damaged("a record runs into the hash tables"))?;
        let [key_len, value_len] =
            [key_len, value_len].map(|len| usize::try_from(len).unwrap_or(usize::MAX));
        check_lengths(key_len, value_len).map_err(|cause| Error::at(record, cause))?;
        window.peek(key_len + value_len).map_err(|it| Error::reading(record, it))?;
        let (key, value) = take(&mut window, key_len + value_len)?.split_at(key_len);
        audit.record(key, position);
        sink(Entry::written(key, value, record)).map_err(|cause| Error::at(record, cause))?;
        position = next;
    }
    for _ in 0..(tables.end - tables.start) / pair_len as u64 {
        let (hash, position) = pair(take(&mut window, pair_len)?);
        if position != 0 {
            // Some 64-bit writers let the hash grow to 64 bits, which leaves its low half as it was.
            audit.slot(hash as u32, position);
        }
    }
    audit.conclude(report)?;
    if !window.peek(1)?.is_empty() {
        return Err(damaged("bytes follow its hash tables"));
    }
    Ok(())
}

/// Compares records with slots. Records add to the sums and slots subtract, in whichever order.
#[derive(Default)]
struct Audit {
    positions: u64,
    /// One for each of [`hashes`].
    slots: [u64; 2],
    /// The position and the hashes of the first records, and how many of them the slots confirm.
    sample: Vec<(u64, [u32; 2])>,
    confirmed: usize,
}

impl Audit {
    fn record(&mut self, key: &[u8], position: u64) {
        let hashes = hashes(key);
        self.positions = self.positions.wrapping_add(digest(0, position));
        for (sum, hash) in self.slots.iter_mut().zip(hashes) {
            *sum = sum.wrapping_add(digest(hash, position));
        }
        // Functions that differ only in their step agree on the empty key.
        if self.sample.len() < SAMPLE && !key.is_empty() {
            self.sample.push((position, hashes));
        }
    }

    fn slot(&mut self, hash: u32, position: u64) {
        self.positions = self.positions.wrapping_sub(digest(0, position));
        self.slots = self.slots.map(|sum| sum.wrapping_sub(digest(hash, position)));
        if let Ok(at) = self.sample.binary_search_by_key(&position, |&(position, _)| position) {
            self.confirmed += usize::from(self.sample[at].1.contains(&hash));
        }
    }

    /// Damage spoils a few hashes, and another function nearly all.
    fn conclude(self, report: &mut Report) -> Result<()> {
        if self.slots.contains(&0) {
            return Ok(());
        }
        if self.positions != 0 || 2 * self.confirmed >= self.sample.len().max(1) {
            return Err(damaged("its hash tables do not match its records"));
        }
        report.notes.push(
            "the file has another hash function than cdb's own, so its keys could not be checked \
             for damage"
                .into(),
        );
        Ok(())
    }
}

/// The hash that the format prescribes, and what it becomes in C programs whose bytes are signed.
fn hashes(key: &[u8]) -> [u32; 2] {
    key.iter().fold([5381u32; 2], |[plain, signed], &byte| {
        [plain.wrapping_mul(33) ^ u32::from(byte), signed.wrapping_mul(33) ^ byte as i8 as u32]
    })
}

/// Not linear, so that errors in two records do not cancel.
fn digest(hash: u32, position: u64) -> u64 {
    let slot = u128::from(hash) << 64 | u128::from(position);
    xxhash_rust::xxh3::xxh3_64(&slot.to_le_bytes())
}

fn pair(bytes: &[u8]) -> (u64, u64) {
    let number = |bytes: &[u8]| bytes.iter().rfold(0, |high, &byte| high << 8 | u64::from(byte));
    let (first, second) = bytes.split_at(bytes.len() / 2);
    (number(first), number(second))
}

fn take<'w>(window: &'w mut Window<'_>, len: usize) -> Result<&'w [u8]> {
    if window.peek(len)?.len() < len {
        return Err(damaged("it is cut short"));
    }
    Ok(window.advance(len))
}

fn damaged(how: &str) -> Error {
    Error::whole(format!("the cdb file is damaged: {how}"))
}
