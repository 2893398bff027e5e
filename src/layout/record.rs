//! Records of varying length, as every layout but `fixed` stores them.
//!
//! A record is a few LEB128 numbers, the key, padding, and the value. The numbers are the length of
//! the prefix left out of the key (`compact` only), the length of the rest of the key, and the
//! value's length plus one, or 0 for a deleted key.

use super::Geometry;
use super::compare::same;
use super::found::{Found, Lookup, Span};
use super::sections::Sections;
use crate::Result;
use crate::bits::varint;
use crate::format::{ALIGNMENT, AnyOutput, Container, Section};

/// Enough for the longest value's number.
const NUMBER_BYTES: u64 = 5;

/// The most bytes that a record takes beside its key, padding and value.
pub(super) const MAX_HEADER: u64 = 3 * NUMBER_BYTES;

/// More than any three bytes can claim for a record whose numbers have one byte each.
pub(super) const LONGEST_SHORT: u64 = 3 + 255 + ALIGNMENT as u64 + 255;

pub(super) const WRONG_LENGTH: &str = "the records' length disagrees with the number of keys";

/// Where an entry's pieces lie.
#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    /// How many bytes of the key are those of its block's first key.
    pub shared: u64,
    /// The rest of the key.
    pub key: Span,
    /// `None` for a deleted key.
    pub value: Option<Span>,
    /// The position of this entry, and of the next.
    pub position: u64,
    pub next: u64,
}

/// No record is shorter than two bytes.
pub(super) fn require_room(geometry: &Geometry, container: &Container) -> Result<()> {
    container.require(geometry.keys <= container.section_len(Section::Records) / 2, WRONG_LENGTH)
}

/// Whether there is no padding, and the mean record's value is likely to have a length of one byte.
pub(super) fn are_usual(geometry: &Geometry, container: &Container) -> bool {
    geometry.align_mask == 0 && container.section_len(Section::Records) / 160 < geometry.keys
}

/// Makes `header` the numbers of a record.
#[inline]
pub(super) fn header(
    header: &mut Vec<u8>,
    shared: Option<usize>,
    key: &[u8],
    value: Option<&[u8]>,
) {
    header.clear();
    if let Some(shared) = shared {
        varint::push(header, shared as u64);
    }
    varint::push(header, key.len() as u64);
    varint::push(header, value.map_or(0, |value| value.len() as u64 + 1));
}

/// Appends a record whose numbers are `header`.
#[inline]
pub(super) fn write(
    out: &mut AnyOutput<'_>,
    alignment: u64,
    header: &[u8],
    key: &[u8],
    value: Option<&[u8]>,
) -> Result<()> {
    out.write(header)?;
    out.write(key)?;
    if let Some(value) = value {
        out.align(alignment)?;
        out.write(value)?;
    }
    Ok(())
}

/// Decodes the numbers of the record at `start`, and touches no other byte. `shares` is whether there
/// are three.
#[inline(always)]
pub(super) fn read<'a, F: Sections<'a>>(
    file: &F,
    section: Section,
    start: u64,
    shares: bool,
) -> Result<Record, F::Stop> {
    let [shared, key_len, tag] = match *file.read(section, start, 2 + u64::from(shares))? {
        [shared, key_len, tag] => [shared, key_len, tag],
        [key_len, tag] => [0, key_len, tag],
        _ => [0; 3],
    };
    let mut at = start + 2 + u64::from(shares);
    let mut numbers = (shared.into(), key_len.into(), tag.checked_sub(1).map(u64::from));
    if (shared | key_len | tag) >= 0x80 {
        file.allow_rare()?;
        (at, numbers) = match F::IS_FAST {
            true => long_numbers(file, section, start, shares),
            false => long_numbers_by_call(file, section, start, shares),
        }?;
    }
    let (shared, len, value_len) = numbers;
    let origin = if section == Section::Records { file.origin() } else { 0 };
    let padding = if F::IS_USUAL { 0 } else { file.geometry().padding(origin + at + len) };
    let value_at = at + len + padding;
    let value = value_len.map(|len| Span { section, at: value_at, len });
    let next = value.map_or(at + len, |value| value.at + value.len);
    Ok(Record { shared, key: Span { section, at, len }, value, position: start, next })
}

/// Where a record's key starts, and its numbers.
type Numbers = (u64, (u64, u64, Option<u64>));

#[inline(always)]
fn long_numbers<'a, F: Sections<'a>>(
    file: &F,
    section: Section,
    mut at: u64,
    shares: bool,
) -> Result<Numbers, F::Stop> {
    let shared = if shares { number(file, section, &mut at)? } else { 0 };
    let (key_len, tag) = (number(file, section, &mut at)?, number(file, section, &mut at)?);
    Ok((at, (shared, key_len, tag.checked_sub(1))))
}

/// The checked route is inlined in many places, and this would be most of each.
#[inline(never)]
fn long_numbers_by_call<'a, F: Sections<'a>>(
    file: &F,
    section: Section,
    at: u64,
    shares: bool,
) -> Result<Numbers, F::Stop> {
    long_numbers(file, section, at, shares)
}

/// Decodes the number at `at`, and moves past it.
#[inline(always)]
pub(crate) fn number<'a, F: Sections<'a>>(
    file: &F,
    section: Section,
    at: &mut u64,
) -> Result<u64, F::Stop> {
    let mut value = 0;
    for shift in (0..NUMBER_BYTES).map(|i| 7 * i) {
        let [byte] = file.array(section, *at)?;
        *at += 1;
        value |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Ok(value);
        }
    }
    Err(file.malformed(section, *at, "a length is too long"))
}

impl Record {
    /// The key, less its shared prefix.
    #[inline(always)]
    pub(super) fn key<'a, F: Sections<'a>>(&self, file: &F) -> Result<F::Bytes, F::Stop> {
        self.key.read(file)
    }

    /// The answer for `key`, from a record that shares no prefix.
    #[inline(always)]
    pub(super) fn confirm<'a, F: Sections<'a>>(
        &self,
        file: &F,
        key: &[u8],
    ) -> Result<Found, F::Stop> {
        // The query's length is known long before the record arrives, so branches should use it.
        let len = key.len() as u64;
        let is_match = self.key.len == len && same(&Span { len, ..self.key }.read(file)?, key);
        Ok(if is_match { self.found() } else { Lookup::Unknown })
    }

    /// The answer for the record's own key.
    #[inline(always)]
    pub(crate) fn found(&self) -> Found {
        let Some(value) = self.value else {
            std::hint::cold_path();
            return Lookup::Deleted;
        };
        Lookup::Value(value)
    }
}
