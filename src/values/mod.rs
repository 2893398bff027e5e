//! What a record holds: a value, a reference to a shared one, a compressed one, or a list of those.
//!
//! A lookup ends with the bytes that a record *stores*. Here they become the caller's values, and
//! here a writer's values become what records store.

mod batches;
mod encoding;
pub(crate) mod list;
mod plain;
mod shared;
pub(crate) mod staged;
mod stats;
pub(crate) mod tokens;
mod types;
#[cfg_attr(not(feature = "zstd"), path = "no_zstd.rs")]
mod zstd;

use std::borrow::Cow;

pub(crate) use batches::Field;
use encoding::Decoded;
pub use encoding::Encoding;
pub(crate) use encoding::{Prepared, Setup};
pub(crate) use stats::Tally;
pub use stats::ValueStats;
pub use types::{Type, Types};

use crate::format::{Container, MappedFile, Section, Source};
use crate::layout::{Checked, Geometry, MAX_VALUE_LEN};
use crate::spill::append;
use crate::{Error, ErrorKind, Result};

/// How a table's records store its values. The footer's list of sections says all of it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Storage {
    /// Whether a record stores just its value.
    pub is_direct: bool,
    pub encoding: Encoding,
    pub has_lists: bool,
    /// The most bytes that a reference to a shared value has, or 0 if there are lists or padding.
    short_reference_len: usize,
}

impl Storage {
    pub(crate) fn new(container: &Container, geometry: &Geometry) -> Result<Self> {
        let has = |section| container.section_len(section) > 0;
        let mut marked = Encoding::all().filter(|it| it.facts().section.is_some_and(has));
        let (encoding, has_lists) = (marked.next().unwrap_or_default(), has(Section::Lists));
        let is_direct = encoding == Encoding::Plain && !has_lists;
        let is_possible =
            marked.next().is_none() && (is_direct || !geometry.layout.facts().has_widths);
        container.require(is_possible, "the values cannot be stored in that way")?;
        let is_bare = !has_lists && geometry.align_mask == 0;
        let short_reference_len = if is_bare { shared::longest_reference(container) } else { 0 };
        Ok(Self { is_direct, encoding, has_lists, short_reference_len })
    }

    /// The set of the encoding's sections that a reader which makes system calls keeps in memory.
    pub(crate) fn resident(&self, container: &Container) -> u32 {
        let facts = self.encoding.facts();
        let fits = |&section: &Section| container.section_len(section) <= facts.resident_len;
        facts.section.filter(fits).map_or(0, Section::bit)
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
        if self.encoding.is_lendable() { Ok(()) } else { Err(ErrorKind::Compressed.into()) }
    }
}

/// Turns what one table's records store into values.
pub(crate) struct Decoder<'t, S> {
    pub storage: &'t Storage,
    pub prepared: &'t Prepared,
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
        let encoded = stored.get(self.first_item(&stored)?).unwrap_or_default();
        match self.storage.encoding.decode((&self.file, self.prepared), encoded, buffer)? {
            Decoded::AsStored => append(buffer, encoded),
            Decoded::InSection(value) => append(buffer, &value),
            Decoded::InBuffer => Ok(()),
        }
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
                return Err(self.malformed("a key's values are too long in all"));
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
            .ok_or_else(|| self.malformed("a list of values is cut short"))
    }

    #[inline(always)]
    fn decode(&self, stored: &S::Bytes, item: list::Item) -> Result<Cow<'a, [u8]>> {
        let (encoded, mut buffer) = (stored.get(item.clone()).unwrap_or_default(), Vec::new());
        Ok(
            match self.storage.encoding.decode((&self.file, self.prepared), encoded, &mut buffer)? {
                Decoded::AsStored => match S::lasting(stored) {
                    Some(stored) => stored.get(item).unwrap_or_default().into(),
                    None => append(&mut buffer, encoded).map(|()| buffer.into())?,
                },
                Decoded::InSection(value) => value.into(),
                Decoded::InBuffer => buffer.into(),
            },
        )
    }

    /// By now the record's place is forgotten, so this blames the section that marks lists.
    #[cold]
    fn malformed(&self, detail: &str) -> Error {
        self.file.source.container().malformed(Section::Lists, 0, detail)
    }
}
