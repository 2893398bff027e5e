//! Copying many rows into Arrow's buffers, column by column.
//!
//! A field in a row's head has one width, so its column's buffer is made once, and each thread fills
//! a stretch of it. The other columns grow on each thread, and are joined at the end.

use std::io;
use std::ptr::NonNull;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_buffer::{BooleanBuffer, Buffer, MutableBuffer, NullBuffer};
use arrow_schema::Fields;

use super::growing::Growing;
use crate::huge_pages::{HUGE_PAGE, HugePages};
use crate::rows::cells::bit;
use crate::rows::row::malformed;
use crate::rows::shape::Place;
use crate::rows::{Column, Row, Schema};
use crate::{Error, Result, cpu};

/// So many rows are fetched into the cache, and then copied. Their nulls in a column are one word.
pub(super) const CHUNK: usize = u64::BITS as usize;

const CACHE_LINE: usize = 64;

/// Past this much of a row, the CPU fetches ahead by itself.
const MOST_PREFETCHED: usize = 1024;

/// A column that is wanted.
#[derive(Clone, Debug)]
pub(super) struct Wanted {
    pub column: Column,
    /// Its number among the key columns or the value columns.
    pub number: usize,
    /// `None` for a key column.
    pub place: Option<Place>,
}

impl Wanted {
    /// Where it lies in a row's head, and its width.
    fn in_head(&self) -> Option<(usize, usize)> {
        match self.place? {
            Place::Scalar { at, width } | Place::Vector { at, width, .. } => Some((at, width)),
            Place::Varying(_) => None,
        }
    }
}

enum Zeros {
    Small(MutableBuffer),
    /// Faults in small pages would take longer than all the lookups.
    Large(HugePages),
}

impl Zeros {
    fn new(len: usize) -> Result<Self> {
        if len < HUGE_PAGE {
            return Ok(Self::Small(MutableBuffer::from_len_zeroed(len)));
        }
        let failed =
            |error: io::Error| Error::io(format!("reserve {len} bytes for a column"), error);
        HugePages::zeroed(len as u64).map(Self::Large).map_err(failed)
    }

    fn bytes(&mut self) -> &mut [u8] {
        match self {
            Self::Small(bytes) => bytes,
            Self::Large(pages) => pages.as_mut(),
        }
    }

    fn into_buffer(self) -> Buffer {
        match self {
            Self::Small(bytes) => bytes.into(),
            Self::Large(pages) => {
                let bytes = NonNull::from(pages.as_ref());
                // SAFETY: the bytes lie in a mapping, which stays where it is while the buffer owns it.
                unsafe {
                    Buffer::from_custom_allocation(bytes.cast(), bytes.len(), Arc::new(pages))
                }
            }
        }
    }
}

/// The buffers for a batch.
pub(super) struct Sheet<'a> {
    schema: &'a Schema,
    wanted: &'a [Wanted],
    len: usize,
    /// For each wanted column, if it lies in the head.
    buffers: Vec<Option<Zeros>>,
}

/// The share of a sheet that some consecutive rows fill.
pub(super) struct Part<'a, 'b> {
    schema: &'a Schema,
    wanted: &'a [Wanted],
    stretches: Vec<&'b mut [u8]>,
}

/// What a part has gathered outside the sheet's buffers.
pub(super) struct Filled<'a> {
    /// A word for each chunk, little-endian.
    found: Vec<u64>,
    columns: Vec<Growing<'a>>,
}

impl<'a> Sheet<'a> {
    pub(super) fn new(schema: &'a Schema, wanted: &'a [Wanted], len: usize) -> Result<Self> {
        let zeros = |it: &Wanted| {
            it.in_head().map(|(_, width)| Zeros::new(len.saturating_mul(width))).transpose()
        };
        Ok(Self { schema, wanted, len, buffers: wanted.iter().map(zeros).collect::<Result<_>>()? })
    }

    /// At least one part, each of `rows` rows but the last. That is a multiple of [`CHUNK`].
    pub(super) fn parts(&mut self, rows: usize) -> Vec<Part<'a, '_>> {
        let Self { schema, wanted, .. } = *self;
        let part = |_| Part { schema, wanted, stretches: Vec::with_capacity(wanted.len()) };
        let mut parts = Vec::from_iter((0..self.len.div_ceil(rows).max(1)).map(part));
        for (wanted, buffer) in wanted.iter().zip(&mut self.buffers) {
            let width = wanted.in_head().map_or(1, |(_, width)| width);
            let mut stretches = buffer
                .as_mut()
                .map(Zeros::bytes)
                .unwrap_or_default()
                .chunks_mut(rows.saturating_mul(width));
            parts
                .iter_mut()
                .for_each(|part| part.stretches.push(stretches.next().unwrap_or_default()));
        }
        parts
    }

    /// The columns, and which rows were found.
    pub(super) fn finish(
        self,
        parts: Vec<Filled<'a>>,
        fields: &Fields,
    ) -> Result<(Vec<ArrayRef>, BooleanBuffer)> {
        let joined = parts.into_iter().reduce(|mut all, part| {
            all.found.extend(part.found);
            all.columns
                .iter_mut()
                .zip(part.columns)
                .for_each(|(column, later)| column.append(later));
            all
        });
        let (found, columns) = joined.map(|it| (it.found, it.columns)).unwrap_or_default();
        let arrays = (columns.into_iter().zip(self.buffers).zip(self.wanted.iter().zip(fields)))
            .map(|((column, buffer), (wanted, field))| {
                column.finish(&wanted.column, field.data_type(), buffer.map(Zeros::into_buffer))
            });
        Ok((arrays.collect::<Result<_>>()?, BooleanBuffer::new(found.into(), 0, self.len)))
    }
}

/// A row that was found, with its key and its number in the chunk.
struct Hit<'r> {
    index: usize,
    key: &'r [u8],
    row: Row<'r>,
}

impl<'a> Part<'a, '_> {
    /// Takes each of the part's keys and rows, or `None` where there is no entry.
    pub(super) fn fill<K: AsRef<[u8]>, V: AsRef<[u8]>>(
        mut self,
        mut entries: impl ExactSizeIterator<Item = Result<Option<(K, V)>>>,
    ) -> Result<Filled<'a>> {
        let (len, reach) = (entries.len(), self.reach());
        let columns = self.wanted.iter().map(|it| Growing::new(it.column.kind())).collect();
        let mut filled = Filled { found: Vec::with_capacity(len.div_ceil(CHUNK)), columns };
        let mut valid = vec![Vec::new(); self.wanted.len()];
        let mut chunk = Vec::with_capacity(CHUNK.min(len));
        for first in (0..len).step_by(CHUNK) {
            chunk.clear();
            for (index, entry) in entries.by_ref().take(CHUNK).enumerate() {
                let Some((key, row)) = entry? else { continue };
                let (bytes, reach) = (row.as_ref(), reach.min(row.as_ref().len()));
                (0..reach).step_by(CACHE_LINE).for_each(|at| cpu::prefetch(bytes, at));
                cpu::prefetch(bytes, reach.saturating_sub(1));
                chunk.push((index, key, row));
            }
            let mut hits = Vec::with_capacity(chunk.len());
            for (index, key, row) in &chunk {
                hits.push(Hit {
                    index: *index,
                    key: key.as_ref(),
                    row: self.schema.read_row(row.as_ref())?,
                });
            }
            self.copy(&hits, first..len.min(first + CHUNK), &mut filled, &mut valid)?;
        }
        for (column, valid) in filled.columns.iter_mut().zip(valid).filter(|(_, it)| !it.is_empty())
        {
            column.valid.append_buffer(&NullBuffer::new(BooleanBuffer::new(valid.into(), 0, len)));
        }
        Ok(filled)
    }

    /// How much of a row is worth fetching.
    fn reach(&self) -> usize {
        let end = |it: &Wanted| it.in_head().map_or(usize::MAX, |(at, width)| at + width);
        let ends = self.wanted.iter().filter(|it| it.place.is_some()).map(end);
        ends.max().unwrap_or(0).min(MOST_PREFETCHED)
    }

    /// Copies the `hits` among a chunk of `rows`. Each column in the head adds a word to its `valid`.
    fn copy(
        &mut self,
        hits: &[Hit<'_>],
        rows: std::ops::Range<usize>,
        filled: &mut Filled<'a>,
        valid: &mut [Vec<u64>],
    ) -> Result<()> {
        filled.found.push(hits.iter().fold(0u64, |word, hit| word | 1 << hit.index).to_le());
        let outputs = self.stretches.iter_mut().zip(&mut filled.columns).zip(valid);
        for (wanted, ((stretch, column), valid)) in self.wanted.iter().zip(outputs) {
            let Some((at, width)) = wanted.in_head() else {
                grow(self.schema, wanted, hits, rows.len(), column)?;
                continue;
            };
            let out = stretch.get_mut(rows.start * width..).unwrap_or_default();
            // With the width as a constant, a copy is one instruction.
            valid.push(match width {
                1 => copy_cells(hits, wanted.number, at, 1, out),
                2 => copy_cells(hits, wanted.number, at, 2, out),
                4 => copy_cells(hits, wanted.number, at, 4, out),
                8 => copy_cells(hits, wanted.number, at, 8, out),
                16 => copy_cells(hits, wanted.number, at, 16, out),
                _ => copy_cells(hits, wanted.number, at, width, out),
            });
            if let (Some(Place::Vector { len, nulls_at, .. }), Some(elements)) =
                (wanted.place, &mut column.elements)
            {
                let valid = &mut elements.valid;
                for hit in hits.iter().filter(|hit| !hit.row.vector_nulls.is_empty()) {
                    valid.append_n_non_nulls((rows.start + hit.index) * len - valid.len());
                    (0..len)
                        .for_each(|at| valid.append(!bit(hit.row.vector_nulls, 8 * nulls_at + at)));
                }
                valid.append_n_non_nulls(rows.end * len - valid.len());
            }
        }
        Ok(())
    }
}

/// Copies the field at `at` of each row's head. Gives a little-endian word whose bits tell which
/// rows have a value in that column.
#[inline(always)]
fn copy_cells(hits: &[Hit<'_>], number: usize, at: usize, width: usize, out: &mut [u8]) -> u64 {
    let mut valid = 0u64;
    for &Hit { index, row: Row { bytes, .. }, .. } in hits {
        if let Some((to, from)) =
            out.get_mut(index * width..(index + 1) * width).zip(bytes.get(at..at + width))
        {
            to.copy_from_slice(from);
        }
        valid |= u64::from(!bit(bytes, number)) << index;
    }
    valid.to_le()
}

/// Adds a chunk of `len` rows to a key column, or to one that varies in width.
fn grow(
    schema: &Schema,
    wanted: &Wanted,
    hits: &[Hit<'_>],
    len: usize,
    column: &mut Growing<'_>,
) -> Result<()> {
    let start = column.valid.len();
    let skip_to = |column: &mut Growing<'_>, index: usize| match start + index - column.valid.len()
    {
        0 => Ok(()),
        count => column
            .push_nulls(count)
            .ok_or_else(|| Error::io("make room for nulls", io::ErrorKind::OutOfMemory.into())),
    };
    for Hit { index, key, row } in hits {
        skip_to(column, *index)?;
        if let Some(place) = wanted.place {
            let cell = row.cell(wanted.number, place, wanted.column.kind());
            cell.and_then(|cell| column.push(cell)).ok_or_else(|| malformed(&wanted.column))?;
        } else {
            let mut numbers = 0..;
            schema.split_key(key, |_, cell| {
                if numbers.next() == Some(wanted.number) {
                    column.push(Some(&cell))
                } else {
                    Some(())
                }
            })?;
        }
    }
    skip_to(column, len)
}
