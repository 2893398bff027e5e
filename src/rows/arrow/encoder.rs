//! From Arrow columns to the bytes of keys and rows.

use std::fmt;

use arrow_array::{Array, ArrayRef, RecordBatch, new_empty_array};

use super::source::{At, Source};
use super::types::position;
use crate::rows::input::Input;
use crate::rows::row::wrong_count;
use crate::rows::scalar::Unfit;
use crate::rows::{Column, Schema, key};
use crate::{Error, ErrorKind, Result};

/// Makes a schema's keys and rows from Arrow columns. Several threads can use one at once.
///
/// A column need not have just the schema's type. These are converted, if the value stays the same:
///
/// - any integer or float to any other, where a float may be rounded to a narrower float;
/// - integers and decimals to each other;
/// - dates, times, timestamps and durations to another unit or zone, but never a timestamp with a
///   zone to one without, or the other way;
/// - text or bytes to a UUID or an IP address, and bytes to bytes of a fixed length;
/// - lists and vectors to each other;
/// - any dictionary, view or width of offsets to the plain type, and Arrow's null type to any.
#[derive(Clone, Debug)]
pub struct Encoder {
    schema: Schema,
}

impl Encoder {
    /// An encoder for tables of this schema.
    pub fn new(schema: &Schema) -> Self {
        Self { schema: schema.clone() }
    }

    /// Checks that batches of this Arrow schema have every column, in a type that converts.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](ErrorKind::InvalidOption) for a column that is missing, and
    /// [`TypeMismatch`](ErrorKind::TypeMismatch) for one that does not convert. Both name it.
    pub fn check(&self, input: &arrow_schema::Schema) -> Result<()> {
        self.schema.keys().iter().chain(self.schema.values()).try_for_each(|column| {
            let field = input.field(position(input, column.name())?);
            source(&new_empty_array(field.data_type()), column).map(drop)
        })
    }

    /// An entry for each row of `batch`. Columns are found by name, and others are ignored.
    ///
    /// # Errors
    ///
    /// As for [`check`](Self::check), and for [`Schema::key`] and [`Schema::row`] with the first row
    /// that they refuse.
    pub fn entries(&self, batch: &RecordBatch) -> Result<Entries, BadRow> {
        let (schema, len) = (&self.schema, batch.num_rows());
        let sources =
            |columns| by_name(batch, columns).map_err(|error| BadRow { row: None, error });
        let (keys, values) = (sources(schema.keys())?, sources(schema.values())?);
        let mut entries = Strings::with_capacity(2 * len);
        // Only a hint: a batch of nulls may stand for more memory than there is.
        _ = entries.bytes.try_reserve(len.saturating_mul(schema.shape().head_len + 8 * keys.len()));
        for row in 0..len {
            let refuse = |error| BadRow { row: Some(row), error };
            self.push_key(&keys, row, &mut entries.bytes)
                .map_err(|(column, unfit)| refuse(unfit.in_column(column)))?;
            entries.end();
            let field = |number| values.get(number).map(|source: &Source| source.at(row));
            schema
                .shape()
                .push_row::<At<'_>, _>(schema.values(), field, &mut entries.bytes)
                .map_err(refuse)?;
            entries.end();
        }
        Ok(Entries(entries))
    }

    /// Keys to look up, from an array for each key column in the schema's order. A row that has a
    /// null, or a value that its column cannot hold, is a key that is absent.
    ///
    /// # Errors
    ///
    /// [`TypeMismatch`](ErrorKind::TypeMismatch) for a column that does not convert;
    /// [`InvalidValue`](ErrorKind::InvalidValue) for another number of arrays, and
    /// [`InvalidOption`](ErrorKind::InvalidOption) for arrays of different lengths.
    pub fn keys(&self, columns: &[ArrayRef]) -> Result<Keys> {
        if columns.len() != self.schema.keys().len() {
            return Err(wrong_count("key", self.schema.keys(), columns.len()));
        }
        let len = columns.first().map_or(0, Array::len);
        if columns.iter().any(|array| array.len() != len) {
            return Err(Error::invalid_option("the key columns have different lengths"));
        }
        let sources =
            columns.iter().zip(self.schema.keys()).map(|(array, column)| source(array, column));
        Ok(self.encode_keys(&sources.collect::<Result<Vec<_>>>()?, len))
    }

    /// Like [`keys`](Self::keys), but finds the key columns by name.
    pub fn keys_of(&self, batch: &RecordBatch) -> Result<Keys> {
        Ok(self.encode_keys(&by_name(batch, self.schema.keys())?, batch.num_rows()))
    }

    fn encode_keys(&self, sources: &[Source], len: usize) -> Keys {
        let (mut strings, mut fits) = (Strings::with_capacity(len), Vec::with_capacity(len));
        strings.bytes.reserve(8 * sources.len() * len);
        for row in 0..len {
            fits.push(self.push_key(sources, row, &mut strings.bytes).is_ok());
            strings.end();
        }
        Keys { strings, fits }
    }

    #[inline(always)]
    fn push_key(
        &self,
        sources: &[Source],
        row: usize,
        out: &mut Vec<u8>,
    ) -> Result<(), (&Column, Unfit)> {
        for (number, (column, source)) in (1..).zip(self.schema.keys().iter().zip(sources)) {
            let (kind, field) = (column.kind(), source.at(row));
            if field.is_null() {
                return Err((column, key::null_key()));
            }
            let pushed = field.with_cell(
                kind,
                #[inline(always)]
                |cell| key::push(kind, cell, number == sources.len(), out),
            );
            pushed.map_err(|unfit| (column, unfit))?;
        }
        Ok(())
    }
}

fn by_name(batch: &RecordBatch, columns: &[Column]) -> Result<Vec<Source>> {
    let array =
        |column: &Column| position(batch.schema_ref(), column.name()).map(|it| batch.column(it));
    columns.iter().map(|column| source(array(column)?, column)).collect()
}

fn source(array: &dyn Array, column: &Column) -> Result<Source> {
    Source::new(array, column.kind()).ok_or_else(|| {
        let (name, kind, given) = (column.name(), column.kind(), array.data_type());
        let message = format!(
            "the column {name:?} is of type {kind}, to which {given} does not convert; cast it"
        );
        let [expected, found] =
            [given.to_string(), kind.to_string()].map(|it| format!("type {it}"));
        Error::from(ErrorKind::TypeMismatch { expected, found }).worded(message)
    })
}

/// Why [`Encoder::entries`] refused a batch.
#[derive(Debug)]
#[non_exhaustive]
pub struct BadRow {
    /// The row's number in the batch, from 0. `None` if a whole column is at fault.
    pub row: Option<usize>,
    /// The cause, which names the column.
    pub error: Error,
}

impl fmt::Display for BadRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.row {
            Some(row) => write!(f, "in row {row} of a batch, {}", self.error),
            None => self.error.fmt(f),
        }
    }
}

impl std::error::Error for BadRow {}

impl From<BadRow> for Error {
    fn from(bad: BadRow) -> Self {
        let message = bad.to_string();
        bad.error.worded(message)
    }
}

/// Byte strings, side by side.
#[derive(Clone)]
struct Strings {
    bytes: Vec<u8>,
    /// Where each starts, and then where the last ends.
    bounds: Vec<usize>,
}

impl Strings {
    fn with_capacity(count: usize) -> Self {
        let mut bounds = Vec::with_capacity(count + 1);
        bounds.push(0);
        Self { bytes: Vec::new(), bounds }
    }

    #[inline(always)]
    fn end(&mut self) {
        self.bounds.push(self.bytes.len());
    }

    #[inline(always)]
    fn get(&self, index: usize) -> &[u8] {
        let string = || self.bytes.get(*self.bounds.get(index)?..*self.bounds.get(index + 1)?);
        string().unwrap_or_default()
    }
}

/// The keys and rows that an [`Encoder`] made of a batch.
#[derive(Clone)]
pub struct Entries(Strings);

impl Entries {
    /// How many there are.
    pub fn len(&self) -> usize {
        self.0.bounds.len() / 2
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Each key and its row, in the order of the batch.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&[u8], &[u8])> {
        (0..self.len()).map(|row| (self.0.get(2 * row), self.0.get(2 * row + 1)))
    }
}

/// The keys that an [`Encoder`] made for a lookup.
#[derive(Clone)]
pub struct Keys {
    strings: Strings,
    fits: Vec<bool>,
}

impl Keys {
    /// How many there are.
    pub fn len(&self) -> usize {
        self.fits.len()
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Each key, in order. `None` stands for one that no table of the schema can have.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Option<&[u8]>> {
        (0..self.len()).map(|row| self.get(row))
    }

    #[inline(always)]
    pub(super) fn get(&self, row: usize) -> Option<&[u8]> {
        (self.fits.get(row) == Some(&true)).then(|| self.strings.get(row))
    }
}

impl fmt::Debug for Entries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entries").field("len", &self.len()).finish_non_exhaustive()
    }
}

impl fmt::Debug for Keys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Keys").field("len", &self.len()).finish_non_exhaustive()
    }
}
