//! The Arrow types that can be keys or values, and their cells.

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrayAccessor, ArrowPrimitiveType};
use arrow_schema::DataType;
use pyo3::PyResult;
use stillmap::Type;

use super::arrow_error;
use crate::datum::Datum;

/// The cell in a row, or `None` if that is null.
type Cells<'a> = Box<dyn Fn(usize) -> Option<Datum<'a>> + 'a>;

/// The type that a table records for a column. Every integer that can be is an `i64`, as Python's are.
pub fn type_of(data_type: &DataType) -> Option<Type> {
    use DataType::*;
    match data_type {
        Utf8 | LargeUtf8 | Utf8View => Some(Type::Text),
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Some(Type::Bytes),
        Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 => Some(Type::I64),
        // Databases give sums and wide integers so.
        Decimal128(_, 0) => Some(Type::I64),
        UInt64 => Some(Type::U64),
        Dictionary(_, values) => type_of(values),
        _ => None,
    }
}

/// The cells of an array of nulls, or of one that [`type_of`] knows.
pub fn cells(array: &dyn Array) -> PyResult<Cells<'_>> {
    use DataType::*;
    fn text(text: &str) -> Datum<'_> {
        Datum::Text(text.as_bytes())
    }
    fn bytes(bytes: &[u8]) -> Datum<'_> {
        Datum::Bytes(bytes.into())
    }
    Ok(match array.data_type() {
        Null => Box::new(|_| None),
        Utf8 => each(array.as_string::<i32>(), text),
        LargeUtf8 => each(array.as_string::<i64>(), text),
        Utf8View => each(array.as_string_view(), text),
        Binary => each(array.as_binary::<i32>(), bytes),
        LargeBinary => each(array.as_binary::<i64>(), bytes),
        BinaryView => each(array.as_binary_view(), bytes),
        FixedSizeBinary(_) => each(array.as_fixed_size_binary(), bytes),
        Int8 => integers::<Int8Type>(array),
        Int16 => integers::<Int16Type>(array),
        Int32 => integers::<Int32Type>(array),
        Int64 => integers::<Int64Type>(array),
        UInt8 => integers::<UInt8Type>(array),
        UInt16 => integers::<UInt16Type>(array),
        UInt32 => integers::<UInt32Type>(array),
        UInt64 => integers::<UInt64Type>(array),
        Decimal128(_, 0) => integers::<Decimal128Type>(array),
        Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let (codes, values) = (cells(dictionary.keys())?, cells(dictionary.values())?);
            Box::new(move |row| match codes(row)? {
                Datum::Int(code) => values(code as usize),
                _ => None,
            })
        }
        other => return Err(arrow_error(format_args!("cannot read an array of {other}"))),
    })
}

fn each<'a, A: ArrayAccessor + 'a>(
    array: A,
    datum: impl Fn(A::Item) -> Datum<'a> + 'a,
) -> Cells<'a> {
    Box::new(move |row| array.is_valid(row).then(|| datum(array.value(row))))
}

fn integers<T: ArrowPrimitiveType<Native: Into<i128>>>(array: &dyn Array) -> Cells<'_> {
    each(array.as_primitive::<T>(), |number| Datum::Int(number.into()))
}
