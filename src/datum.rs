//! Keys and values as programs hold them, and the bytes that a table stores for them.

use std::borrow::Cow;
use std::fmt;
use std::net::IpAddr;

use crate::addresses::{parse_ip, parse_uuid, read_ip, show_uuid, store_ip};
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
    /// A UUID.
    Uuid([u8; 16]),
    /// An IP address.
    Ip(IpAddr),
    /// The text of something that tables have no type for, such as a date or a fraction.
    Spelled(Box<str>),
}

/// The bytes that a table holds for a [`Datum`].
#[derive(Clone, Debug)]
pub struct Stored<'a>(Bytes<'a>);

#[derive(Clone, Debug)]
enum Bytes<'a> {
    Lent(&'a [u8]),
    Integer([u8; 8]),
    Address([u8; 16]),
    Made(Box<[u8]>),
}

impl AsRef<[u8]> for Stored<'_> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        match &self.0 {
            Bytes::Lent(bytes) => bytes,
            Bytes::Integer(bytes) => bytes,
            Bytes::Address(bytes) => bytes,
            Bytes::Made(bytes) => bytes,
        }
    }
}

impl<'a> Datum<'a> {
    /// The integer that equals `number`, if there is one. pandas turns a column of integers into
    /// floats as soon as one is missing.
    pub fn of_float(number: f64) -> Option<Self> {
        (number.fract() == 0.0).then_some(Self::Int(number as i128))
    }

    /// The type that a table records if this is its first key or value, and no type is named.
    pub fn natural_type(&self) -> Type {
        match self {
            Self::Text(_) | Self::Spelled(_) => Type::Text,
            Self::Bytes(_) => Type::Bytes,
            Self::Int(number) if *number > i64::MAX.into() => Type::U64,
            Self::Int(_) => Type::I64,
            Self::Uuid(_) => Type::Uuid,
            Self::Ip(_) => Type::Ip,
        }
    }

    /// The bytes that stand for it where the recorded type is `kind`. `None` if it is not of that
    /// type, or is out of its range.
    ///
    /// | datum | `kind` |
    /// |---|---|
    /// | text | none or `text`; `hex`, `uuid` or `ip`, [parsed](Type::parse_loose) |
    /// | bytes | none, `bytes` or `hex`; `uuid` if there are 16; `ip` if there are 4 or 16 |
    /// | an integer | `u64` or `i64`; none, as its decimal text |
    /// | a UUID | `uuid`, `bytes` or `hex`; none or `text`, as its text |
    /// | an IP address | `ip`; none or `text`, as its text |
    /// | spelled | none or `text` |
    #[inline]
    pub fn stored(&self, kind: Option<Type>) -> Option<Stored<'_>> {
        Some(Stored(match (self, kind) {
            (Self::Text(text), None | Some(Type::Text)) => Bytes::Lent(text),
            (Self::Bytes(bytes), None | Some(Type::Bytes | Type::Hex)) => Bytes::Lent(bytes),
            (Self::Int(number), Some(kind)) => Bytes::Integer(kind.store_integer(*number)?),
            _ => self.converted(kind)?,
        }))
    }

    /// Like [`stored`](Self::stored), for the end of a range. It is also `None` for an integer, an
    /// address or something spelled among keys that hold their text, since text lies in another order.
    pub fn bound(&self, kind: Option<Type>) -> Option<Stored<'_>> {
        let is_text = kind.is_none_or(Type::is_verbatim);
        let has_own_order = matches!(self, Self::Int(_) | Self::Ip(_) | Self::Spelled(_));
        self.stored(kind).filter(|_| !(is_text && has_own_order))
    }

    /// The cases that are too long to be inlined into a caller's loop.
    fn converted(&self, kind: Option<Type>) -> Option<Bytes<'static>> {
        let text = |text: String| Bytes::Made(text.into_bytes().into());
        Some(match (self, kind) {
            (Self::Text(it), Some(Type::Hex)) => {
                Bytes::Made(Type::Hex.parse_loose(it).ok()?.into())
            }
            (Self::Text(it), Some(Type::Uuid)) => Bytes::Address(parse_uuid(it.trim_ascii())?),
            (Self::Text(it), Some(Type::Ip)) => Bytes::Address(parse_ip(it.trim_ascii())?),
            (Self::Bytes(it), Some(Type::Ip)) if let Ok(four) = <[u8; 4]>::try_from(&**it) => {
                Bytes::Address(store_ip(four.into()))
            }
            (Self::Bytes(it), Some(Type::Uuid | Type::Ip)) => {
                Bytes::Address((**it).try_into().ok()?)
            }
            (Self::Int(i128::MIN | i128::MAX), _) => return None,
            (Self::Int(it), None) => text(it.to_string()),
            (Self::Uuid(it), Some(Type::Uuid | Type::Bytes | Type::Hex)) => Bytes::Address(*it),
            (Self::Uuid(it), None | Some(Type::Text)) => text(show_uuid(*it)),
            (Self::Ip(it), Some(Type::Ip)) => Bytes::Address(store_ip(*it)),
            (Self::Ip(it), None | Some(Type::Text)) => text(it.to_string()),
            (Self::Spelled(it), None | Some(Type::Text)) => text(it.to_string()),
            _ => return None,
        })
    }

    /// Whether any datum of this variant can be [`stored`](Self::stored) as `kind`. If not, a column
    /// of them can never match, which deserves a warning.
    pub fn suits(&self, kind: Option<Type>) -> bool {
        let example = match self {
            Self::Text(_) if kind == Some(Type::Ip) => &Datum::Text(b"::"),
            Self::Text(_) => &Datum::Text(&[b'0'; 32]),
            Self::Bytes(_) => &Datum::Bytes(Cow::Borrowed(&[0; 16])),
            Self::Int(_) => &Datum::Int(0),
            Self::Uuid(_) | Self::Ip(_) | Self::Spelled(_) => self,
        };
        example.stored(kind).is_some()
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
            Some(Type::Uuid) => Self::Uuid(Type::Uuid.array(stored)?),
            Some(Type::Ip) => Self::Ip(read_ip(Type::Ip.array(stored)?)),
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
            Self::Uuid(bytes) => f.write_str(&show_uuid(*bytes)),
            Self::Ip(address) => address.fmt(f),
            Self::Spelled(text) => f.write_str(text),
        }
    }
}
