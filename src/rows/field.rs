//! One column's value, as a program holds it.

use std::borrow::Cow;
use std::fmt;
use std::net::IpAddr;

use super::List;
use crate::Quoted;
use crate::addresses::show_uuid;

/// What one column of a key or of a row holds.
///
/// | column type | is read as | also takes |
/// |---|---|---|
/// | `bool` | `Bool` | |
/// | integers | `Int` | a `Float` that is whole |
/// | floats | `Float`, to which a value is rounded | an `Int` that it holds exactly |
/// | dates, times, timestamps, durations | `Int`, which counts the type's unit | |
/// | decimals | `Int`, the digits without the point; past 128 bits, 32 little-endian `Bytes` | |
/// | `uuid` | `Uuid` | `Text`, or 16 `Bytes` |
/// | `ip` | `Ip` | `Text`, or 4 or 16 `Bytes` |
/// | `text` | `Text` | |
/// | `bytes`, `bytes(n)` | `Bytes` | a `Uuid` |
/// | vectors, lists | `List` | `Bytes`, if the elements are `u8` |
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Field<'a> {
    /// No value.
    Null,
    /// True or false.
    Bool(bool),
    /// An integer, or something that is counted in one.
    Int(i128),
    /// A float of any width.
    Float(f64),
    /// Text.
    Text(Cow<'a, str>),
    /// Any bytes.
    Bytes(Cow<'a, [u8]>),
    /// A UUID.
    Uuid([u8; 16]),
    /// An IP address.
    Ip(IpAddr),
    /// The elements of a vector or a list.
    List(List<'a>),
}

macro_rules! fields_from {
    ($($variant:ident: $($source:ty),*;)*) => {$($(
        impl<'a> From<$source> for Field<'a> {
            #[inline]
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*)*};
}

fields_from! {
    Bool: bool;
    Int: i8, i16, i32, i64, i128, u8, u16, u32, u64;
    Float: f32, f64;
    Text: &'a str, &'a String, String;
    Bytes: &'a [u8], Vec<u8>;
    Ip: IpAddr;
    List: Vec<Field<'a>>;
}

impl<'a, T: Into<Field<'a>>> From<Option<T>> for Field<'a> {
    #[inline]
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, T::into)
    }
}

impl<'a, T, const N: usize> From<&'a [T; N]> for Field<'a>
where
    &'a [T]: Into<Field<'a>>,
{
    #[inline]
    fn from(elements: &'a [T; N]) -> Self {
        elements.as_slice().into()
    }
}

/// For a message: `7`, `"DE"` or `null`.
impl fmt::Display for Field<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(truth) => truth.fmt(f),
            Self::Int(number) => number.fmt(f),
            Self::Float(number) => write!(f, "{number:?}"),
            Self::Text(text) => write!(f, "{}", Quoted(text.as_bytes())),
            Self::Bytes(bytes) => write!(f, "b{}", Quoted(bytes)),
            Self::Uuid(bytes) => f.write_str(&show_uuid(*bytes)),
            Self::Ip(address) => address.fmt(f),
            Self::List(list) => write!(f, "a list of {} elements", list.len()),
        }
    }
}

/// The fields of a key or of a row, in the order of their columns: a tuple of up to 12 things that
/// convert to a [`Field`], or a slice, an array or a `Vec` of fields.
pub trait Fields<'a> {
    /// The fields.
    fn into_fields(self) -> impl AsRef<[Field<'a>]>;
}

macro_rules! as_they_are {
    ($([$($parameter:tt)*] $fields:ty),*) => {$(
        impl<'a, $($parameter)*> Fields<'a> for $fields {
            #[inline]
            fn into_fields(self) -> impl AsRef<[Field<'a>]> {
                self
            }
        }
    )*};
}

as_they_are! {
    [] &[Field<'a>], [] Vec<Field<'a>>, [] &Vec<Field<'a>>,
    [const N: usize] [Field<'a>; N], [const N: usize] &[Field<'a>; N]
}

macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<'a, $first: Into<Field<'a>>, $($rest: Into<Field<'a>>),*> Fields<'a> for ($first, $($rest),*) {
            #[inline]
            #[allow(non_snake_case, reason = "each field is named after its type")]
            fn into_fields(self) -> impl AsRef<[Field<'a>]> {
                let ($first, $($rest),*) = self;
                [$first.into(), $($rest.into()),*]
            }
        }
        tuples!($($rest)*);
    };
}

tuples!(A B C D E F G H I J K L);
