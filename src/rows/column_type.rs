//! The types of columns, and their names.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result, Type};

/// How many lists and vectors may lie within one another. It bounds every recursion over a type.
pub(super) const MAX_DEPTH: u32 = 7;

/// Arrow gives a null as much room as a value, so this bounds what a null can cost a reader.
const MAX_FIELD_WIDTH: u64 = 16 << 20;

/// What a time, a timestamp or a duration counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TimeUnit {
    /// `s`
    Second,
    /// `ms`
    Millisecond,
    /// `us`
    Microsecond,
    /// `ns`
    Nanosecond,
}

impl TimeUnit {
    const ALL: [Self; 4] = [Self::Second, Self::Millisecond, Self::Microsecond, Self::Nanosecond];

    fn name(self) -> &'static str {
        match self {
            Self::Second => "s",
            Self::Millisecond => "ms",
            Self::Microsecond => "us",
            Self::Nanosecond => "ns",
        }
    }
}

/// What a column holds. Each variant gives the name that [`FromStr`] takes and `Display` writes.
///
/// ```
/// use stillmap::rows::ColumnType;
///
/// assert_eq!("vector(f32,64)".parse::<ColumnType>()?, ColumnType::Vector(ColumnType::F32.into(), 64));
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ColumnType {
    /// `bool`
    Bool,
    /// `i8`
    I8,
    /// `i16`
    I16,
    /// `i32`
    I32,
    /// `i64`
    I64,
    /// `u8`
    U8,
    /// `u16`
    U16,
    /// `u32`
    U32,
    /// `u64`
    U64,
    /// `f16`
    F16,
    /// `f32`
    F32,
    /// `f64`
    F64,
    /// `decimal(10,2)` has 128 bits. The others are `decimal32`, `decimal64` and `decimal256`.
    Decimal {
        /// The width of the integer that holds the digits: 32, 64, 128 or 256.
        bits: u16,
        /// The most digits.
        precision: u8,
        /// How many of them follow the point.
        scale: i8,
    },
    /// `date`: days since 1 January 1970.
    Date,
    /// `date64`: a date in milliseconds since then, which some Arrow data has.
    Date64,
    /// `time(us)`: the time since midnight.
    Time(TimeUnit),
    /// `timestamp(us)` or `timestamp(us,Europe/Paris)`: the time since 1970 began, in UTC if there
    /// is a zone.
    Timestamp(TimeUnit, Option<String>),
    /// `duration(us)`
    Duration(TimeUnit),
    /// `uuid`
    Uuid,
    /// `ip`: an IPv4 or IPv6 address, as for [`Type::Ip`].
    Ip,
    /// `text`, in UTF-8.
    Text,
    /// `bytes`
    Bytes,
    /// `bytes(20)`: exactly so many.
    FixedBytes(u32),
    /// `vector(f32,64)`: exactly so many elements.
    Vector(Box<ColumnType>, u32),
    /// `list(text)`: any number of elements.
    List(Box<ColumnType>),
}

/// How a type is stored. A number is the width in bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Class {
    Bool,
    Signed(usize),
    Unsigned(usize),
    Float(usize),
    Opaque(usize),
    String,
    Elements,
}

const SIMPLE: [(&str, ColumnType); 18] = {
    use ColumnType::*;
    [
        ("bool", Bool),
        ("i8", I8),
        ("i16", I16),
        ("i32", I32),
        ("i64", I64),
        ("u8", U8),
        ("u16", U16),
        ("u32", U32),
        ("u64", U64),
        ("f16", F16),
        ("f32", F32),
        ("f64", F64),
        ("date", Date),
        ("date64", Date64),
        ("uuid", Uuid),
        ("ip", Ip),
        ("text", Text),
        ("bytes", Bytes),
    ]
};

impl ColumnType {
    #[inline]
    pub(super) fn class(&self) -> Class {
        use {ColumnType::*, TimeUnit::*};
        match self {
            Bool => Class::Bool,
            I8 => Class::Signed(1),
            I16 => Class::Signed(2),
            I32 | Date | Time(Second | Millisecond) => Class::Signed(4),
            I64 | Date64 | Time(_) | Timestamp(..) | Duration(_) => Class::Signed(8),
            Decimal { bits, .. } => Class::Signed(usize::from(bits / 8)),
            U8 => Class::Unsigned(1),
            U16 => Class::Unsigned(2),
            U32 => Class::Unsigned(4),
            U64 => Class::Unsigned(8),
            F16 => Class::Float(2),
            F32 => Class::Float(4),
            F64 => Class::Float(8),
            Uuid | Ip => Class::Opaque(16),
            FixedBytes(width) => Class::Opaque(*width as usize),
            Text | Bytes => Class::String,
            Vector(..) | List(_) => Class::Elements,
        }
    }

    /// The bytes of each value, unless it is text, bytes, a vector or a list.
    #[inline]
    pub(super) fn width(&self) -> Option<usize> {
        use Class::*;
        match self.class() {
            Bool => Some(1),
            Signed(width) | Unsigned(width) | Float(width) | Opaque(width) => Some(width),
            String | Elements => None,
        }
    }

    /// The type of a vector's or a list's elements.
    #[inline]
    pub fn element(&self) -> Option<&Self> {
        match self {
            Self::Vector(element, _) | Self::List(element) => Some(element),
            _ => None,
        }
    }

    /// A field starts at a multiple of this, so that its numbers can be lent as a slice.
    #[inline]
    pub(super) fn alignment(&self) -> usize {
        use Class::*;
        self.element().map_or(1, |element| match element.class() {
            Signed(width @ ..=8) | Unsigned(width) | Float(width) => width,
            _ => element.alignment(),
        })
    }

    /// The type of a table without a schema whose keys have the same bytes as one column of this.
    pub(super) fn as_key_type(&self) -> Option<Type> {
        Some(match self {
            Self::I64 => Type::I64,
            Self::U64 => Type::U64,
            Self::Uuid => Type::Uuid,
            Self::Ip => Type::Ip,
            Self::Text => Type::Text,
            Self::Bytes => Type::Bytes,
            _ => return None,
        })
    }

    /// Says what is wrong with the parameters, if anything.
    pub(super) fn check(&self) -> Result<(), &'static str> {
        let (mut kind, mut count) = (self, 1u64);
        for _ in 0..=MAX_DEPTH {
            match kind {
                Self::Vector(_, 0) | Self::FixedBytes(0) => return Err("its length is 0"),
                Self::Vector(_, len) => count = count.saturating_mul((*len).into()),
                &Self::Decimal { bits, precision, scale } => {
                    let most = match bits {
                        32 => 9,
                        64 => 18,
                        128 => 38,
                        256 => 76,
                        _ => return Err("a decimal has 32, 64, 128 or 256 bits"),
                    };
                    if !(1..=most).contains(&precision) || i16::from(scale) > precision.into() {
                        return Err("its precision or its scale is out of range");
                    }
                }
                Self::Timestamp(_, Some(zone))
                    if zone.is_empty() || !zone.bytes().all(|it| it.is_ascii_graphic()) =>
                {
                    return Err("that is no name of a time zone");
                }
                _ => {}
            }
            let Some(element) = kind.element() else {
                let width = count.saturating_mul(kind.width().unwrap_or(8) as u64);
                return if width > MAX_FIELD_WIDTH {
                    Err("it is wider than 16 MiB")
                } else {
                    Ok(())
                };
            };
            kind = element;
        }
        Err("it has more than 7 lists or vectors within one another")
    }

    fn parse(name: &str, depth: u32) -> Option<Self> {
        let name = name.trim();
        if let Some((_, kind)) = SIMPLE.into_iter().find(|it| it.0 == name) {
            return Some(kind);
        }
        let (head, within) = match name.split_once('(') {
            Some((head, rest)) => (head, rest.strip_suffix(')')?),
            None => (name, TimeUnit::Microsecond.name()),
        };
        let unit = |name: &str| TimeUnit::ALL.into_iter().find(|it| it.name() == name.trim());
        let element = |name| Self::parse(name, depth.checked_sub(1)?).map(Box::new);
        Some(match (head, within.split_once(',')) {
            ("time", None) => Self::Time(unit(within)?),
            ("duration", None) => Self::Duration(unit(within)?),
            ("timestamp", None) => Self::Timestamp(unit(within)?, None),
            ("timestamp", Some((name, zone))) => {
                Self::Timestamp(unit(name)?, Some(zone.trim().into()))
            }
            ("bytes", None) => Self::FixedBytes(within.trim().parse().ok()?),
            ("list", _) => Self::List(element(within)?),
            ("vector", _) => {
                let (name, len) = within.rsplit_once(',')?;
                Self::Vector(element(name)?, len.trim().parse().ok()?)
            }
            (_, Some((precision, scale))) => Self::Decimal {
                bits: match head.strip_prefix("decimal")? {
                    "" => 128,
                    bits => bits.parse().ok()?,
                },
                precision: precision.trim().parse().ok()?,
                scale: scale.trim().parse().ok()?,
            },
            _ => return None,
        })
    }
}

impl fmt::Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Decimal { bits: 128, precision, scale } => {
                format!("decimal({precision},{scale})")
            }
            Self::Decimal { bits, precision, scale } => {
                format!("decimal{bits}({precision},{scale})")
            }
            Self::Time(unit) => format!("time({})", unit.name()),
            Self::Timestamp(unit, None) => format!("timestamp({})", unit.name()),
            Self::Timestamp(unit, Some(zone)) => format!("timestamp({},{zone})", unit.name()),
            Self::Duration(unit) => format!("duration({})", unit.name()),
            Self::FixedBytes(width) => format!("bytes({width})"),
            Self::Vector(element, len) => format!("vector({element},{len})"),
            Self::List(element) => format!("list({element})"),
            _ => SIMPLE.iter().filter(|it| it.1 == *self).map(|it| it.0).collect(),
        })
    }
}

impl FromStr for ColumnType {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let kind = Self::parse(name, MAX_DEPTH).ok_or_else(|| {
            let simple = SIMPLE.map(|it| it.0).join(", ");
            Error::invalid_option(format!(
                "no column type is named {name:?}; there are {simple}, and such as decimal(10,2), \
                 time(us), timestamp(ms), timestamp(us,UTC), duration(s), bytes(20), \
                 vector(f32,64) and list(text)"
            ))
        })?;
        let refuse = |why| Error::invalid_option(format!("{name:?} is no column type: {why}"));
        kind.check().map(|()| kind).map_err(refuse)
    }
}
