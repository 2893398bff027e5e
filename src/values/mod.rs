//! What a record holds: a value, a reference to a shared one, a compressed one, or a list of those.
//!
//! A lookup ends with the bytes that a record *stores*. Here they become the caller's values, and
//! here a writer's values become what records store.

pub(crate) mod list;
pub(crate) mod shared;
pub(crate) mod staged;
mod stats;
mod types;
#[cfg_attr(not(feature = "zstd"), path = "no_zstd.rs")]
pub(crate) mod zstd;

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

pub(crate) use stats::Tally;
pub use stats::ValueStats;
pub use types::{Type, Types};

use crate::format::{Container, MappedFile, Section, Source};
use crate::layout::{Checked, Geometry, MAX_VALUE_LEN};
use crate::{Error, ErrorKind, Result};

/// How a table stores each value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Encoding {
    /// As it is, beside its key.
    #[default]
    Plain,
    /// A value that several keys have is stored once. Reads still borrow it with no copy.
    Shared,
    /// Compressed by itself, against a dictionary that is trained on the table. It needs the feature
    /// `zstd`. A [`Table`](crate::Table) cannot lend such a value, so read it through
    /// [`Map`](crate::Map) or [`get_into`](crate::Table::get_into).
    Zstd,
}

impl Encoding {
    /// Every encoding.
    pub fn all() -> impl Iterator<Item = Self> {
        [Self::Plain, Self::Shared, Self::Zstd].into_iter()
    }

    /// The encoding's name, as [`FromStr`] and the command take it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Shared => "shared",
            Self::Zstd => "zstd",
        }
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Encoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        crate::error::choose("value encoding", name, Self::all, Self::name)
    }
}

/// How a table's records store its values. The footer's list of sections says all of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Storage {
    /// Whether a record stores just its value.
    pub is_direct: bool,
    pub encoding: Encoding,
    pub has_lists: bool,
    /// The most bytes that a reference into the pool has.
    reference_len: usize,
    /// The same, or 0 if there are lists or padding.
    short_reference_len: usize,
}

impl Storage {
    pub(crate) fn new(container: &Container, geometry: &Geometry) -> Result<Self> {
        let [pool, dictionary, lists] = [Section::Pool, Section::Dictionary, Section::Lists]
            .map(|it| container.section_len(it));
        let encoding = match (pool, dictionary) {
            (0, 0) => Encoding::Plain,
            (_, 0) => Encoding::Shared,
            _ => Encoding::Zstd,
        };
        let is_direct = encoding == Encoding::Plain && lists == 0;
        let is_possible =
            (pool == 0 || dictionary == 0) && (is_direct || !geometry.layout.facts().has_widths);
        container.require(is_possible, "the values cannot be stored in that way")?;
        let reference_len = shared::reference_len(pool);
        let short_reference_len =
            if lists == 0 && geometry.align_mask == 0 { reference_len } else { 0 };
        Ok(Self { is_direct, encoding, has_lists: lists > 0, reference_len, short_reference_len })
    }

    /// The value that a record stores, if it is the usual kind of shared one. A lookup's time goes by
    /// its instructions, and this takes a third of those of a [`Decoder`].
    #[inline(always)]
    pub(crate) fn short_shared<'a>(&self, file: &'a MappedFile, stored: &[u8]) -> Option<&'a [u8]> {
        (1..=self.short_reference_len)
            .contains(&stored.len())
            .then(|| shared::read_short(file, stored))?
    }

    /// Fails if the values cannot be borrowed from the table's bytes.
    #[inline(always)]
    pub(crate) fn require_lendable(&self) -> Result<()> {
        if self.encoding == Encoding::Zstd { Err(ErrorKind::Compressed.into()) } else { Ok(()) }
    }
}

/// Turns what one table's records store into values.
pub(crate) struct Decoder<'t, S> {
    pub storage: &'t Storage,
    pub dictionary: &'t zstd::Dictionary,
    pub file: Checked<'t, S>,
}

impl<'a, S: Source<'a>> Decoder<'_, S> {
    /// The key's value, or its first. It is borrowed wherever `stored` is, unless it is compressed.
    #[inline(always)]
    pub(crate) fn first(&self, stored: S::Bytes) -> Result<Cow<'a, [u8]>> {
        let item = self.first_item(&stored)?;
        self.decode(&stored, item)
    }

    /// Fills the empty `buffer` with the key's first value.
    pub(crate) fn first_into(&self, stored: S::Bytes, buffer: &mut Vec<u8>) -> Result<()> {
        if self.storage.encoding == Encoding::Zstd {
            return self
                .decompress(stored.get(self.first_item(&stored)?).unwrap_or_default(), buffer);
        }
        buffer.extend_from_slice(&self.first(stored)?);
        Ok(())
    }

    /// Visits each of the key's values, in order. No writer lets their bytes pass the limit for one
    /// value. Without that limit here, a short crafted list could name one long value endlessly.
    pub(crate) fn for_each(
        &self,
        stored: S::Bytes,
        mut visit: impl FnMut(Cow<'a, [u8]>) -> Result<()>,
    ) -> Result<()> {
        let (mut item, mut bytes) = (self.first_item(&stored)?, 0);
        loop {
            let value = self.decode(&stored, item.clone())?;
            bytes += value.len() as u64;
            if self.storage.has_lists && bytes > MAX_VALUE_LEN as u64 {
                return Err(self.malformed(Section::Lists, "a key's values are too long in all"));
            }
            visit(value)?;
            if item.end == stored.len() {
                return Ok(());
            }
            item = self.item_at(&stored, item.end)?;
        }
    }

    #[inline(always)]
    fn first_item(&self, stored: &[u8]) -> Result<list::Item> {
        if self.storage.has_lists { self.item_at(stored, 0) } else { Ok(0..stored.len()) }
    }

    #[inline(always)]
    fn item_at(&self, list: &[u8], at: usize) -> Result<list::Item> {
        list::item_at(list, at, self.file.geometry.align_mask as usize + 1)
            .ok_or_else(|| self.malformed(Section::Lists, "a list of values is cut short"))
    }

    #[inline(always)]
    fn decode(&self, stored: &S::Bytes, item: list::Item) -> Result<Cow<'a, [u8]>> {
        let encoded = stored.get(item.clone()).unwrap_or_default();
        if (1..=self.storage.reference_len).contains(&encoded.len()) {
            return shared::read(&self.file, encoded).map(Into::into);
        } else if self.storage.encoding == Encoding::Zstd {
            let mut value = Vec::new();
            return self.decompress(encoded, &mut value).map(|()| value.into());
        }
        Ok(match S::lasting(stored) {
            Some(stored) => stored.get(item).unwrap_or_default().into(),
            None => encoded.to_vec().into(),
        })
    }

    fn decompress(&self, encoded: &[u8], buffer: &mut Vec<u8>) -> Result<()> {
        let dictionary = self.dictionary.get(&self.file.source)?;
        zstd::decompress(dictionary, encoded, buffer).map_err(|why| {
            self.malformed(Section::Dictionary, &format!("a value does not decompress: {why}"))
        })
    }

    /// By now the record's place is forgotten, so this blames the section that marks the encoding.
    #[cold]
    fn malformed(&self, section: Section, detail: &str) -> Error {
        self.file.source.container().malformed(section, 0, detail)
    }
}
