//! Typed values, borrowed from a table with no copy, and integer keys in numeric order.
//!
//! A [`Codec`] names a type of value. It gives the [`Options`] that record the type and align the
//! values, and it encodes each value for a [`Builder`](crate::Builder) or a
//! [`Writer`](crate::Writer). [`Typed`] checks that record once, and then lends references.
//!
//! | values | codec | lends |
//! |---|---|---|
//! | plain data, by `zerocopy` | [`Plain<T>`] | `&T` |
//! | runs of plain data | [`Plain<[T]>`](Plain) | `&[T]` |
//! | anything that `rkyv` archives (feature `rkyv`) | `Rkyv<T>` | `&T::Archived` |
//!
//! ```
//! use stillmap::typed::{Codec, IntKey, Plain, Typed};
//! use stillmap::{Builder, Table};
//!
//! const READINGS: Plain<[f32]> = Plain::new("celsius");
//!
//! let mut builder = Builder::with_options(READINGS.options());
//! builder.insert((-40i64).to_key(), READINGS.encode(&[3.5, 4.0]))?;
//! builder.insert(15i64.to_key(), READINGS.encode(&[11.0]))?;
//! let mut bytes = Vec::new();
//! builder.write_to(&mut bytes)?;
//!
//! let readings = Typed::new(Table::from_bytes(bytes)?, READINGS)?;
//! assert_eq!(readings.get((-40i64).to_key())?, Some(&[3.5, 4.0][..]));
//! assert_eq!(readings.range(0i64.to_key()..)?.count(), 1);
//! # Ok::<(), stillmap::Error>(())
//! ```
//!
//! Values are aligned within the file, and a mapping starts on a page, so they are aligned in
//! memory too. Bytes given to [`Table::from_bytes`](crate::Table::from_bytes) must themselves start
//! at an aligned address, or reads fail with [`Misaligned`](ErrorKind::Misaligned). The usual
//! 64-bit allocators align a `Vec<u8>` to 16 bytes, though Rust does not promise it.

#[cfg(feature = "rkyv")]
mod archived;
mod int_key;
mod plain;
mod view;

#[cfg(feature = "rkyv")]
pub use archived::Rkyv;
pub use int_key::IntKey;
pub use plain::Plain;
pub use view::{Typed, TypedIter};

use crate::layout::metadata::read_value_type;
use crate::{Error, ErrorKind, Options, Reader, Result};

/// A type of value that can be borrowed from its stored bytes. Other types cannot implement it.
#[allow(private_bounds, reason = "the private supertrait seals this one")]
pub trait Codec: Sealed {
    /// What a read lends.
    type Value: ?Sized;

    /// What a table records as its [`value_type`](Options::value_type). It is never empty, and
    /// differs wherever the meaning of the bytes does.
    fn value_type(&self) -> String;

    /// What each value's address must be a multiple of: a power of two up to 64.
    fn value_alignment(&self) -> usize;

    /// Borrows a value from bytes that came from a cursor, a search or a
    /// [`DiskTable`](crate::DiskTable). [`check`](Self::check) their table first. A `DiskTable`'s
    /// value has only the allocator's alignment, so it may be misaligned. Each codec states its cost.
    ///
    /// # Errors
    ///
    /// [`Misaligned`](ErrorKind::Misaligned) if the bytes start at an unsuitable address, and
    /// [`InvalidValue`](ErrorKind::InvalidValue) if they are no such value.
    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<&'a Self::Value>;

    /// The default options, with this codec's value type and alignment.
    fn options(&self) -> Options {
        Options::new().value_type(self.value_type()).value_alignment(self.value_alignment())
    }

    /// Checks that `table` was written for this codec. It reads no entry.
    ///
    /// # Errors
    ///
    /// [`TypeMismatch`](ErrorKind::TypeMismatch), naming both types, if it records another or none,
    /// and [`Misaligned`](ErrorKind::Misaligned) if its value alignment is too small. Also as for
    /// any read.
    fn check(&self, table: &impl Reader) -> Result<()> {
        let (expected, found) = (self.value_type(), read_value_type(&table.source())?);
        if found.as_ref() != Some(&expected) {
            return Err(Error::type_mismatch(Some(&expected), found.as_deref()));
        }
        if table.table_info().value_alignment() < self.value_alignment() {
            return Err(ErrorKind::Misaligned { required: self.value_alignment() }.into());
        }
        Ok(())
    }
}

trait Sealed {}

#[inline]
fn require_alignment(bytes: &[u8], required: usize) -> Result<()> {
    match bytes.as_ptr().addr().is_multiple_of(required) {
        true => Ok(()),
        false => Err(ErrorKind::Misaligned { required }.into()),
    }
}

#[cold]
fn invalid_value(detail: String) -> Error {
    ErrorKind::InvalidValue { detail }.into()
}
