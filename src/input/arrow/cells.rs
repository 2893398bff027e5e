//! The cells of an Arrow array, as keys or values.

use std::fmt::{Debug, Write};

use arrow_array::builder::LargeStringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType, make_array};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{ArrowError, DataType, Field};

use super::column::Column;
use crate::{Datum, ErrorKind, Result, Type};

/// The cells of an Arrow array, as a build takes them. A lookup that uses these finds what was built.
///
/// Strings, binary and integers are what they are, and so is a decimal with no fraction. Floats,
/// booleans, dates, times, timestamps and other decimals are text.
pub struct Cells(Box<dyn Lend>);

trait Lend {
    fn get(&self, row: usize) -> Option<Datum<'_>>;
}

impl<A, F: Fn(&A, usize) -> Option<Datum<'_>>> Lend for (A, F) {
    fn get(&self, row: usize) -> Option<Datum<'_>> {
        self.1(&self.0, row)
    }
}

impl Cells {
    /// The type that a table records for a column unless another is named. A column of nulls has none.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](ErrorKind::InvalidValue) if the column cannot be a key or a value.
    pub fn type_of(field: &Field) -> Result<Option<Type>> {
        let column = Column::of(field).map_err(|detail| ErrorKind::InvalidValue { detail })?;
        Ok(column.natural_type)
    }

    /// Copies nothing, unless the cells have to be written as text.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](ErrorKind::InvalidValue) for a cell that has no text, such as a date beyond
    /// the calendar.
    pub fn new(array: &dyn Array) -> Result<Self> {
        Self::of(array).map_err(|it| ErrorKind::InvalidValue { detail: it.to_string() }.into())
    }

    /// The cell in a row, or `None` if it is null. It panics beyond the array's end.
    #[inline]
    pub fn get(&self, row: usize) -> Option<Datum<'_>> {
        self.0.get(row)
    }

    fn of(array: &dyn Array) -> Result<Self, ArrowError> {
        use DataType::*;
        Ok(match array.data_type() {
            Null => lend((), |(), _| None),
            Utf8 => each(array.as_string::<i32>(), |it, row| text(it.value(row))),
            LargeUtf8 => each(array.as_string::<i64>(), |it, row| text(it.value(row))),
            Utf8View => each(array.as_string_view(), |it, row| text(it.value(row))),
            Binary => each(array.as_binary::<i32>(), |it, row| bytes(it.value(row))),
            LargeBinary => each(array.as_binary::<i64>(), |it, row| bytes(it.value(row))),
            BinaryView => each(array.as_binary_view(), |it, row| bytes(it.value(row))),
            FixedSizeBinary(_) => {
                each(array.as_fixed_size_binary(), |it, row| bytes(it.value(row)))
            }
            Int8 => integers::<Int8Type>(array),
            Int16 => integers::<Int16Type>(array),
            Int32 => integers::<Int32Type>(array),
            Int64 => integers::<Int64Type>(array),
            UInt8 => integers::<UInt8Type>(array),
            UInt16 => integers::<UInt16Type>(array),
            UInt32 => integers::<UInt32Type>(array),
            UInt64 => integers::<UInt64Type>(array),
            Decimal32(_, 0) => integers::<Decimal32Type>(array),
            Decimal64(_, 0) => integers::<Decimal64Type>(array),
            Decimal128(_, 0) => integers::<Decimal128Type>(array),
            Decimal256(_, 0)
                if let Ok(narrow) = (array.as_primitive::<Decimal256Type>())
                    .try_unary::<_, Decimal128Type, _>(|wide| wide.to_i128().ok_or(())) =>
            {
                integers::<Decimal128Type>(&narrow)
            }
            Float16 => floats::<Float16Type>(array)?,
            Float32 => floats::<Float32Type>(array)?,
            Float64 => floats::<Float64Type>(array)?,
            // An instant is written in UTC, so that its text does not depend on a table of zones.
            Timestamp(unit, Some(_)) => {
                let in_utc = Timestamp(*unit, Some("+00:00".into()));
                formatted(&make_array(array.to_data().into_builder().data_type(in_utc).build()?))?
            }
            Dictionary(..) => {
                let dictionary = array.as_any_dictionary();
                let both = (Self::of(dictionary.keys())?, Self::of(dictionary.values())?);
                lend(both, |(codes, values), row| match codes.get(row)? {
                    Datum::Int(code) => values.get(code as usize),
                    _ => None,
                })
            }
            _ => formatted(array)?,
        })
    }
}

fn text(text: &str) -> Datum<'_> {
    Datum::Text(text.as_bytes())
}

fn bytes(bytes: &[u8]) -> Datum<'_> {
    Datum::Bytes(bytes.into())
}

fn lend<A: 'static>(owned: A, get: impl Fn(&A, usize) -> Option<Datum<'_>> + 'static) -> Cells {
    Cells(Box::new((owned, get)))
}

fn each<A: Array + Clone + 'static>(
    array: &A,
    get: impl Fn(&A, usize) -> Datum<'_> + 'static,
) -> Cells {
    lend(array.clone(), move |array, row| array.is_valid(row).then(|| get(array, row)))
}

fn integers<T: ArrowPrimitiveType<Native: Into<i128>>>(array: &dyn Array) -> Cells {
    each(array.as_primitive::<T>(), |it, row| Datum::Int(it.value(row).into()))
}

/// The fewest digits that give the number back, with an exponent as Python and C write it.
fn floats<T: ArrowPrimitiveType<Native: Debug>>(array: &dyn Array) -> Result<Cells, ArrowError> {
    let numbers = array.as_primitive::<T>();
    written(array, |row, out| {
        let digits = format!("{:?}", numbers.value(row));
        _ = match digits.split_once('e').map(|(digits, power)| (digits, power.parse::<i32>())) {
            Some((digits, Ok(power))) => write!(out, "{digits}e{power:+03}"),
            _ => out.write_str(&digits),
        };
        Ok(())
    })
}

fn formatted(array: &dyn Array) -> Result<Cells, ArrowError> {
    let formatter = ArrayFormatter::try_new(array, &FormatOptions::new())?;
    written(array, |row, out| formatter.value(row).write(out))
}

fn written(
    array: &dyn Array,
    write: impl Fn(usize, &mut dyn Write) -> Result<(), ArrowError>,
) -> Result<Cells, ArrowError> {
    let mut texts = LargeStringBuilder::new();
    for row in 0..array.len() {
        if array.is_valid(row) {
            write(row, &mut texts)?;
        }
        texts.append_option(array.is_valid(row).then_some(""));
    }
    Cells::of(&texts.finish())
}
