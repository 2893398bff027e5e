//! Arrow's types and ours.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::{DataType, Field, TimeUnit as Unit};

use crate::rows::column_type::MAX_DEPTH;
use crate::rows::{Column, ColumnType, Schema, TimeUnit};
use crate::{Error, Result};

const EXTENSION: &str = "ARROW:extension:name";
const EXTENSION_METADATA: &str = "ARROW:extension:metadata";
const UUID: &str = "arrow.uuid";

/// Arrow has no type for addresses. They go as text, and this marks them for the way back.
const IP_MARK: (&str, &str) = ("stillmap:type", "ip");

const UNITS: [(TimeUnit, Unit); 4] = [
    (TimeUnit::Second, Unit::Second),
    (TimeUnit::Millisecond, Unit::Millisecond),
    (TimeUnit::Microsecond, Unit::Microsecond),
    (TimeUnit::Nanosecond, Unit::Nanosecond),
];

const ALIKE: [(ColumnType, DataType); 14] = [
    (ColumnType::Bool, DataType::Boolean),
    (ColumnType::I8, DataType::Int8),
    (ColumnType::I16, DataType::Int16),
    (ColumnType::I32, DataType::Int32),
    (ColumnType::I64, DataType::Int64),
    (ColumnType::U8, DataType::UInt8),
    (ColumnType::U16, DataType::UInt16),
    (ColumnType::U32, DataType::UInt32),
    (ColumnType::U64, DataType::UInt64),
    (ColumnType::F16, DataType::Float16),
    (ColumnType::F32, DataType::Float32),
    (ColumnType::F64, DataType::Float64),
    (ColumnType::Date, DataType::Date32),
    (ColumnType::Date64, DataType::Date64),
];

/// The schema that has the columns of `input` with these names, in this order.
///
/// # Errors
///
/// [`InvalidOption`](crate::ErrorKind::InvalidOption) for a name that `input` lacks or has twice, and
/// as for [`column`](fn@column) and [`Schema::new`].
pub fn schema(
    input: &arrow_schema::Schema,
    keys: &[impl AsRef<str>],
    values: &[impl AsRef<str>],
) -> Result<Schema> {
    let named = |name: &str| column(input.field(position(input, name)?));
    Schema::new(
        keys.iter().map(|name| named(name.as_ref())).collect::<Result<Vec<_>>>()?,
        values.iter().map(|name| named(name.as_ref())).collect::<Result<Vec<_>>>()?,
    )
}

pub(super) fn position(input: &arrow_schema::Schema, name: &str) -> Result<usize> {
    let names = || input.fields().iter().map(|field| field.name());
    let mut found = names().enumerate().filter(|(_, it)| *it == name);
    Err(Error::invalid_option(match (found.next(), found.next()) {
        (Some((position, _)), None) => return Ok(position),
        (None, _) => {
            format!("there is no column {name:?}; there are {:?}", Vec::from_iter(names()))
        }
        _ => format!("two columns are named {name:?}"),
    }))
}

/// The column that holds what an Arrow field does.
///
/// A dictionary or a view counts as its plain type. The column remembers offsets of 64 bits, so that
/// [`field`] gives them back, but it equals one without them.
///
/// # Errors
///
/// [`InvalidOption`](crate::ErrorKind::InvalidOption), which names the column and its type, for a
/// struct, a map, a union, an interval, Arrow's null type, or an extension type other than UUID.
pub fn column(field: &Field) -> Result<Column> {
    let mut large = 0;
    let kind = kind_of(field, 0, &mut large).map_err(|found| {
        Error::invalid_option(format!(
            "the column {:?} has {found}, which a row cannot hold; cast it, or leave it out",
            field.name()
        ))
    })?;
    let mut column = Column::new(field.name(), kind);
    column.large = large;
    column.check().map(|()| column)
}

/// An error names the type that is at fault.
fn kind_of(field: &Field, depth: u32, large: &mut u8) -> Result<ColumnType, String> {
    use DataType::*;
    let mut data_type = field.data_type();
    while let Dictionary(_, values) = data_type {
        data_type = values;
    }
    let refuse = |name: &dyn std::fmt::Display| match depth {
        0 => format!("the type {name}"),
        _ => format!("elements of the type {name}"),
    };
    match (field.extension_type_name(), data_type) {
        (None, _) if depth <= MAX_DEPTH => {}
        (None, _) => return Err(format!("more than {MAX_DEPTH} lists within one another")),
        (Some(UUID), FixedSizeBinary(16)) => return Ok(ColumnType::Uuid),
        (Some("arrow.opaque"), Null) if let Some(name) = field.extension_type_metadata() => {
            return Err(refuse(&name));
        }
        (Some(name), _) => return Err(refuse(&name)),
    }
    let is_ip = field.metadata().get(IP_MARK.0).is_some_and(|it| it == IP_MARK.1);
    if is_ip && matches!(data_type, Utf8 | LargeUtf8 | Utf8View) {
        return Ok(ColumnType::Ip);
    }
    *large |=
        u8::from(matches!(data_type, LargeUtf8 | LargeBinary | LargeList(_) | LargeListView(_)))
            << depth;
    Ok(match data_type {
        List(it) | LargeList(it) | ListView(it) | LargeListView(it) => {
            ColumnType::List(kind_of(it, depth + 1, large)?.into())
        }
        FixedSizeList(it, len) => {
            ColumnType::Vector(kind_of(it, depth + 1, large)?.into(), *len as u32)
        }
        _ => scalar(data_type).ok_or_else(|| refuse(data_type))?,
    })
}

/// The type that stores the same bytes, for one that has no elements.
pub(super) fn scalar(data_type: &DataType) -> Option<ColumnType> {
    use DataType::*;
    let ours = |unit: &Unit| UNITS.into_iter().find(|it| it.1 == *unit).map(|it| it.0);
    let decimal = |bits, precision, scale| ColumnType::Decimal { bits, precision, scale };
    Some(match data_type {
        Utf8 | LargeUtf8 | Utf8View => ColumnType::Text,
        Binary | LargeBinary | BinaryView => ColumnType::Bytes,
        FixedSizeBinary(width) => ColumnType::FixedBytes(*width as u32),
        &Decimal32(precision, scale) => decimal(32, precision, scale),
        &Decimal64(precision, scale) => decimal(64, precision, scale),
        &Decimal128(precision, scale) => decimal(128, precision, scale),
        &Decimal256(precision, scale) => decimal(256, precision, scale),
        Time32(unit @ (Unit::Second | Unit::Millisecond))
        | Time64(unit @ (Unit::Microsecond | Unit::Nanosecond)) => ColumnType::Time(ours(unit)?),
        Timestamp(unit, zone) => ColumnType::Timestamp(
            ours(unit)?,
            zone.as_deref().filter(|it| !it.is_empty()).map(String::from),
        ),
        Duration(unit) => ColumnType::Duration(ours(unit)?),
        _ => const { &ALIKE }.iter().find(|it| it.1 == *data_type)?.0.clone(),
    })
}

/// The Arrow field that a column comes out as. It is nullable, and so are its elements.
///
/// A UUID has the extension type `arrow.uuid`. An IP address is text, with metadata by which
/// [`column`](fn@column) knows it again.
pub fn field(column: &Column) -> Field {
    field_of(column.name(), column.kind(), column.large)
}

fn field_of(name: &str, kind: &ColumnType, large: u8) -> Field {
    use ColumnType::*;
    let theirs = |unit: &TimeUnit| {
        UNITS.into_iter().find(|it| it.0 == *unit).map_or(Unit::Second, |it| it.1)
    };
    let element = |kind| Arc::new(field_of(Field::LIST_FIELD_DEFAULT_NAME, kind, large >> 1));
    let is_large = large & 1 == 1;
    let data_type = match kind {
        Text if is_large => DataType::LargeUtf8,
        Bytes if is_large => DataType::LargeBinary,
        List(kind) if is_large => DataType::LargeList(element(kind)),
        Text | Ip => DataType::Utf8,
        Bytes => DataType::Binary,
        List(kind) => DataType::List(element(kind)),
        Vector(kind, len) => DataType::FixedSizeList(element(kind), *len as i32),
        Uuid => DataType::FixedSizeBinary(16),
        FixedBytes(width) => DataType::FixedSizeBinary(*width as i32),
        &Decimal { bits: 32, precision, scale } => DataType::Decimal32(precision, scale),
        &Decimal { bits: 64, precision, scale } => DataType::Decimal64(precision, scale),
        &Decimal { bits: 128, precision, scale } => DataType::Decimal128(precision, scale),
        &Decimal { precision, scale, .. } => DataType::Decimal256(precision, scale),
        Time(unit) if kind.width() == Some(4) => DataType::Time32(theirs(unit)),
        Time(unit) => DataType::Time64(theirs(unit)),
        Timestamp(unit, zone) => DataType::Timestamp(theirs(unit), zone.as_deref().map(Arc::from)),
        Duration(unit) => DataType::Duration(theirs(unit)),
        _ => const { &ALIKE }
            .iter()
            .find(|it| it.0 == *kind)
            .map_or(DataType::Null, |it| it.1.clone()),
    };
    let metadata: &[_] = match kind {
        Uuid => &[(EXTENSION, UUID), (EXTENSION_METADATA, "")],
        Ip => &[IP_MARK],
        _ => &[],
    };
    let metadata = metadata.iter().map(|&(name, text)| (name.into(), text.into()));
    Field::new(name, data_type, true).with_metadata(HashMap::from_iter(metadata))
}
