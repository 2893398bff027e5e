//! Keys of several columns, whose bytes sort as their fields do.
//!
//! A number is big-endian, with the bits inverted that would put it out of order. Text and bytes end
//! in a zero byte and have their zeros escaped, except in the last column, where nothing follows.

use std::borrow::Cow;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::column_type::Class;
use super::row::wrong_count;
use super::scalar::{self, Cell, Unfit, WIDEST, Why, invalid, read_float};
use super::{Column, ColumnType, Field, Fields, Schema};
use crate::{Error, Quoted, Result};

const END: u8 = 0;
/// It and `END` are written as it, and then themselves plus one.
const ESCAPE: u8 = 1;
const SIGN: u8 = 0x80;

/// Bounds for the `range` of any reader. [`Schema::prefix`] and [`Schema::range`] give them.
pub type KeyRange = (Bound<Vec<u8>>, Bound<Vec<u8>>);

/// Appends one column of a key, given the cell that a row would hold for it.
#[inline(always)]
pub(super) fn push(kind: &ColumnType, cell: &[u8], is_last: bool, out: &mut Vec<u8>) {
    match (kind.class(), cell.split_last()) {
        (Class::Signed(8), _) if let Ok(word) = cell.try_into() => {
            out.extend((u64::from_le_bytes(word) ^ 1 << 63).to_be_bytes());
        }
        (Class::Signed(_), Some((top, rest))) => {
            out.push(top ^ SIGN);
            out.extend(rest.iter().rev());
        }
        (Class::Unsigned(_), _) => out.extend(cell.iter().rev()),
        (Class::Float(width), Some((top, rest))) => match read_float(cell) {
            // The two zeros are one key, and all NaNs are another, which sorts last.
            0.0 => out.extend((0..width).map(|at| if at == 0 { SIGN } else { 0 })),
            number if number.is_nan() => out.resize(out.len() + width, 0xFF),
            ..0.0 => out.extend(cell.iter().rev().map(|byte| !byte)),
            _ => {
                out.push(top ^ SIGN);
                out.extend(rest.iter().rev());
            }
        },
        (Class::String, _) if !is_last => {
            for &byte in cell {
                if byte <= ESCAPE { out.extend([ESCAPE, byte + 1]) } else { out.push(byte) }
            }
            out.push(END);
        }
        _ => out.extend_from_slice(cell),
    }
}

/// Undoes [`push`], and removes the column from the front of `key`.
#[inline]
pub(super) fn take<'a>(kind: &ColumnType, is_last: bool, key: &mut &'a [u8]) -> Option<Cell<'a>> {
    let Some(width) = kind.width() else {
        return if is_last { Some(std::mem::take(key).into()) } else { unescape(key) }
            .map(Cell::Long);
    };
    let bytes = key.split_off(..width)?;
    let (top, others) = match kind.class() {
        Class::Float(_) if *bytes.first()? < SIGN => (0xFF, 0xFF),
        Class::Signed(_) | Class::Float(_) => (SIGN, 0),
        Class::Unsigned(_) => (0, 0),
        _ => return Some(Cell::Long(bytes.into())),
    };
    let mut cell = [0; WIDEST];
    cell.iter_mut().zip(bytes.iter().rev()).for_each(|(to, from)| *to = from ^ others);
    *cell.get_mut(width - 1)? = bytes.first()? ^ top;
    Some(Cell::Short(cell, width))
}

fn unescape<'a>(key: &mut &'a [u8]) -> Option<Cow<'a, [u8]>> {
    let escaped = key.split_off(..key.iter().position(|&byte| byte == END)?)?;
    key.split_off_first();
    if !escaped.contains(&ESCAPE) {
        return Some(escaped.into());
    }
    let (mut bytes, mut plain) = (escaped.iter(), Vec::new());
    while let Some(&byte) = bytes.next() {
        plain.push(if byte == ESCAPE {
            bytes.next().filter(|&&it| it <= ESCAPE + 1)? - 1
        } else {
            byte
        });
    }
    Some(plain.into())
}

pub(super) fn null_key() -> Unfit {
    Unfit::new(Why::Other(", since it is part of the key"), "a null")
}

/// The smallest bytes that lie above all that start with `prefix`.
fn after(mut prefix: Vec<u8>) -> Option<Vec<u8>> {
    prefix.truncate(prefix.iter().rposition(|&byte| byte != 0xFF)? + 1);
    *prefix.last_mut()? += 1;
    Some(prefix)
}

impl Schema {
    /// The bytes of a key, from a field for each key column.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](crate::ErrorKind::InvalidValue) for another number of fields, a null, or a
    /// field that its column cannot hold.
    pub fn key<'a>(&self, fields: impl Fields<'a>) -> Result<Vec<u8>> {
        let mut key = Vec::with_capacity(32);
        self.key_into(fields, &mut key).map(|()| key)
    }

    /// Like [`key`](Self::key), but replaces what `buffer` holds, so that a loop need not allocate.
    pub fn key_into<'a>(&self, fields: impl Fields<'a>, buffer: &mut Vec<u8>) -> Result<()> {
        let unfit = self.write_key(fields.into_fields().as_ref(), self.keys().len(), buffer)?;
        unfit.map_or(Ok(()), |(column, unfit)| Err(unfit.in_column(column)))
    }

    /// Like [`key`](Self::key), but gives `None` for a key that is merely absent from every such
    /// table, because a field is null or out of range. A field of the wrong kind is still an error.
    pub fn lookup_key<'a>(&self, fields: impl Fields<'a>) -> Result<Option<Vec<u8>>> {
        let mut key = Vec::with_capacity(32);
        let unfit = self.write_key(fields.into_fields().as_ref(), self.keys().len(), &mut key)?;
        Ok(unfit.is_none().then_some(key))
    }

    /// Writes at least `least` leading columns. It stops before the first field that is of the right
    /// kind and still does not fit, and gives that.
    fn write_key(
        &self,
        fields: &[Field<'_>],
        least: usize,
        key: &mut Vec<u8>,
    ) -> Result<Option<(&Column, Unfit)>> {
        let count = self.keys().len();
        if !(least..=count).contains(&fields.len()) {
            return Err(wrong_count("key", self.keys(), fields.len()));
        }
        key.clear();
        let mut first = None;
        for (number, (column, field)) in (1..).zip(self.keys().iter().zip(fields)) {
            let is_null = matches!(field, Field::Null);
            match if is_null { Err(null_key()) } else { scalar::store(column.kind(), field) } {
                Err(unfit) if unfit.why == Why::Kind => return Err(unfit.in_column(column)),
                Err(unfit) => first = first.or(Some((column, unfit))),
                Ok(cell) if first.is_none() => push(column.kind(), &cell, number == count, key),
                Ok(_) => {}
            }
        }
        Ok(first)
    }

    /// The keys whose leading columns equal `fields`. Each is matched whole, so `"DE"` does not take
    /// in `"DEU"`. The range is empty where [`lookup_key`](Self::lookup_key) would give `None`, and
    /// errors are the same.
    pub fn prefix<'a>(&self, fields: impl Fields<'a>) -> Result<KeyRange> {
        let fields = fields.into_fields();
        match self.write_key(fields.as_ref(), 0, &mut Vec::new())? {
            Some(_) => Ok(nothing()),
            None => self.range(Included(fields.as_ref()), Included(fields.as_ref())),
        }
    }

    /// The keys between two bounds, each of which gives some leading columns. A key counts as equal
    /// to a bound if those columns are. An integer may lie beyond its column's range.
    ///
    /// ```
    /// use std::ops::Bound::{Excluded, Included};
    /// use stillmap::rows::{Column, ColumnType::U8, Schema};
    /// use stillmap::{Builder, Options};
    ///
    /// let schema = Schema::new([Column::new("x", U8), Column::new("y", U8)], [])?;
    /// let mut builder = Builder::with_options(Options::new().schema(schema.clone()));
    /// for point in [(1, 9), (2, 0), (2, 5), (3, 0)] {
    ///     builder.insert(schema.key(point)?, [])?;
    /// }
    /// let between = schema.range(Excluded((1,)), Included((2, 1000)))?;
    /// assert_eq!(builder.into_table()?.range(between)?.count(), 2);
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](crate::ErrorKind::InvalidValue) for too many fields, a null, or a field that
    /// its column cannot hold for any other reason than an integer's size.
    pub fn range<'a>(
        &self,
        start: Bound<impl Fields<'a>>,
        end: Bound<impl Fields<'a>>,
    ) -> Result<KeyRange> {
        let start = match start {
            Unbounded => Some(Vec::new()),
            Included(fields) => self.cut(fields.into_fields().as_ref(), Side::Before)?,
            Excluded(fields) => self.cut(fields.into_fields().as_ref(), Side::After)?,
        };
        let end = match end {
            Unbounded => None,
            Included(fields) => self.cut(fields.into_fields().as_ref(), Side::After)?,
            Excluded(fields) => self.cut(fields.into_fields().as_ref(), Side::Before)?,
        };
        Ok(start.map_or_else(nothing, |start| (Included(start), end.map_or(Unbounded, Excluded))))
    }

    /// The smallest bytes that do not lie before a cut on one side of the keys that start with
    /// `fields`. `None` if all do.
    fn cut(&self, fields: &[Field<'_>], side: Side) -> Result<Option<Vec<u8>>> {
        let mut key = Vec::new();
        Ok(match (self.write_key(fields, 0, &mut key)?, side) {
            (Some((_, Unfit { why: Why::Below, .. })), _) | (None, Side::Before) => Some(key),
            (Some((_, Unfit { why: Why::Above, .. })), _) => after(key),
            (Some((column, unfit)), _) => return Err(unfit.in_column(column)),
            (None, Side::After) if fields.len() < self.keys().len() => after(key),
            (None, Side::After) => Some([&key[..], &[0]].concat()),
        })
    }

    /// The fields of a key. Text is borrowed unless it had to be escaped.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](crate::ErrorKind::InvalidValue) if the bytes are no key of this schema.
    pub fn read_key<'a>(&self, key: &'a [u8]) -> Result<Vec<Field<'a>>> {
        let mut fields = Vec::with_capacity(self.keys().len());
        self.split_key(key, |kind, cell| {
            fields.push(match cell {
                Cell::Long(Cow::Borrowed(cell)) => scalar::read(kind, cell)?,
                cell => match scalar::read(kind, &cell)? {
                    Field::Int(number) => number.into(),
                    Field::Float(number) => number.into(),
                    Field::Text(text) => text.into_owned().into(),
                    _ => cell.to_vec().into(),
                },
            });
            Some(())
        })?;
        Ok(fields)
    }

    /// Visits the cell of each key column. `visit` gives `None` for one that is not of its type.
    #[inline]
    pub(super) fn split_key<'a>(
        &self,
        key: &'a [u8],
        mut visit: impl FnMut(&ColumnType, Cell<'a>) -> Option<()>,
    ) -> Result<()> {
        let (mut rest, count) = (key, self.keys().len());
        let visited = (1..).zip(self.keys()).try_for_each(|(number, column)| {
            visit(column.kind(), take(column.kind(), number == count, &mut rest)?)
        });
        visited.filter(|()| rest.is_empty()).ok_or_else(|| no_key(key))
    }

    /// A key in a message: `(7, "DE")`, or its [`Quoted`] bytes if it is not of this schema.
    pub fn quote_key(&self, key: &[u8]) -> String {
        match self.read_key(key).as_deref() {
            Ok([field]) => field.to_string(),
            Ok(fields) => {
                format!("({})", Vec::from_iter(fields.iter().map(Field::to_string)).join(", "))
            }
            Err(_) => Quoted(key).to_string(),
        }
    }
}

#[derive(Clone, Copy)]
enum Side {
    Before,
    After,
}

fn nothing() -> KeyRange {
    (Included(Vec::new()), Excluded(Vec::new()))
}

#[cold]
fn no_key(key: &[u8]) -> Error {
    invalid(format!("{} is no key of the schema", Quoted(key)))
}
