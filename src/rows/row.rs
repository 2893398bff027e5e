//! Making a row from fields, and reading one in place.

use std::fmt;

use super::cells::{Cells, ascend, bit, varying};
use super::list;
use super::scalar::invalid;
use super::shape::Place;
use super::{Column, ColumnType, Field, Fields, FromField, Schema};
use crate::{Error, Result};

impl Schema {
    /// The bytes of a row, from a field for each value column.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](crate::ErrorKind::InvalidValue) for another number of fields, or one that its
    /// column cannot hold; [`TooLarge`](crate::ErrorKind::TooLarge) for a row of over 1 GiB.
    pub fn row<'a>(&self, fields: impl Fields<'a>) -> Result<Vec<u8>> {
        let mut row = Vec::with_capacity(self.shape().head_len);
        self.row_into(fields, &mut row).map(|()| row)
    }

    /// Like [`row`](Self::row), but replaces what `buffer` holds, so that a loop need not allocate.
    pub fn row_into<'a>(&self, fields: impl Fields<'a>, buffer: &mut Vec<u8>) -> Result<()> {
        let fields = fields.into_fields();
        let fields = fields.as_ref();
        if fields.len() != self.values().len() {
            return Err(wrong_count("row", self.values(), fields.len()));
        }
        buffer.clear();
        self.shape().push_row::<Field<'a>, _>(self.values(), |number| fields.get(number), buffer)
    }

    /// The row that a table's value holds. It decodes no field, and copies nothing.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](crate::ErrorKind::InvalidValue) if `bytes` have a length that no such row has.
    #[inline]
    pub fn read_row<'a>(&'a self, bytes: &'a [u8]) -> Result<Row<'a>> {
        let row = || {
            let shape = self.shape();
            let ends = bytes.get(shape.ends_at..shape.ends_at + 4 * shape.varying)?;
            let vector_nulls = bytes.get(ascend(ends.as_chunks().0, shape.head_len)?..)?;
            let is_whole = vector_nulls.is_empty() || vector_nulls.len() == shape.vector_nulls_len;
            is_whole.then_some(Row { schema: self, bytes, vector_nulls })
        };
        row().ok_or_else(|| {
            invalid(format!("a value of {} bytes is no row of the schema", bytes.len()))
        })
    }

    /// Refuses bytes from which a field or an element could not be read.
    #[inline]
    pub(super) fn check_row(&self, bytes: &[u8]) -> Result<()> {
        let row = self.read_row(bytes)?;
        if self.shape().varying > 0 {
            for (number, (column, place)) in
                self.values().iter().zip(&self.shape().places).enumerate()
            {
                if matches!(place, Place::Varying(_)) && !list::is_whole(&row.field(number)?) {
                    return Err(malformed(column));
                }
            }
        }
        Ok(())
    }
}

#[cold]
pub(super) fn wrong_count(what: &str, columns: &[Column], found: usize) -> Error {
    let names: Vec<_> = columns.iter().map(Column::name).collect();
    invalid(format!(
        "a {what} has a field for each of the columns {names:?}, but this one has {found}"
    ))
}

#[cold]
pub(super) fn malformed(column: &Column) -> Error {
    let (name, kind) = (column.name(), column.kind());
    invalid(format!("the bytes of the column {name:?} are not of type {kind}"))
}

/// The value columns of one entry, read where they lie. [`Schema::read_row`] gives one.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    schema: &'a Schema,
    pub(super) bytes: &'a [u8],
    /// Empty unless an element of a vector in the head is null.
    pub(super) vector_nulls: &'a [u8],
}

impl<'a> Row<'a> {
    /// One field, by its column's name or by its number among the value columns. It takes constant
    /// time, and a name also costs a search. [`FromField`] lists what `T` can be.
    ///
    /// # Errors
    ///
    /// | kind | cause |
    /// |---|---|
    /// | [`InvalidOption`](crate::ErrorKind::InvalidOption) | there is no such column |
    /// | [`InvalidValue`](crate::ErrorKind::InvalidValue) | `T` cannot hold the field, or the bytes are not of the column's type |
    /// | [`Misaligned`](crate::ErrorKind::Misaligned) | `T` is a slice, and the row lies at an odd address; a `Vec` always works |
    #[inline]
    pub fn get<T: FromField<'a>>(&self, column: impl ColumnIndex) -> Result<T> {
        let number = column.number(self.schema)?;
        T::from_field(self.field(number)?).map_err(|error| self.blame(number, error))
    }

    /// Every field, in the order of the value columns.
    pub fn fields(&self) -> impl ExactSizeIterator<Item = Result<Field<'a>>> + use<'a> {
        let row = *self;
        (0..self.schema.values().len()).map(move |number| row.field(number))
    }

    #[inline]
    fn field(&self, number: usize) -> Result<Field<'a>> {
        let found = self.schema.values().get(number).zip(self.schema.shape().places.get(number));
        let (column, &place) = found.ok_or_else(|| self.schema.no_column(&number))?;
        let kind = column.kind();
        let field = self.cell(number, place, kind).and_then(|cell| match (place, cell) {
            (Place::Vector { len, nulls_at, .. }, Some(bytes)) => {
                let nulls = self.vector_nulls.get(nulls_at..nulls_at + len.div_ceil(8));
                Some(
                    Cells::side_by_side(kind.element()?, len, bytes, nulls.unwrap_or_default())
                        .into(),
                )
            }
            _ => list::read(kind, cell),
        });
        field.ok_or_else(|| malformed(column))
    }

    /// The cell of the value column that has this `number`, or `Some(None)` if it is null.
    #[inline]
    pub(super) fn cell(
        &self,
        number: usize,
        place: Place,
        kind: &ColumnType,
    ) -> Option<Option<&'a [u8]>> {
        if bit(self.bytes, number) {
            return Some(None);
        }
        let shape = self.schema.shape();
        Some(Some(match place {
            Place::Scalar { at, width } | Place::Vector { at, width, .. } => {
                self.bytes.get(at..at + width)?
            }
            Place::Varying(index) => {
                let ends = self.bytes.get(shape.ends_at..)?.as_chunks().0;
                varying(self.bytes, ends, shape.head_len, index, kind)?
            }
        }))
    }

    #[cold]
    fn blame(&self, number: usize, error: Error) -> Error {
        let Some(column) = self.schema.values().get(number) else { return error };
        let message =
            format!("in the column {:?} of type {}, {error}", column.name(), column.kind());
        error.worded(message)
    }
}

impl fmt::Debug for Row<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map()
            .entries(self.schema.values().iter().map(Column::name).zip(self.fields()))
            .finish()
    }
}

/// The name of a value column, as a `&str`, or its number among them, as a `usize`.
#[allow(private_bounds, reason = "the private supertrait seals this one")]
pub trait ColumnIndex: Numbered {}

impl ColumnIndex for usize {}
impl ColumnIndex for &str {}

trait Numbered {
    fn number(self, schema: &Schema) -> Result<usize>;
}

impl Numbered for usize {
    #[inline]
    fn number(self, _: &Schema) -> Result<usize> {
        Ok(self)
    }
}

impl Numbered for &str {
    #[inline]
    fn number(self, schema: &Schema) -> Result<usize> {
        schema.position(self).ok_or_else(|| schema.no_column(&self))
    }
}
