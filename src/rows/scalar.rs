//! The bytes that a row holds for a field that has no elements. They are called its *cell*.

use std::borrow::Cow;
use std::fmt::Display;
use std::ops::Deref;

use super::column_type::Class;
use super::{Column, ColumnType, Field, half};
use crate::addresses::read_ip;
use crate::{Datum, Error, ErrorKind, Result, Type};

/// The width of the widest number.
pub(super) const WIDEST: usize = 32;

pub(super) enum Cell<'a> {
    Long(Cow<'a, [u8]>),
    /// So many of these bytes.
    Short([u8; WIDEST], usize),
}

impl Cell<'_> {
    #[inline]
    pub(super) fn copy_of(bytes: &[u8]) -> Self {
        let mut short = [0; WIDEST];
        short.iter_mut().zip(bytes).for_each(|(to, from)| *to = *from);
        Self::Short(short, bytes.len())
    }
}

impl Deref for Cell<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Long(bytes) => bytes,
            Self::Short(bytes, len) => bytes.get(..*len).unwrap_or_default(),
        }
    }
}

/// Why a column cannot hold something.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Why {
    /// Nothing of its kind fits.
    Kind,
    Below,
    Above,
    /// Others of its kind would fit. This completes the message.
    Other(&'static str),
}

pub(super) const INEXACT: Why = Why::Other(" exactly");

pub(super) struct Unfit {
    pub why: Why,
    what: Box<str>,
}

impl Unfit {
    #[cold]
    pub(super) fn new(why: Why, what: impl Display) -> Self {
        Self { why, what: what.to_string().into() }
    }

    #[cold]
    pub(super) fn in_column(self, column: &Column) -> Error {
        let why = match self.why {
            Why::Kind => "",
            Why::Below | Why::Above => ", which is out of range",
            Why::Other(why) => why,
        };
        let (name, kind, what) = (column.name(), column.kind(), self.what);
        invalid(format!("the column {name:?} of type {kind} cannot hold {what}{why}"))
    }
}

#[cold]
pub(super) fn invalid(detail: String) -> Error {
    ErrorKind::InvalidValue { detail }.into()
}

/// The cell for a field that is not null.
#[inline]
pub(super) fn store<'a>(kind: &ColumnType, field: &'a Field<'_>) -> Result<Cell<'a>, Unfit> {
    cell(kind, field).map_err(|why| Unfit::new(why, field))
}

#[inline]
fn cell<'a>(kind: &ColumnType, field: &'a Field<'_>) -> Result<Cell<'a>, Why> {
    use ColumnType::*;
    let lent = |bytes: &'a [u8]| match kind.width() {
        Some(width) if width != bytes.len() => Err(Why::Other(", which has another length")),
        _ => Ok(Cell::Long(bytes.into())),
    };
    match (field, kind.class(), kind) {
        (&Field::Int(number), Class::Signed(_) | Class::Unsigned(_), _) => integer(kind, number),
        (&Field::Float(number), Class::Float(width), _) => float(width, number),
        (Field::Text(text), _, Text) => lent(text.as_bytes()),
        (Field::Bytes(bytes), _, Bytes | FixedBytes(_) | Decimal { bits: 256, .. }) => lent(bytes),
        (Field::Uuid(bytes), _, Uuid | Bytes | FixedBytes(_)) => lent(bytes),
        (&Field::Bool(truth), _, Bool) => Ok(Cell::copy_of(&[truth.into()])),
        (&Field::Float(number), _, I8 | I16 | I32 | I64 | U8 | U16 | U32 | U64) => {
            let is_whole = number.fract() == 0.0 || number.is_infinite();
            if is_whole { integer(kind, number as i128) } else { Err(INEXACT) }
        }
        (&Field::Int(number), Class::Float(width), _) => {
            let cell = float(width, number as f64)?;
            let is_exact = number != i128::MAX && read_float(&cell) as i128 == number;
            if is_exact { Ok(cell) } else { Err(INEXACT) }
        }
        (_, _, Uuid) => address(Type::Uuid, field),
        (_, _, Ip) => address(Type::Ip, field),
        _ => Err(Why::Kind),
    }
}

#[inline]
fn integer(kind: &ColumnType, number: i128) -> Result<Cell<'static>, Why> {
    let width = kind.width().unwrap_or_default();
    let fits = match (kind, kind.class()) {
        (ColumnType::Decimal { precision, .. }, _) => {
            10u128.checked_pow((*precision).into()).is_none_or(|end| number.unsigned_abs() < end)
        }
        (_, Class::Signed(_)) => matches!(number >> (8 * width - 1), 0 | -1),
        _ => number >> (8 * width) == 0,
    };
    match fits {
        true => Ok(Cell::Short(
            zerocopy::transmute!([number, number >> 127].map(i128::to_le_bytes)),
            width,
        )),
        false if number < 0 => Err(Why::Below),
        false => Err(Why::Above),
    }
}

#[inline]
fn float(width: usize, number: f64) -> Result<Cell<'static>, Why> {
    let cell = match width {
        2 => Cell::copy_of(&half::narrow(number).to_le_bytes()),
        4 => Cell::copy_of(&(number as f32).to_le_bytes()),
        _ => Cell::copy_of(&number.to_le_bytes()),
    };
    match number.is_finite() && read_float(&cell).is_infinite() {
        true => Err(Why::Other(", which is out of range")),
        false => Ok(cell),
    }
}

fn address(kind: Type, field: &Field<'_>) -> Result<Cell<'static>, Why> {
    let datum = match field {
        Field::Text(text) => Datum::Text(text.as_bytes()),
        Field::Bytes(bytes) => Datum::Bytes(Cow::Borrowed(bytes)),
        &Field::Ip(address) if kind == Type::Ip => Datum::Ip(address),
        _ => return Err(Why::Kind),
    };
    datum.stored(Some(kind)).map(|it| Cell::copy_of(it.as_ref())).ok_or(Why::Other(""))
}

#[inline]
pub(super) fn read_float(cell: &[u8]) -> f64 {
    match *cell {
        [a, b] => half::widen(u16::from_le_bytes([a, b])),
        [a, b, c, d] => f32::from_le_bytes([a, b, c, d]).into(),
        _ => f64::from_le_bytes(cell.try_into().unwrap_or_default()),
    }
}

/// `None` if it needs more than 128 bits.
#[inline]
fn read_integer(cell: &[u8], is_signed: bool) -> Option<i128> {
    let word = match *cell {
        [a] => a.into(),
        [a, b] => u16::from_le_bytes([a, b]).into(),
        [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
        _ if let Ok(bytes) = cell.try_into() => u64::from_le_bytes(bytes),
        _ => {
            let (low, high) = cell.split_first_chunk()?;
            let number = i128::from_le_bytes(*low);
            return high.iter().all(|&byte| byte == (number >> 127) as u8).then_some(number);
        }
    };
    let unused = 64 - 8 * cell.len();
    Some(if is_signed { ((word << unused) as i64 >> unused).into() } else { word.into() })
}

/// Undoes [`store`], for a cell of the type's width. `None` for text that is not UTF-8.
#[inline]
pub(super) fn read<'a>(kind: &ColumnType, cell: &'a [u8]) -> Option<Field<'a>> {
    Some(match (kind.class(), kind) {
        (Class::Signed(_), _) => read_integer(cell, true).map_or_else(|| cell.into(), Field::Int),
        (Class::Unsigned(_), _) => Field::Int(read_integer(cell, false)?),
        (Class::Float(_), _) => Field::Float(read_float(cell)),
        (Class::Bool, _) => Field::Bool(cell != [0]),
        (_, ColumnType::Text) => str::from_utf8(cell).ok()?.into(),
        (_, ColumnType::Uuid) => Field::Uuid(cell.try_into().ok()?),
        (_, ColumnType::Ip) => Field::Ip(read_ip(cell.try_into().ok()?)),
        _ => cell.into(),
    })
}
