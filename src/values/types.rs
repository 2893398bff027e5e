//! What a table's keys and values are, and so how people write and read them.

use std::borrow::Cow;
use std::fmt;
use std::num::IntErrorKind::{NegOverflow, PosOverflow};
use std::str::FromStr;

use crate::format::{Section, Source};
use crate::{Error, ErrorKind, Quoted, Result, addresses};

/// Inverting it in a signed integer makes the order of the bytes that of the numbers.
const SIGN: u64 = 1 << 63;

/// What the bytes of a key or of a value stand for.
///
/// ```
/// use stillmap::Type;
/// use stillmap::typed::IntKey;
///
/// assert_eq!(*Type::I64.parse(b"-9")?, (-9i64).to_key());
/// assert_eq!(*Type::Hex.show(&[0xCA, 0xFE])?, *b"cafe");
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// Any bytes.
    Bytes,
    /// Text in UTF-8.
    Text,
    /// Any bytes, which people write as two hexadecimal digits each.
    Hex,
    /// A `u64`, in the eight bytes that [`IntKey`](crate::typed::IntKey) gives, for a value too.
    U64,
    /// An `i64`, likewise.
    I64,
    /// A UUID, in 16 bytes. People write it in hexadecimal, with dashes.
    Uuid,
    /// An IP address, in the 16 bytes of IPv6, so that keys lie in address order. The IPv4 address
    /// `a.b.c.d` is the same key as `::ffff:a.b.c.d`.
    Ip,
}

impl Type {
    /// Every type.
    pub fn all() -> impl Iterator<Item = Self> {
        [Self::Bytes, Self::Text, Self::Hex, Self::U64, Self::I64, Self::Uuid, Self::Ip].into_iter()
    }

    /// The type's name, as [`FromStr`] and the command take it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bytes => "bytes",
            Self::Text => "text",
            Self::Hex => "hex",
            Self::U64 => "u64",
            Self::I64 => "i64",
            Self::Uuid => "uuid",
            Self::Ip => "ip",
        }
    }

    /// Whether it is `u64` or `i64`.
    pub fn is_integer(self) -> bool {
        matches!(self, Self::U64 | Self::I64)
    }

    /// Whether people write it as the very bytes that are stored.
    pub fn is_verbatim(self) -> bool {
        matches!(self, Self::Bytes | Self::Text)
    }

    /// The bytes to store for what a person wrote. Integers are decimal, with an optional sign, and
    /// hexadecimal digits may be of either case. A UUID may lack its dashes, or stand in braces.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](ErrorKind::InvalidValue), which quotes `written` and says what is wrong.
    pub fn parse(self, written: &[u8]) -> Result<Cow<'_, [u8]>> {
        let text = || str::from_utf8(written).unwrap_or("?");
        match self {
            Self::Bytes | Self::Text => self.check(written).map(|()| written.into()),
            Self::U64 | Self::I64 => match text().parse().map(|it| self.store_integer(it)) {
                Ok(Some(stored)) => Ok(stored.to_vec().into()),
                Err(error) if !matches!(error.kind(), PosOverflow | NegOverflow) => {
                    Err(self.refuse(written, "it is not a whole number in decimal digits"))
                }
                _ => Err(self.refuse(written, "it is out of range")),
            },
            Self::Uuid => {
                addresses::parse_uuid(written).map(|it| it.to_vec().into()).ok_or_else(|| {
                    self.refuse(written, "it is not 32 hexadecimal digits, grouped 8-4-4-4-12")
                })
            }
            Self::Ip => addresses::parse_ip(written)
                .map(|it| it.to_vec().into())
                .ok_or_else(|| self.refuse(written, "it is no IPv4 or IPv6 address")),
            Self::Hex => {
                let digit = |byte: u8| char::from(byte).to_digit(16).unwrap_or(0) as u8;
                match written.as_chunks() {
                    _ if !written.iter().all(u8::is_ascii_hexdigit) => {
                        Err(self.refuse(written, "it has a character that is no hexadecimal digit"))
                    }
                    (pairs, []) => {
                        Ok(pairs.iter().map(|&[high, low]| digit(high) << 4 | digit(low)).collect())
                    }
                    _ => Err(self.refuse(written, "it has an odd number of digits")),
                }
            }
        }
    }

    /// Like [`parse`](Self::parse), for a field of a file or an argument. Unless the type [is
    /// verbatim](Self::is_verbatim), white space around it does not count, and hexadecimal digits
    /// may follow C's `0x` or PostgreSQL's `\x`.
    #[inline]
    pub fn parse_loose(self, written: &[u8]) -> Result<Cow<'_, [u8]>> {
        self.parse(match self {
            Self::Bytes | Self::Text => written,
            Self::Hex => Self::hex_digits_of(written),
            _ => written.trim_ascii(),
        })
    }

    pub(crate) fn hex_digits_of(written: &[u8]) -> &[u8] {
        match written.trim_ascii() {
            [b'0' | b'\\', b'x' | b'X', digits @ ..] | digits => digits,
        }
    }

    /// How a person writes the `stored` bytes. It undoes [`parse`](Self::parse).
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](ErrorKind::InvalidValue) if the bytes are not of this type.
    pub fn show(self, stored: &[u8]) -> Result<Cow<'_, [u8]>> {
        self.check(stored)?;
        let digit = |nibble: u8| if nibble < 10 { b'0' + nibble } else { b'a' - 10 + nibble };
        Ok(match self {
            Self::Bytes | Self::Text => stored.into(),
            Self::Hex => {
                stored.iter().flat_map(|byte| [digit(byte >> 4), digit(byte & 15)]).collect()
            }
            Self::U64 | Self::I64 => self.read_integer(stored)?.to_string().into_bytes().into(),
            Self::Uuid => addresses::show_uuid(self.array(stored)?).into_bytes().into(),
            Self::Ip => addresses::read_ip(self.array(stored)?).to_string().into_bytes().into(),
        })
    }

    /// The `stored` bytes in a message: [shown](Self::show) if they are of this type, and
    /// [`Quoted`] unless they are an integer.
    pub fn quote(self, stored: &[u8]) -> String {
        match self.read_integer(stored) {
            Ok(number) if self.is_integer() => number.to_string(),
            _ => Quoted(self.show(stored).as_deref().unwrap_or(stored)).to_string(),
        }
    }

    /// `None` if this is no integer type, or `number` is out of its range.
    #[inline]
    pub(crate) fn store_integer(self, number: i128) -> Option<[u8; 8]> {
        match self {
            Self::U64 => Some(u64::try_from(number).ok()?.to_be_bytes()),
            Self::I64 => Some((i64::try_from(number).ok()? as u64 ^ SIGN).to_be_bytes()),
            _ => None,
        }
    }

    #[inline]
    pub(crate) fn read_integer(self, stored: &[u8]) -> Result<i128> {
        let word = u64::from_be_bytes(self.array(stored)?);
        Ok(if self == Self::I64 { ((word ^ SIGN) as i64).into() } else { word.into() })
    }

    #[inline]
    pub(crate) fn array<const N: usize>(self, stored: &[u8]) -> Result<[u8; N]> {
        stored.try_into().map_err(|_| self.refuse(stored, &format!("it does not have {N} bytes")))
    }

    /// Refuses `stored` bytes that are not of this type, as [`show`](Self::show) does.
    #[inline]
    pub fn check(self, stored: &[u8]) -> Result<()> {
        match self {
            Self::Text if str::from_utf8(stored).is_err() => {
                Err(self.refuse(stored, "it is not UTF-8"))
            }
            Self::U64 | Self::I64 => self.array::<8>(stored).map(drop),
            Self::Uuid | Self::Ip => self.array::<16>(stored).map(drop),
            _ => Ok(()),
        }
    }

    #[cold]
    fn refuse(self, bytes: &[u8], why: &str) -> Error {
        ErrorKind::InvalidValue {
            detail: format!("{} is not of type {self}: {why}", Quoted(bytes)),
        }
        .into()
    }

    /// Its number in a file, where 0 is for none.
    fn number(kind: Option<Self>) -> u8 {
        match kind {
            None => 0,
            Some(Self::Bytes) => 1,
            Some(Self::Text) => 2,
            Some(Self::Hex) => 3,
            Some(Self::U64) => 4,
            Some(Self::I64) => 5,
            Some(Self::Uuid) => 6,
            Some(Self::Ip) => 7,
        }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Type {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        crate::error::choose("type", name, Self::all, Self::name)
    }
}

/// The types that a table records for its keys and for its values. By default it records none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Types {
    /// That of every key.
    pub key: Option<Type>,
    /// That of every value.
    pub value: Option<Type>,
}

impl Types {
    /// Refuses an entry that is not of these types.
    #[inline]
    pub(crate) fn check(self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.key.map_or(Ok(()), |kind| kind.check(key))?;
        self.value.zip(value).map_or(Ok(()), |(kind, value)| kind.check(value))
    }

    /// The section's bytes.
    pub(crate) fn to_bytes(self) -> Vec<u8> {
        if self == Self::default() {
            Vec::new()
        } else {
            [self.key, self.value].map(Type::number).into()
        }
    }

    /// A type that this release does not know counts as none, since its bytes can still be read.
    pub(crate) fn read<'a>(source: &impl Source<'a>) -> Result<Self> {
        if source.container().section_len(Section::Types) == 0 {
            return Ok(Self::default());
        }
        let known = |number| Type::all().find(|&kind| Type::number(Some(kind)) == number);
        let [key, value] = source.array(Section::Types, 0)?.map(known);
        Ok(Self { key, value })
    }
}
