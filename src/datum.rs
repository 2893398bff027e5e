//! Keys and values as programs hold them, and the bytes that a table stores for them.

use std::borrow::Cow;
use std::fmt;

use crate::{Quoted, Result, Type};

/// A key or a value as a dynamically typed caller holds it, such as Python or an Arrow column.
///
/// ```
/// use stillmap::{Datum, Type};
///
/// let stored = Datum::Int(-9).stored(Some(Type::I64)).unwrap();
/// assert_eq!(Datum::read(stored.as_ref(), Some(Type::I64))?, Datum::Int(-9));
/// assert!(Datum::Int(-9).stored(Some(Type::U64)).is_none());
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Datum<'a> {
    /// Text, in UTF-8.
    Text(&'a [u8]),
    /// Any bytes.
    Bytes(Cow<'a, [u8]>),
    /// An integer. One beyond this range stands at its nearer end, where it fits no table.
    Int(i128),
}

/// The bytes that a table holds for a [`Datum`].
#[derive(Clone, Debug)]
pub struct Stored<'a>(Bytes<'a>);

#[derive(Clone, Debug)]
enum Bytes<'a> {
    Lent(&'a [u8]),
    Integer([u8; 8]),
}

impl AsRef<[u8]> for Stored<'_> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        match &self.0 {
            Bytes::Lent(bytes) => bytes,
            Bytes::Integer(bytes) => bytes,
        }
    }
}

impl<'a> Datum<'a> {
    /// The type that a table records if this is its first key or value, and no type is named.
    pub fn natural_type(&self) -> Type {
        match self {
            Self::Text(_) => Type::Text,
            Self::Bytes(_) => Type::Bytes,
            Self::Int(number) if *number > i64::MAX.into() => Type::U64,
            Self::Int(_) => Type::I64,
        }
    }

    /// The bytes that stand for it where the recorded type is `kind`. `None` if it is not of that
    /// type, or is out of its range.
    #[inline]
    pub fn stored(&self, kind: Option<Type>) -> Option<Stored<'_>> {
        Some(Stored(match (self, kind) {
            (Self::Text(text), None | Some(Type::Text)) => Bytes::Lent(text),
            (Self::Bytes(bytes), None | Some(Type::Bytes | Type::Hex)) => Bytes::Lent(bytes),
            (Self::Int(number), Some(kind)) => Bytes::Integer(kind.store_integer(*number)?),
            _ => return None,
        }))
    }

    /// Undoes [`stored`](Self::stored). Text is not checked to be UTF-8.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](crate::ErrorKind::InvalidValue) if the type has another width.
    #[inline]
    pub fn read(stored: &'a [u8], kind: Option<Type>) -> Result<Self> {
        Ok(match kind {
            None | Some(Type::Bytes | Type::Hex) => Self::Bytes(stored.into()),
            Some(Type::Text) => Self::Text(stored),
            Some(kind @ (Type::U64 | Type::I64)) => Self::Int(kind.read_integer(stored)?),
        })
    }
}

/// For a message: `'text'`, `b'bytes'` or `7`.
impl fmt::Display for Datum<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Text(text) => write!(f, "{:#}", Quoted(text)),
            Self::Bytes(bytes) => write!(f, "b{:#}", Quoted(bytes)),
            Self::Int(i128::MIN | i128::MAX) => f.write_str("an integer of over 127 bits"),
            Self::Int(number) => number.fmt(f),
        }
    }
}
