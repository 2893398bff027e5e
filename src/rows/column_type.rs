//! The types of columns.

use crate::Type;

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

/// What a column holds. Each variant gives the name that [`FromStr`](std::str::FromStr) takes and `Display` writes.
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
}
