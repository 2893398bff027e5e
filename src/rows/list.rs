//! Vectors and lists as fields.

use std::fmt;
use std::sync::Arc;

use zerocopy::IntoBytes;

use super::cells::Cells;
use super::scalar::{self, invalid};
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
