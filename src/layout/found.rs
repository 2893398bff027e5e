//! What a lookup finds.

use super::sections::Sections;
use crate::format::Section;

/// What a table says about a key, for callers that lay tables over one another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Lookup<V> {
    /// The key has this value, which may be empty.
    Value(V),
    /// The key is deleted: whatever older tables say of it no longer holds.
    Deleted,
    /// The key is not mentioned.
    Unknown,
}

impl<V> Lookup<V> {
    /// The value, if there is one.
    #[inline(always)]
    pub fn into_value(self) -> Option<V> {
        match self {
            Self::Value(value) => Some(value),
            Self::Deleted | Self::Unknown => None,
        }
    }

    #[inline(always)]
    pub(crate) fn try_map<U, E>(self, to: impl FnOnce(V) -> Result<U, E>) -> Result<Lookup<U>, E> {
        Ok(match self {
            Self::Value(value) => Lookup::Value(to(value)?),
            Self::Deleted => Lookup::Deleted,
            Self::Unknown => Lookup::Unknown,
        })
    }
}

/// What a table says about a key, with the place of a value that has not been read yet.
pub(crate) type Found = Lookup<Span>;

/// Some bytes of a section.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Span {
    pub section: Section,
    pub at: u64,
    pub len: u64,
}

impl Span {
    #[inline(always)]
    pub(crate) fn read<'a, F: Sections<'a>>(self, file: &F) -> Result<F::Bytes, F::Stop> {
        file.read(self.section, self.at, self.len)
    }
}
