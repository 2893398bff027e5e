//! Vectors and lists: reading their elements in place, and writing a field of any type.
//!
//! A list is its elements, then where each ends if they vary in width, then a bitmap of the nulls if
//! there are any, and last their count. The elements come first so that they start aligned.

use std::fmt;
use std::sync::Arc;

use zerocopy::IntoBytes;

use super::scalar::{self, Unfit, Why, invalid};
use super::{ColumnType, Field};
use crate::{Error, Result};

/// The elements of a vector or of a list. Those of a stored one are decoded one at a time.
///
/// One is made by converting a slice of numbers, or a `Vec` of fields, to a [`Field`].
#[derive(Clone)]
pub struct List<'a>(Elements<'a>);

#[derive(Clone)]
enum Elements<'a> {
    Stored(Cells<'a>),
    Given(Arc<[Field<'a>]>),
}

impl<'a> List<'a> {
    /// How many elements there are, nulls included.
    pub fn len(&self) -> usize {
        match &self.0 {
            Elements::Stored(cells) => cells.len,
            Elements::Given(fields) => fields.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// One element, in constant time.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) if `index` is past the end, and
    /// [`InvalidValue`](crate::ErrorKind::InvalidValue) if the bytes are not of the list's type.
    #[inline]
    pub fn get(&self, index: usize) -> Result<Field<'a>> {
        match &self.0 {
            Elements::Stored(cells) if index < cells.len => {
                let field = cells.get(index).and_then(|cell| read(cells.kind, cell));
                field.ok_or_else(|| {
                    invalid(format!("a list's bytes are not of type {}", cells.kind))
                })
            }
            Elements::Given(fields) if let Some(field) = fields.get(index) => Ok(field.clone()),
            _ => Err(Error::invalid_option(format!(
                "a list of {} has no element {index}",
                self.len()
            ))),
        }
    }

    /// What [`get`](Self::get) gives for each element.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Result<Field<'a>>> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The little-endian bytes of the elements, if they are stored, have one width and are not null.
    pub fn as_bytes(&self) -> Option<&'a [u8]> {
        self.dense().map(|(_, bytes)| bytes)
    }

    /// The same, with the elements' type.
    #[inline]
    pub(super) fn dense(&self) -> Option<(&'a ColumnType, &'a [u8])> {
        let Elements::Stored(cells) = &self.0 else { return None };
        cells.dense().map(|bytes| (cells.kind, bytes))
    }
}

impl<'a> From<Vec<Field<'a>>> for List<'a> {
    fn from(fields: Vec<Field<'a>>) -> Self {
        Self(Elements::Given(fields.into()))
    }
}

impl<'a> From<Cells<'a>> for Field<'a> {
    #[inline]
    fn from(cells: Cells<'a>) -> Self {
        Self::List(List(Elements::Stored(cells)))
    }
}

macro_rules! lists_of {
    ($($number:ty => $kind:ident),*) => {$(
        impl<'a> From<&'a [$number]> for Field<'a> {
            #[inline]
            fn from(numbers: &'a [$number]) -> Self {
                if cfg!(target_endian = "big") {
                    return Vec::from_iter(numbers.iter().map(|&number| Field::from(number))).into();
                }
                Cells::side_by_side(&ColumnType::$kind, numbers.len(), numbers.as_bytes(), &[]).into()
            }
        }
    )*};
}

lists_of! {
    bool => Bool, i8 => I8, i16 => I16, i32 => I32, i64 => I64, u16 => U16, u32 => U32, u64 => U64,
    f32 => F32, f64 => F64
}

impl PartialEq for List<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.iter().map(Result::ok).eq(other.iter().map(Result::ok))
    }
}

impl fmt::Debug for List<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut list = f.debug_list();
        for element in self.iter() {
            match element {
                Ok(field) => list.entry(&field),
                Err(error) => list.entry(&error),
            };
        }
        list.finish()
    }
}

/// The stored elements of a vector or a list.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a> {
    pub kind: &'a ColumnType,
    pub len: usize,
    pub bytes: &'a [u8],
    ends: &'a [[u8; 4]],
    /// It may be empty if no element is null.
    pub nulls: &'a [u8],
}

impl<'a> Cells<'a> {
    /// For elements of one width.
    #[inline]
    pub(super) fn side_by_side(
        kind: &'a ColumnType,
        len: usize,
        bytes: &'a [u8],
        nulls: &'a [u8],
    ) -> Self {
        Self { kind, len, bytes, ends: &[], nulls }
    }

    /// `None` if `cell` is no list of the type `list`.
    #[inline]
    pub(super) fn of(list: &'a ColumnType, cell: &'a [u8]) -> Option<Self> {
        let (kind, (rest, count)) = (list.element()?, cell.split_last_chunk()?);
        let count = u32::from_le_bytes(*count) as usize;
        let len = count / 2;
        let from_end = |bytes: &'a [u8], len| bytes.split_at_checked(bytes.len().checked_sub(len)?);
        let (rest, nulls) = from_end(rest, count % 2 * len.div_ceil(8))?;
        let (bytes, ends) =
            from_end(rest, if kind.width().is_some() { 0 } else { len.checked_mul(4)? })?;
        let cells = Self { kind, len, bytes, ends: ends.as_chunks().0, nulls };
        let fills = match kind.width() {
            Some(width) => len.checked_mul(width) == Some(bytes.len()),
            // Elements that overlapped could make a short list stand for a huge one.
            None => ascend(cells.ends, 0) == Some(bytes.len()),
        };
        let is_long_enough =
            !matches!(list, ColumnType::Vector(_, wanted) if *wanted as usize != len);
        (fills && is_long_enough).then_some(cells)
    }

    /// The cell of an element, or `Some(None)` if it is null.
    #[inline]
    pub(super) fn get(&self, index: usize) -> Option<Option<&'a [u8]>> {
        if bit(self.nulls, index) {
            return Some(None);
        }
        Some(Some(match self.kind.width() {
            Some(width) => self.bytes.get(index * width..(index + 1) * width)?,
            None => varying(self.bytes, self.ends, 0, index, self.kind)?,
        }))
    }

    #[inline]
    pub(super) fn dense(&self) -> Option<&'a [u8]> {
        (self.kind.width().is_some() && self.nulls.iter().all(|&it| it == 0)).then_some(self.bytes)
    }
}

#[inline(always)]
pub(super) fn bit(bitmap: &[u8], index: usize) -> bool {
    bitmap.get(index / 8).is_some_and(|byte| byte >> (index % 8) & 1 == 1)
}

#[inline]
pub(super) fn set_bit(bitmap: &mut [u8], index: usize) {
    if let Some(byte) = bitmap.get_mut(index / 8) {
        *byte |= 1 << (index % 8);
    }
}

/// The last of `ends`, or `start` if there are none. `None` if one lies before the one before it.
#[inline]
pub(super) fn ascend(ends: &[[u8; 4]], start: usize) -> Option<usize> {
    let mut ends = ends.iter().map(|end| u32::from_le_bytes(*end) as usize);
    ends.try_fold(start, |before, end| (before <= end).then_some(end))
}

/// One of the cells that follow each other from `start` on, and have these `ends`.
#[inline]
pub(super) fn varying<'a>(
    bytes: &'a [u8],
    ends: &[[u8; 4]],
    start: usize,
    index: usize,
    kind: &ColumnType,
) -> Option<&'a [u8]> {
    let end = |index| ends.get(index).map(|end: &[u8; 4]| u32::from_le_bytes(*end) as usize);
    let start = index.checked_sub(1).map_or(Some(start), end)?;
    bytes.get(start.checked_next_multiple_of(kind.alignment())?..end(index)?)
}

/// The field that a cell of any type holds. `None` if the cell is not of that type.
#[inline]
pub(super) fn read<'a>(kind: &'a ColumnType, cell: Option<&'a [u8]>) -> Option<Field<'a>> {
    match (cell, kind.element()) {
        (None, _) => Some(Field::Null),
        (Some(cell), None) => scalar::read(kind, cell),
        (Some(cell), Some(_)) => Cells::of(kind, cell).map(Field::from),
    }
}

/// Whether every element of `field`, at any depth, can be read.
pub(super) fn is_whole(field: &Field<'_>) -> bool {
    match field {
        Field::List(List(Elements::Stored(cells))) if cells.kind.width().is_none() => {
            (0..cells.len).all(|index| {
                cells.get(index).and_then(|it| read(cells.kind, it)).is_some_and(|it| is_whole(&it))
            })
        }
        _ => true,
    }
}

/// A field that is to be stored: a [`Field`], or a place in an Arrow array.
pub(super) trait Input: Sized {
    fn is_null(&self) -> bool;

    /// Appends the cell for a type that has no elements.
    fn push_scalar(&self, kind: &ColumnType, out: &mut Vec<u8>) -> Result<(), Unfit>;

    /// The elements' cells, if they lie side by side as `element` stores them, and none is null.
    fn dense(&self, element: &ColumnType) -> Option<&[u8]>;

    fn elements(&self) -> Result<impl ExactSizeIterator<Item = Result<Self, Unfit>>, Unfit>;
}

impl Input for Field<'_> {
    #[inline]
    fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    #[inline]
    fn push_scalar(&self, kind: &ColumnType, out: &mut Vec<u8>) -> Result<(), Unfit> {
        scalar::store(kind, self).map(|cell| out.extend_from_slice(&cell))
    }

    fn dense(&self, element: &ColumnType) -> Option<&[u8]> {
        match self {
            Self::List(list) => list.dense().filter(|it| it.0 == element).map(|it| it.1),
            Self::Bytes(bytes) if *element == ColumnType::U8 => Some(bytes),
            _ => None,
        }
    }

    fn elements(&self) -> Result<impl ExactSizeIterator<Item = Result<Self, Unfit>>, Unfit> {
        let Self::List(list) = self else { return Err(Unfit::new(Why::Kind, self)) };
        Ok(list.iter().map(|it| it.map_err(|_| Unfit::new(Why::Kind, "a malformed list"))))
    }
}

/// What [`push_elements`] did not write.
#[derive(Default)]
pub(super) struct Pushed {
    len: usize,
    ends: Vec<u8>,
    /// Empty if no element is null.
    pub nulls: Vec<u8>,
}

/// Appends the cells of the elements of `input`, which is of the type `list`.
#[inline]
pub(super) fn push_elements(
    list: &ColumnType,
    input: &impl Input,
    out: &mut Vec<u8>,
) -> Result<Pushed, Unfit> {
    let (kind, start, mut pushed) = (list.element().unwrap_or(list), out.len(), Pushed::default());
    if let Some((bytes, width)) = input.dense(kind).zip(kind.width()) {
        out.extend_from_slice(bytes);
        pushed.len = bytes.len() / width;
    } else {
        let elements = input.elements()?;
        pushed.len = elements.len();
        for (index, element) in elements.enumerate() {
            if !push(kind, &element?, start, out)? {
                pushed.nulls.resize(pushed.len.div_ceil(8), 0);
                set_bit(&mut pushed.nulls, index);
            }
            if kind.width().is_none() {
                pushed.ends.extend(((out.len() - start) as u32).to_le_bytes());
            }
        }
    }
    match list {
        ColumnType::Vector(_, len) if *len as usize != pushed.len => {
            Err(Unfit::new(Why::Other(""), format_args!("a list of {} elements", pushed.len)))
        }
        _ => Ok(pushed),
    }
}

/// Appends the cell for `input` to the row or the list that begins at `start` in `out`, and says
/// whether it has a value. A null takes zeros if its type has a width, and otherwise no room.
#[inline]
pub(super) fn push(
    kind: &ColumnType,
    input: &impl Input,
    start: usize,
    out: &mut Vec<u8>,
) -> Result<bool, Unfit> {
    if input.is_null() {
        out.resize(out.len() + kind.width().unwrap_or(0), 0);
        return Ok(false);
    }
    match kind.element() {
        None => input.push_scalar(kind, out)?,
        Some(_) => push_list(kind, input, start, out)?,
    }
    Ok(true)
}

fn push_list(
    kind: &ColumnType,
    input: &impl Input,
    start: usize,
    out: &mut Vec<u8>,
) -> Result<(), Unfit> {
    out.resize(start + (out.len() - start).next_multiple_of(kind.alignment()), 0);
    let Pushed { len, ends, nulls } = push_elements(kind, input, out)?;
    let count = (2 * len + usize::from(!nulls.is_empty())) as u32;
    [&ends[..], &nulls, &count.to_le_bytes()].into_iter().for_each(|it| out.extend_from_slice(it));
    Ok(())
}
