//! Integers as keys whose byte order is their numeric order.

use super::{Sealed, invalid_value};
use crate::Result;

/// An integer as a key: big-endian, with the sign bit flipped if it has one, so that ranges and
/// iteration follow numeric order.
///
/// A table records the type of its keys only if [asked to](crate::Options::types), so write and read with the same one, and give
/// literals a suffix. `usize` and `isize` are left out because their width varies. Other types
/// cannot implement it.
///
/// ```
/// use stillmap::typed::IntKey;
///
/// assert!((-1i32).to_key() < 0i32.to_key());
/// assert_eq!(i32::from_key((-1i32).to_key())?, -1);
/// # Ok::<(), stillmap::Error>(())
/// ```
#[allow(private_bounds, reason = "the private supertrait seals this one")]
pub trait IntKey: Sealed + Sized {
    /// A byte array as wide as the integer.
    type Key: AsRef<[u8]> + Copy + Ord;

    /// The key for this integer.
    fn to_key(self) -> Self::Key;

    /// The integer that `key` stands for.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](crate::ErrorKind::InvalidValue) if the key has another width.
    fn from_key(key: impl AsRef<[u8]>) -> Result<Self>;
}

// `MIN` is the sign bit of a signed type, and zero for an unsigned one.
macro_rules! int_keys {
    ($($int:ty)*) => {$(
        impl Sealed for $int {}

        impl IntKey for $int {
            type Key = [u8; size_of::<$int>()];

            #[inline]
            fn to_key(self) -> Self::Key {
                (self ^ Self::MIN).to_be_bytes()
            }

            #[inline]
            fn from_key(key: impl AsRef<[u8]>) -> Result<Self> {
                Ok(Self::from_be_bytes(exact_width(key.as_ref(), stringify!($int))?) ^ Self::MIN)
            }
        }
    )*};
}

int_keys!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128);

fn exact_width<const N: usize>(key: &[u8], name: &str) -> Result<[u8; N]> {
    key.try_into().map_err(|_| {
        invalid_value(format!("a key of type {name} has {N} bytes, not {}", key.len()))
    })
}
