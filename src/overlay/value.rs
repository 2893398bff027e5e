//! The bytes that an overlay hands out.

use std::borrow::Cow;
use std::fmt;
use std::ops::Deref;

use crate::error::Quoted;

/// A key or a value from an [`Overlay`](super::Overlay). It derefs to `[u8]`.
///
/// It is borrowed from a table, or holds the store's own type of bytes, `B`. No value is copied
/// to make one.
#[derive(Clone)]
pub struct Value<'a, B>(pub(crate) Bytes<'a, B>);

#[derive(Clone)]
pub(crate) enum Bytes<'a, B> {
    /// Borrowed from a table.
    Lent(&'a [u8]),
    Owned(B),
}

impl<'a, B> Value<'a, B> {
    #[inline]
    pub(crate) fn lent(bytes: &'a [u8]) -> Self {
        Self(Bytes::Lent(bytes))
    }

    #[inline]
    pub(super) fn owned(bytes: B) -> Self {
        Self(Bytes::Owned(bytes))
    }

    pub(super) fn from_cow(bytes: Cow<'a, [u8]>) -> Self
    where
        B: From<Vec<u8>>,
    {
        match bytes {
            Cow::Borrowed(bytes) => Self::lent(bytes),
            Cow::Owned(bytes) => Self::owned(bytes.into()),
        }
    }
}

impl<B: AsRef<[u8]>> Deref for Value<'_, B> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Bytes::Lent(bytes) => bytes,
            Bytes::Owned(bytes) => bytes.as_ref(),
        }
    }
}

impl<B: AsRef<[u8]>> AsRef<[u8]> for Value<'_, B> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl<B: AsRef<[u8]>, T: AsRef<[u8]> + ?Sized> PartialEq<T> for Value<'_, B> {
    fn eq(&self, other: &T) -> bool {
        **self == *other.as_ref()
    }
}

impl<B: AsRef<[u8]>> Eq for Value<'_, B> {}

impl<B: AsRef<[u8]>> fmt::Debug for Value<'_, B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Quoted(self))
    }
}
