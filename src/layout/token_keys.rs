//! Keys that are stored as [tokens](crate::tokens).
//!
//! A layout treats a key's codes as it would the key, so `compact` leaves out the codes that a key
//! shares with its head. A lookup never encodes the query. It hashes that as it is, and decodes the
//! key of the one record that it finds. So a miss costs what it does with plain keys.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

use super::compare::{self, LONGEST, Spliced, Stored};
use super::found::{Found, Lookup};
use super::keys::{self, Keys, Restored};
use super::record::{self, Record};
use super::{MAX_KEY_LEN, Sections};
use crate::format::{Section, Source};
use crate::tokens::{Dictionary, Fault, SHORT_CODES, ShortBuffer};
use crate::{Error, Result};

/// How a table stores each key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum KeyEncoding {
    /// As it is.
    #[default]
    Plain,
    /// As the numbers of strings in a dictionary that is trained on the table. Keys of text shrink to a
    /// half or less, and a hit takes longer. It is for [`Layout::Hashed`](crate::Layout::Hashed) and
    /// [`Layout::Compact`](crate::Layout::Compact).
    Tokens,
}

impl KeyEncoding {
    /// Every encoding of keys.
    pub fn all() -> impl Iterator<Item = Self> {
        [Self::Plain, Self::Tokens].into_iter()
    }

    /// The encoding's name, as [`FromStr`] and the command take it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Tokens => "tokens",
        }
    }
}

impl fmt::Display for KeyEncoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for KeyEncoding {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        crate::error::choose("key encoding", name, Self::all, Self::name)
    }
}

impl super::Layout {
    pub(crate) fn takes_token_keys(self) -> bool {
        matches!(self, Self::Hashed | Self::Compact)
    }
}

/// Decodes the keys of one seek or one scan.
#[derive(Default)]
pub(super) struct KeyDecoder<B> {
    pub key: Vec<u8>,
    dictionary: Option<B>,
}

impl<B: std::ops::Deref<Target = [u8]>> KeyDecoder<B> {
    /// Decodes the key that is stored as `stored`, with any shared prefix put back.
    #[inline(never)]
    pub(super) fn decode<'a, F: Sections<'a, Bytes = B>>(
        &mut self,
        file: &F,
        stored: &[u8],
    ) -> Result<&[u8], F::Stop> {
        let section = match &mut self.dictionary {
            Some(section) => section,
            none => none.insert(dictionary(file)?),
        };
        self.key.clear();
        let dictionary = Dictionary::new(section).map_err(Fault::Malformed);
        match dictionary.and_then(|it| it.decode(stored, &mut self.key, MAX_KEY_LEN)) {
            Ok(()) => Ok(&self.key),
            Err(Fault::Malformed(detail)) => Err(file.malformed(Section::KeyTokens, 0, detail)),
            Err(Fault::Memory(error)) => Err(error.into()),
        }
    }
}

#[inline(always)]
fn dictionary<'a, F: Sections<'a>>(file: &F) -> Result<F::Bytes, F::Stop> {
    file.read(Section::KeyTokens, 0, file.geometry().key_tokens_len.into())
}

/// The checked route's answer for `key`, from a record that stores codes.
#[inline(never)]
pub(super) fn confirm<'a, F: Sections<'a>>(
    file: &F,
    record: &Record,
    key: &[u8],
) -> Result<Found, F::Stop> {
    let head = (record.shared > 0).then(|| keys::head_key(file, record)).transpose()?;
    let prefix = keys::shared_prefix(file, record, head.as_deref().unwrap_or_default())?;
    let (section, rest) = (dictionary(file)?, record.key(file)?);
    match Dictionary::new(&section).and_then(|it| it.matches([prefix, &rest], key)) {
        Ok(true) => Ok(record.found()),
        Ok(false) => Ok(Lookup::Unknown),
        Err(detail) => Err(file.malformed(Section::KeyTokens, 0, detail)),
    }
}

/// Whether a table's dictionary of keys has passed its CRCs, and can be used with no further test.
pub(crate) fn is_vetted(file: &crate::format::MappedFile) -> bool {
    file.unchecked() & Section::KeyTokens.bit() == 0
        && file.source().whole(Section::KeyTokens).is_ok_and(|it| Dictionary::vet(it).is_ok())
}

/// Codes that are stored in the way `K`, for the fast route. That may have these keys only in a table
/// whose dictionary [is vetted](is_vetted).
pub(crate) struct Tokens<K>(PhantomData<K>);

impl<K: Keys> Keys for Tokens<K> {
    const SHARES: bool = K::SHARES;
    const ARE_TOKENS: bool = true;

    fn store<'k>(head: &[u8], key: &'k [u8]) -> (Option<usize>, &'k [u8]) {
        K::store(head, key)
    }

    #[inline(always)]
    fn confirm<'a, F: Sections<'a>>(
        file: &F,
        start: u64,
        key: &[u8],
        decode: impl FnOnce() -> Result<Record, F::Stop>,
    ) -> Result<Found, F::Stop> {
        /// What is read of any record's codes: the longest, and what their last load passes them by.
        const READ: u64 = SHORT_CODES as u64 + 2;
        if !F::IS_FAST {
            return K::confirm(file, start, key, decode);
        }
        let section = dictionary(file)?;
        // The usual copy gives up on anything but a short record, and so has one section to read.
        let record = if F::IS_USUAL {
            record::read(file, Section::Records, start, K::SHARES)?
        } else {
            decode()?
        };
        let give_up = || Err(file.malformed(Section::Records, start, "the key is not short codes"));
        let len = record.shared + record.key.len;
        if !(2..=SHORT_CODES as u64).contains(&len) || !(1..=LONGEST).contains(&key.len()) {
            return give_up();
        }
        let rest =
            file.read(record.key.section, record.key.at.wrapping_sub(record.shared), READ)?;
        let (mut codes, mut joined) = (rest.as_ptr(), [[0u64; 4]; 3]);
        if K::SHARES {
            let head = file.read(Section::Records, keys::head(file, &record)?.key.at, READ)?;
            let both = Spliced { head: head.as_ptr(), rest: codes, shared: record.shared };
            // SAFETY: both pieces have `READ` bytes, and no more than that are shared.
            unsafe {
                joined[0] = both.load(0);
                if len > 32 {
                    joined[1] = both.load(32);
                }
            }
            codes = joined.as_ptr().cast();
        }
        let mut buffer = ShortBuffer::uninit();
        // SAFETY: the dictionary is vetted, and there are `READ` bytes at `codes`.
        let stored =
            unsafe { Dictionary::vetted(&section).decode_short(codes, len as usize, &mut buffer) };
        let Some(stored) = stored else { return give_up() };
        // SAFETY: both have one length, which is in range.
        if stored.len() != key.len() || !unsafe { compare::equals(stored.as_ptr(), key) } {
            std::hint::cold_path();
            return Ok(Lookup::Unknown);
        }
        Ok(record.found())
    }

    fn restore<'a, F: Sections<'a>>(
        file: &F,
        record: &Record,
        stored: &[u8],
        into: &mut Restored<F::Bytes>,
    ) -> Result<bool, F::Stop> {
        K::restore(file, record, stored, into)
    }
}
