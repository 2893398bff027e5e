//! An Arrow array that is put together from cells.

use std::sync::Arc;

use arrow_array::{ArrayRef, StringArray, make_array};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, NullBufferBuilder};
use arrow_data::ArrayData;
use arrow_schema::DataType;

use super::swap_if_big_endian;
use crate::addresses::read_ip;
use crate::rows::Column;
use crate::rows::ColumnType;
use crate::rows::cells::Cells;
use crate::rows::row::malformed;
use crate::{ErrorKind, MAX_VALUE_LEN, Result};

pub(super) struct Growing<'a> {
    kind: &'a ColumnType,
    pub valid: NullBufferBuilder,
    /// The cells, unless they have elements.
    bytes: Vec<u8>,
    /// Where each string ends among the bytes, or each list among the elements.
    ends: Vec<usize>,
    /// The bytes that stand for nulls.
    filler: usize,
    pub elements: Option<Box<Growing<'a>>>,
}

impl<'a> Growing<'a> {
    pub(super) fn new(kind: &'a ColumnType) -> Self {
        let elements = kind.element().map(|kind| Self::new(kind).into());
        Self {
            kind,
            valid: NullBufferBuilder::new(0),
            bytes: Vec::new(),
            ends: Vec::new(),
            filler: 0,
            elements,
        }
    }

    /// Gives `None` if the cell is not of the type, or [`push_nulls`](Self::push_nulls) does.
    #[inline]
    pub(super) fn push(&mut self, cell: Option<&[u8]>) -> Option<()> {
        let Some(cell) = cell else { return self.push_nulls(1) };
        self.valid.append_non_null();
        match &mut self.elements {
            Some(elements) => elements.push_all(Cells::of(self.kind, cell)?)?,
            None => self.bytes.extend_from_slice(cell),
        }
        if self.has_ends() {
            self.ends.push(self.end());
        }
        Some(())
    }

    fn push_all(&mut self, cells: Cells<'_>) -> Option<()> {
        let Some(bytes) = cells.dense() else {
            return (0..cells.len).try_for_each(|index| self.push(cells.get(index)?));
        };
        self.valid.append_n_non_nulls(cells.len);
        self.bytes.extend_from_slice(bytes);
        Some(())
    }

    /// A null vector takes a few bytes of a row, and its whole width here. So that a small file cannot
    /// take all memory, this gives `None` once nulls have taken as much as one value may.
    pub(super) fn push_nulls(&mut self, count: usize) -> Option<()> {
        let room = count.checked_mul(self.kind.width().unwrap_or(size_of::<usize>()))?;
        self.filler = self.filler.checked_add(room).filter(|&it| it <= MAX_VALUE_LEN)?;
        match (self.kind, self.kind.width()) {
            (ColumnType::Vector(_, len), _) => {
                self.elements.as_mut()?.push_nulls(count.checked_mul(*len as usize)?)?;
            }
            (_, Some(_)) => self.bytes.resize(self.bytes.len() + room, 0),
            _ => self.ends.resize(self.ends.len() + count, self.end()),
        }
        self.valid.append_n_nulls(count);
        Some(())
    }

    #[inline]
    fn has_ends(&self) -> bool {
        matches!(self.kind, ColumnType::Text | ColumnType::Bytes | ColumnType::List(_))
    }

    #[inline]
    fn end(&self) -> usize {
        self.elements.as_ref().map_or(self.bytes.len(), |elements| elements.valid.len())
    }

    /// Adds all that `later` holds.
    pub(super) fn append(&mut self, mut later: Self) {
        let (start, len) = (self.end(), later.valid.len());
        self.ends.extend(later.ends.iter().map(|end| start + end));
        self.bytes.append(&mut later.bytes);
        match later.valid.finish() {
            Some(valid) => self.valid.append_buffer(&valid),
            None => self.valid.append_n_non_nulls(len),
        }
        if let Some((elements, later)) = self.elements.as_mut().zip(later.elements) {
            elements.append(*later);
        }
    }

    /// The array for `column`, or for its elements. The innermost cells are `gathered`, if they were
    /// not pushed.
    pub(super) fn finish(
        mut self,
        column: &Column,
        data_type: &DataType,
        gathered: Option<Buffer>,
    ) -> Result<ArrayRef> {
        use DataType::*;
        let (len, valid) = (self.valid.len(), self.valid.finish());
        let mut data = ArrayData::builder(data_type.clone()).len(len).align_buffers(true);
        if self.has_ends() {
            data = data.add_buffer(offsets(
                &self.ends,
                matches!(data_type, LargeUtf8 | LargeBinary | LargeList(_)),
            )?);
        }
        data = match (self.elements, data_type) {
            (Some(elements), List(field) | LargeList(field) | FixedSizeList(field, _)) => {
                data.add_child_data(elements.finish(column, field.data_type(), gathered)?.to_data())
            }
            _ => {
                let cells = gathered.unwrap_or_else(|| self.bytes.into());
                data.add_buffer(match self.kind {
                    ColumnType::Ip => return addresses(&cells, valid),
                    ColumnType::Bool => {
                        BooleanBuffer::collect_bool(len, |at| cells.get(at) != Some(&0))
                            .into_inner()
                    }
                    kind => swap_if_big_endian(kind, cells),
                })
            }
        };
        // This is where text is checked to be UTF-8.
        data.nulls(valid).build().map(make_array).map_err(|_| malformed(column))
    }
}

fn offsets(ends: &[usize], is_large: bool) -> Result<Buffer> {
    let offsets = std::iter::once(0).chain(ends.iter().copied());
    if is_large {
        return Ok(Vec::from_iter(offsets.map(|it| it as i64)).into());
    }
    check_offset(ends.last().copied().unwrap_or(0))?;
    Ok(Vec::from_iter(offsets.map(|it| it as i32)).into())
}

fn check_offset(found: usize) -> Result<()> {
    let (what, found, limit) =
        ("the length of one Arrow column's data", found as u64, i32::MAX as u64);
    if found > limit { Err(ErrorKind::TooLarge { what, found, limit }.into()) } else { Ok(()) }
}

fn addresses(cells: &[u8], valid: Option<NullBuffer>) -> Result<ArrayRef> {
    let is_valid = |index| valid.as_ref().is_none_or(|valid| valid.is_valid(index));
    let cells = cells.as_chunks().0.iter().enumerate();
    let texts = Vec::from_iter(
        cells.map(|(index, cell)| is_valid(index).then(|| read_ip(*cell).to_string())),
    );
    check_offset(texts.iter().flatten().map(String::len).sum())?;
    Ok(Arc::new(StringArray::from(texts)))
}
