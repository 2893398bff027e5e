//! What an overlay asks of a storage engine.

use std::io;
use std::ops::Bound;

use crate::Error;

/// The low and the high end of a range of keys.
pub type Bounds<'a> = (Bound<&'a [u8]>, Bound<&'a [u8]>);

/// A map of an engine, from bytes to bytes, whose keys are in byte order.
///
/// An error that you return reaches the overlay's caller as [`Io`](crate::ErrorKind::Io).
pub trait OrderedStore {
    /// A key or a value. It should be cheap to clone, as `Arc<[u8]>` is.
    type Bytes: AsRef<[u8]> + Clone + From<Vec<u8>>;

    /// The value of `key`. A key that the store could not hold has none.
    fn get(&self, key: &[u8]) -> io::Result<Option<Self::Bytes>>;

    /// The entries within `bounds`, in key order. An overlay never asks for a low end above the high.
    #[allow(clippy::type_complexity, reason = "an alias would hide a plain pair")]
    fn range(
        &self,
        bounds: Bounds<'_>,
    ) -> io::Result<impl DoubleEndedIterator<Item = io::Result<(Self::Bytes, Self::Bytes)>>>;
}

/// An [`OrderedStore`] that takes writes.
pub trait WritableStore: OrderedStore {
    /// Sets `key` to `value`, or removes it if that is `None`.
    fn set(&mut self, key: &[u8], value: Option<&[u8]>) -> io::Result<()>;
}

macro_rules! store_behind {
    ($($reference:ty),*) => {$(
        impl<S: OrderedStore> OrderedStore for $reference {
            type Bytes = S::Bytes;

            #[inline]
            fn get(&self, key: &[u8]) -> io::Result<Option<S::Bytes>> {
                S::get(self, key)
            }

            fn range(
                &self,
                bounds: Bounds<'_>,
            ) -> io::Result<impl DoubleEndedIterator<Item = io::Result<(S::Bytes, S::Bytes)>>> {
                S::range(self, bounds)
            }
        }
    )*};
}

store_behind!(&S, &mut S);

impl<S: WritableStore> WritableStore for &mut S {
    fn set(&mut self, key: &[u8], value: Option<&[u8]>) -> io::Result<()> {
        S::set(self, key, value)
    }
}

/// The engines that we connect wrap an error of ours, which says more than an `io::Error` can.
#[cold]
fn failed(action: &str, error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| Error::io(action, error))
}

pub(super) const READ: &str = "read the store";
pub(super) const WRITE: &str = "write to the store";

pub(super) fn read_failed(error: io::Error) -> Error {
    failed(READ, error)
}

pub(super) fn write_failed(error: io::Error) -> Error {
    failed(WRITE, error)
}
