//! Fields as Rust's own types.

use std::any::type_name;
use std::borrow::Cow;
use std::net::IpAddr;

use zerocopy::{FromBytes, Immutable};

use super::Field;
use super::column_type::Class;
use super::scalar::invalid;
use crate::{Error, ErrorKind, Result};

/// A type that [`Row::get`](super::Row::get) can give.
///
/// | type | from |
/// |---|---|
/// | [`Field`] | any field |
/// | `Option<T>` | a null, or what `T` takes |
/// | `bool`, `IpAddr`, `&str`, `String` | a field of that type |
/// | any integer | an integer that it can hold, also one that counts a time or a decimal's digits |
/// | `f32`, `f64` | a float that it holds exactly |
/// | `[u8; 16]` | a UUID |
/// | `&[u8]` | bytes, or a vector or list of `u8` |
/// | `&[f32]`, and slices of other numbers | a vector or list of just that type with no null in it; not on big-endian machines |
/// | `Vec<T>` | a vector or list whose elements `T` takes |
///
/// The references point into the row, so they copy nothing.
pub trait FromField<'a>: Sized {
    /// Converts `field`, or fails with [`InvalidValue`](ErrorKind::InvalidValue).
    fn from_field(field: Field<'a>) -> Result<Self>;
}

#[cold]
fn refusal<T>(field: &Field<'_>) -> Error {
    invalid(format!("{field} cannot be read as {}", type_name::<T>()))
}

macro_rules! from_fields {
    ($($($target:ty),* : $pattern:pat $(if $guard:expr)? => $value:expr;)*) => {$(
        from_fields!(@each [$($target),*] $pattern => $value, true $(&& $guard)?);
    )*};
    (@each [$($target:ty),*] $pattern:pat => $value:expr, $guard:expr) => {$(
        impl<'a> FromField<'a> for $target {
            #[inline]
            fn from_field(field: Field<'a>) -> Result<Self> {
                match field {
                    $pattern if $guard => Ok($value),
                    _ => Err(refusal::<Self>(&field)),
                }
            }
        }
    )*};
}

from_fields! {
    bool: Field::Bool(truth) => truth;
    i8, i16, i32, i64, u8, u16, u32, u64: Field::Int(it) if Self::try_from(it).is_ok() => it as Self;
    i128: Field::Int(number) => number;
    f32: Field::Float(it) if it.is_nan() || f64::from(it as f32) == it => it as f32;
    f64: Field::Float(number) => number;
    &'a str: Field::Text(Cow::Borrowed(text)) => text;
    String: Field::Text(text) => text.into_owned();
    [u8; 16]: Field::Uuid(bytes) => bytes;
    IpAddr: Field::Ip(address) => address;
}

impl<'a> FromField<'a> for Field<'a> {
    #[inline]
    fn from_field(field: Field<'a>) -> Result<Self> {
        Ok(field)
    }
}

impl<'a, T: FromField<'a>> FromField<'a> for Option<T> {
    #[inline]
    fn from_field(field: Field<'a>) -> Result<Self> {
        if matches!(field, Field::Null) { Ok(None) } else { T::from_field(field).map(Some) }
    }
}

impl<'a, T: FromField<'a>> FromField<'a> for Vec<T> {
    fn from_field(field: Field<'a>) -> Result<Self> {
        let Field::List(list) = &field else { return Err(refusal::<Self>(&field)) };
        list.iter().map(|element| T::from_field(element?)).collect()
    }
}

#[inline]
fn lend<'a, T: FromBytes + Immutable>(field: &Field<'a>, class: Class) -> Result<&'a [T]> {
    let bytes = match field {
        Field::Bytes(Cow::Borrowed(bytes)) if class == Class::Unsigned(1) => Some(*bytes),
        Field::List(list) if cfg!(target_endian = "little") || size_of::<T>() == 1 => {
            list.dense().filter(|(kind, _)| kind.class() == class).map(|(_, bytes)| bytes)
        }
        _ => None,
    };
    let bytes = bytes.ok_or_else(|| refusal::<&[T]>(field))?;
    <[T]>::ref_from_bytes(bytes)
        .map_err(|_| ErrorKind::Misaligned { required: align_of::<T>() }.into())
}

macro_rules! slices {
    ($($class:ident: $($number:ty),*;)*) => {$($(
        impl<'a> FromField<'a> for &'a [$number] {
            #[inline]
            fn from_field(field: Field<'a>) -> Result<Self> {
                lend(&field, Class::$class(size_of::<$number>()))
            }
        }
    )*)*};
}

slices! {
    Signed: i8, i16, i32, i64;
    Unsigned: u8, u16, u32, u64;
    Float: f32, f64;
}
