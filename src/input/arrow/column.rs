//! Which Arrow columns can be stored, and the bytes that a cell gives.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io::Write;

use arrow_schema::{DataType, Field};

use super::super::Form;
use crate::{Datum, Type};

pub const EXTENSION: &str = "ARROW:extension:name";

/// The extension type of a column whose bytes mean nothing to anybody but their maker.
const OPAQUE: &str = "arrow.opaque";

/// The name of an extension type that would pass for the integers or the bytes that it is kept in.
pub fn is_opaque(extension: &str) -> Option<&'static str> {
    [OPAQUE, "pandas.period"].into_iter().find(|&it| it == extension)
}

/// A column that cannot be stored, because its type is `kind`.
pub fn opaque(name: &str, kind: &str) -> Field {
    let metadata = [(EXTENSION, OPAQUE), ("ARROW:extension:metadata", kind)];
    let metadata = HashMap::from(metadata.map(|(name, text)| (name.into(), text.into())));
    Field::new(name, DataType::Null, true).with_metadata(metadata)
}

pub fn refuse_opaque(field: &Field) -> Result<(), String> {
    let Some(kind) = field.extension_type_name().and_then(is_opaque) else { return Ok(()) };
    Err(refusal(field, &field.extension_type_metadata().filter(|_| kind == OPAQUE).unwrap_or(kind)))
}

fn refusal(field: &Field, kind: &dyn std::fmt::Display) -> String {
    format!(
        "the column {:?} has the type {kind}, which cannot be stored; cast it to strings, binary \
         or integers, or choose another",
        field.name()
    )
}

/// A column that can be a key or a value.
pub struct Column {
    pub natural_type: Option<Type>,
    pub is_uuid: bool,
    pub is_float: bool,
    /// Room for a cell that has to be converted.
    converted: Vec<u8>,
}

impl Column {
    pub fn of(field: &Field) -> Result<Self, String> {
        use DataType::*;
        refuse_opaque(field)?;
        let mut data_type = field.data_type();
        while let Dictionary(_, values) = data_type {
            data_type = values;
        }
        let natural_type = match data_type {
            Null => None,
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Some(Type::Bytes),
            UInt64 => Some(Type::U64),
            // Every integer that can be is an `i64`, as Python's are.
            Int8 | Int16 | Int32 | Int64 | UInt8 | UInt16 | UInt32 => Some(Type::I64),
            // Databases give sums and wide integers so.
            Decimal32(_, 0) | Decimal64(_, 0) | Decimal128(_, 0) | Decimal256(_, 0) => {
                Some(Type::I64)
            }
            Utf8 | LargeUtf8 | Utf8View | Boolean => Some(Type::Text),
            Date32 | Date64 | Time32(_) | Time64(_) | Timestamp(..) => Some(Type::Text),
            other if other.is_numeric() => Some(Type::Text),
            other => return Err(refusal(field, other)),
        };
        let is_uuid = field.extension_type_name() == Some("arrow.uuid");
        Ok(Self { natural_type, is_uuid, is_float: data_type.is_floating(), converted: Vec::new() })
    }

    /// A cell as a part of an entry, for a table whose type there is `kind`.
    #[inline]
    pub fn part<'a>(&'a mut self, cell: Option<Datum<'a>>, kind: Option<Type>) -> (&'a [u8], Form) {
        self.converted.clear();
        let form = match cell {
            Some(Datum::Bytes(bytes)) if self.is_uuid && kind == Some(Type::Text) => {
                self.converted
                    .extend_from_slice(Type::Uuid.show(&bytes).as_deref().unwrap_or(&bytes));
                Form::Written
            }
            Some(Datum::Text(text)) if kind == Some(Type::Text) => return (text, Form::Ready),
            Some(Datum::Text(bytes) | Datum::Bytes(Cow::Borrowed(bytes))) => {
                let form = match self.natural_type {
                    Some(Type::Bytes) => Form::Stored,
                    Some(Type::I64) => Form::Number,
                    _ => Form::Written,
                };
                return (bytes, form);
            }
            Some(Datum::Int(number)) => match kind.and_then(|kind| kind.store_integer(number)) {
                Some(stored) => {
                    self.converted.extend(stored);
                    Form::Ready
                }
                None => {
                    _ = write!(self.converted, "{number}");
                    Form::Number
                }
            },
            _ => Form::Null,
        };
        (&self.converted, form)
    }
}
