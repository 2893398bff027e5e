//! A table's schema, and the fields of its keys and rows.

use std::borrow::Cow;
use std::ffi::{CString, c_char, c_int, c_void};
use std::net::{IpAddr, Ipv6Addr};
use std::ptr;

use stillmap::rows::{self, ColumnType};

use crate::arguments::{Bytes, array, bytes, choice, exclusive, result, shared, text};
use crate::error::{Error, Kind, Result, free, guard};
use crate::get::Buffer;
use crate::open::{Table, either};

/// The columns of a table of rows. Free it with stillmap_schema_free.
pub struct Schema {
    schema: rows::Schema,
    /// The key columns, and then the value columns. They point into `_texts`.
    columns: Vec<Column>,
    _texts: Vec<[CString; 2]>,
}

/// A column of a schema. Both strings are UTF-8.
#[repr(C)]
pub struct Column {
    pub name: *const c_char,
    /// Such as "i64", "text", "timestamp(us,UTC)" or "vector(f32,64)".
    pub type_name: *const c_char,
}

/// All the columns of a schema. They live as long as it does.
#[repr(C)]
#[derive(Default)]
pub struct Columns {
    pub keys: *const Column,
    pub key_count: usize,
    pub values: *const Column,
    pub value_count: usize,
}

/// Which member of a stillmap_field holds its value. Unless the field is null, its column's type
/// decides.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum FieldKind {
    Null = 0,
    /// `integer`, which is 0 or 1.
    Bool = 1,
    /// `integer`. A date or a time counts its type's unit, and a decimal has its digits without the
    /// point.
    Integer = 2,
    /// `unsigned_integer`, for the type u64.
    Unsigned = 3,
    /// `wide`, as a signed little-endian integer, for a decimal of 128 bits or more. A number that
    /// needs more than 128 is 32 such bytes, of the kind BYTES.
    Wide = 4,
    /// `real`, for a float of any width.
    Real = 5,
    /// `bytes`, in UTF-8.
    Text = 6,
    /// `bytes`.
    Bytes = 7,
    /// `wide`.
    Uuid = 8,
    /// `wide`, as an in6_addr. An IPv4 address has the form ::ffff:a.b.c.d.
    Ip = 9,
    /// A vector or a list of `count` elements. If they have one width and none is null, `bytes` has
    /// them side by side, little-endian, and aligned if the table lent the row. Otherwise
    /// `bytes.data` is NULL, and stillmap_row_element reads them.
    List = 10,
}

/// What one column of a key or of a row holds.
#[repr(C)]
#[derive(Default)]
pub struct Field {
    /// A stillmap_field_kind.
    pub kind: c_int,
    pub integer: i64,
    pub unsigned_integer: u64,
    pub real: f64,
    pub bytes: Bytes,
    pub count: usize,
    pub wide: [u8; 16],
}

impl Field {
    /// `keep` gives bytes an address that outlives the call.
    fn of(
        field: rows::Field<'_>,
        column: &ColumnType,
        keep: impl FnOnce(Cow<'_, [u8]>) -> Bytes,
    ) -> Self {
        use rows::Field::*;
        let of = |kind: FieldKind| Self { kind: kind as c_int, ..Self::default() };
        match (field, column) {
            (Bool(truth), _) => Self { integer: truth.into(), ..of(FieldKind::Bool) },
            (Int(it), ColumnType::U64) => {
                Self { unsigned_integer: it as u64, ..of(FieldKind::Unsigned) }
            }
            (Int(it), ColumnType::Decimal { bits: 128.., .. }) => {
                Self { wide: it.to_le_bytes(), ..of(FieldKind::Wide) }
            }
            (Int(it), _) => Self { integer: it as i64, ..of(FieldKind::Integer) },
            (Float(real), _) => Self { real, ..of(FieldKind::Real) },
            (Text(Cow::Borrowed(it)), _) => {
                Self { bytes: keep(it.as_bytes().into()), ..of(FieldKind::Text) }
            }
            (Text(Cow::Owned(it)), _) => {
                Self { bytes: keep(it.into_bytes().into()), ..of(FieldKind::Text) }
            }
            (Bytes(it), _) => Self { bytes: keep(it), ..of(FieldKind::Bytes) },
            (Uuid(wide), _) => Self { wide, ..of(FieldKind::Uuid) },
            (Ip(IpAddr::V4(it)), _) => {
                Self { wide: it.to_ipv6_mapped().octets(), ..of(FieldKind::Ip) }
            }
            (Ip(IpAddr::V6(it)), _) => Self { wide: it.octets(), ..of(FieldKind::Ip) },
            (List(it), _) => Self {
                bytes: it.as_bytes().map(Into::into).unwrap_or_default(),
                count: it.len(),
                ..of(FieldKind::List)
            },
            _ => of(FieldKind::Null),
        }
    }

    unsafe fn for_key(&self) -> Result<rows::Field<'_>> {
        use FieldKind::*;
        let all = [Null, Bool, Integer, Unsigned, Wide, Real, Text, Bytes, Uuid, Ip];
        let given = || bytes(self.bytes.data, self.bytes.len, "bytes");
        Ok(match choice(self.kind, &all, |it| it as c_int, "stillmap_field_kind of a key")? {
            Null | List => rows::Field::Null,
            Bool => (self.integer != 0).into(),
            Integer => self.integer.into(),
            Unsigned => self.unsigned_integer.into(),
            Wide => i128::from_le_bytes(self.wide).into(),
            Real => self.real.into(),
            Text => str::from_utf8(given()?)
                .map_err(|_| Error::new(Kind::InvalidValue, "a field's text is not UTF-8"))?
                .into(),
            Bytes => given()?.into(),
            Uuid => rows::Field::Uuid(self.wide),
            Ip => IpAddr::from(Ipv6Addr::from(self.wide)).into(),
        })
    }
}

fn numbered(columns: &[rows::Column], number: usize) -> Result<&ColumnType> {
    let past =
        || Error::argument(format_args!("`column` is {number}, but there are {}", columns.len()));
    columns.get(number).map(rows::Column::kind).ok_or_else(past)
}

/// Gives the schema of a table of rows, or NULL if it has none. It refuses a stack whose tables
/// have different ones.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_table_schema(
    table: *const Table,
    schema: *mut *mut Schema,
) -> *mut Error {
    guard(|| {
        let place = result(schema, "schema")?;
        *place = either!(shared(table, "table")?, it => it.schema())?.map_or(
            ptr::null_mut(),
            |schema| {
                let text = |text: &str| CString::new(text.replace('\0', "\\0")).unwrap_or_default();
                let columns = schema.keys().iter().chain(schema.values());
                let texts = Vec::from_iter(
                    columns.map(|it| [text(it.name()), text(&it.kind().to_string())]),
                );
                let columns = texts
                    .iter()
                    .map(|[name, kind]| Column { name: name.as_ptr(), type_name: kind.as_ptr() });
                Box::into_raw(Box::new(Schema {
                    columns: columns.collect(),
                    schema,
                    _texts: texts,
                }))
            },
        );
        Ok(())
    })
}

/// Frees a schema.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_schema_free(schema: *mut Schema) {
    free(schema);
}

/// Lists the columns of a schema.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_schema_columns(
    schema: *const Schema,
    columns: *mut Columns,
) -> *mut Error {
    guard(|| {
        let (place, schema) = (result(columns, "columns")?, shared(schema, "schema")?);
        let (keys, values) = schema.columns.split_at(schema.schema.keys().len());
        *place = Columns {
            keys: keys.as_ptr(),
            key_count: keys.len(),
            values: values.as_ptr(),
            value_count: values.len(),
        };
        Ok(())
    })
}

/// Gives the number among the value columns of the one with this name. It fails if there is none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_schema_position(
    schema: *const Schema,
    name: *const c_char,
    column: *mut usize,
) -> *mut Error {
    guard(|| {
        let (place, name) = (result(column, "column")?, text(name, "name")?);
        let absent = || Error::argument(format_args!("there is no value column {name:?}"));
        *place = shared(schema, "schema")?.schema.position(name).ok_or_else(absent)?;
        Ok(())
    })
}

/// Makes the bytes of a key in `buffer`, from a field for each key column. A number may be of any
/// kind whose value its column holds. A null, or a number that is out of range, is INVALID_VALUE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_schema_key(
    schema: *const Schema,
    fields: *const Field,
    count: usize,
    buffer: *mut Buffer,
    key: *mut Bytes,
) -> *mut Error {
    guard(|| {
        let (place, schema) = (result(key, "key")?, &shared(schema, "schema")?.schema);
        let fields = array(fields, count, "fields")?.iter().map(|field| field.for_key());
        let key = schema.key(fields.collect::<Result<Vec<_>>>()?)?;
        *place = exclusive(buffer, "buffer")?.hold(key.into());
        Ok(())
    })
}

/// Reads one of a key's fields, by its number among the key columns. Its bytes lie in `key` or in
/// `buffer`, which must not be the one that holds `key`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_key_field(
    schema: *const Schema,
    key: *const c_void,
    key_len: usize,
    column: usize,
    buffer: *mut Buffer,
    field: *mut Field,
) -> *mut Error {
    guard(|| {
        let (place, schema) = (result(field, "field")?, &shared(schema, "schema")?.schema);
        let (kind, buffer) = (numbered(schema.keys(), column)?, exclusive(buffer, "buffer")?);
        let found = schema.read_key(bytes(key, key_len, "key")?)?.swap_remove(column);
        *place = Field::of(found, kind, |bytes| buffer.hold(bytes));
        Ok(())
    })
}

/// Reads one field of a row, which is a value of the table, by its number among the value columns.
/// It copies nothing, so the field's bytes live as long as the row's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_row_field(
    schema: *const Schema,
    row: *const c_void,
    row_len: usize,
    column: usize,
    field: *mut Field,
) -> *mut Error {
    stillmap_row_element(schema, row, row_len, column, ptr::null(), 0, field)
}

/// Like stillmap_row_field, for an element of a vector or a list. There are `depth` numbers in
/// `path`: that of the element, then that of an element within it, and so on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_row_element(
    schema: *const Schema,
    row: *const c_void,
    row_len: usize,
    column: usize,
    path: *const usize,
    depth: usize,
    field: *mut Field,
) -> *mut Error {
    guard(|| {
        let (place, schema) = (result(field, "field")?, &shared(schema, "schema")?.schema);
        let mut kind = numbered(schema.values(), column)?;
        let mut found = schema.read_row(bytes(row, row_len, "row")?)?.get(column)?;
        for &index in array(path, depth, "path")? {
            (found, kind) = match (&found, kind.element()) {
                (rows::Field::List(list), Some(element)) if index < list.len() => {
                    (list.get(index)?, element)
                }
                _ => return Err(Error::argument(format_args!("{found} has no element {index}"))),
            };
        }
        // A row lends every field.
        *place = Field::of(found, kind, |bytes| (*bytes).into());
        Ok(())
    })
}
