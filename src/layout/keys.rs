//! How a record stores its key. A layout names one of these ways as its `Keys`. In a table with
//! [token keys](super::token_keys), what they store and restore is the key's codes.

use super::blocks::{BLOCK, head_of};
use super::compare::{self, LONGEST, Spliced, same};
use super::found::{Found, Lookup, Span};
use super::record::{self, Record};
use super::sections::Sections;
use super::token_keys;
use crate::bits::common_prefix;
use crate::format::Section;

const NO_HEAD: &str = "it has no head before it";

pub(crate) trait Keys {
    /// Whether a record starts with the number of bytes that its key shares with its block's head.
    const SHARES: bool;

    /// Whether the fast route has token keys. The checked route asks the table's geometry.
    const ARE_TOKENS: bool = false;

    /// That number, and the bytes that a record stores of `key`. `head` is empty for a head.
    fn store<'k>(head: &[u8], key: &'k [u8]) -> (Option<usize>, &'k [u8]);

    /// The answer for `key` from the record at `start`, which `decode` gives.
    fn confirm<'a, F: Sections<'a>>(
        file: &F,
        start: u64,
        key: &[u8],
        decode: impl FnOnce() -> Result<Record, F::Stop>,
    ) -> Result<Found, F::Stop>;

    /// For a scan: makes `into` the record's key, unless that is just `stored`. Says whether it did.
    fn restore<'a, F: Sections<'a>>(
        file: &F,
        record: &Record,
        stored: &[u8],
        into: &mut Restored<F::Bytes>,
    ) -> Result<bool, F::Stop>;
}

/// A key that had to be put together, and what a scan keeps for the next one.
#[derive(Default)]
pub(crate) struct Restored<B> {
    pub key: Vec<u8>,
    /// The number of the block that was last needed, and its head's key.
    head: Option<(u64, B)>,
}

/// Each key lies in its record as it is.
pub(crate) struct Whole;

impl Keys for Whole {
    const SHARES: bool = false;

    fn store<'k>(_: &[u8], key: &'k [u8]) -> (Option<usize>, &'k [u8]) {
        (None, key)
    }

    /// A short record with this key and a value is not even decoded.
    #[inline(always)]
    fn confirm<'a, F: Sections<'a>>(
        file: &F,
        start: u64,
        key: &[u8],
        decode: impl FnOnce() -> Result<Record, F::Stop>,
    ) -> Result<Found, F::Stop> {
        if !F::IS_FAST && file.geometry().has_key_tokens() {
            return token_keys::confirm(file, &decode()?, key);
        }
        let section = Section::Records;
        if F::IS_USUAL
            && let [key_len, tag] = *file.read(section, start, 2)?
            && let (len @ ..0x80, value_len @ ..0x7F) =
                (key.len() as u64, u64::from(tag).wrapping_sub(1))
            && u64::from(key_len) == len
            && same(&file.read(section, start + 2, len)?, key)
        {
            return Ok(Lookup::Value(Span { section, at: start + 2 + len, len: value_len }));
        }
        file.allow_rare()?;
        decode()?.confirm(file, key)
    }

    #[inline(always)]
    fn restore<'a, F: Sections<'a>>(
        _: &F,
        _: &Record,
        _: &[u8],
        _: &mut Restored<F::Bytes>,
    ) -> Result<bool, F::Stop> {
        Ok(false)
    }
}

/// Each key leaves out the prefix that it shares with the head of its [block](super::blocks).
pub(crate) struct Prefixed;

impl Keys for Prefixed {
    const SHARES: bool = true;

    #[inline]
    fn store<'k>(head: &[u8], key: &'k [u8]) -> (Option<usize>, &'k [u8]) {
        let shared = common_prefix(head, key);
        (Some(shared), key.get(shared..).unwrap_or_default())
    }

    #[inline(always)]
    fn confirm<'a, F: Sections<'a>>(
        file: &F,
        _: u64,
        key: &[u8],
        decode: impl FnOnce() -> Result<Record, F::Stop>,
    ) -> Result<Found, F::Stop> {
        let record = decode()?;
        if !F::IS_FAST && file.geometry().has_key_tokens() {
            return token_keys::confirm(file, &record, key);
        }
        let is_match = record.shared + record.key.len == key.len() as u64
            && if F::IS_FAST {
                is_spliced(file, &record, key)?
            } else {
                is_joined(file, &record, key)?
            };
        Ok(if is_match { record.found() } else { Lookup::Unknown })
    }

    #[inline(always)]
    fn restore<'a, F: Sections<'a>>(
        file: &F,
        record: &Record,
        stored: &[u8],
        into: &mut Restored<F::Bytes>,
    ) -> Result<bool, F::Stop> {
        let block = record.position / BLOCK;
        if record.shared == 0 {
            return Ok(false);
        }
        let (_, head) = match &mut into.head {
            Some(head) if head.0 == block => head,
            other => other.insert((block, head_key(file, record)?)),
        };
        let prefix = shared_prefix(file, record, head)?;
        into.key.clear();
        into.key.extend_from_slice(prefix);
        into.key.extend_from_slice(stored);
        Ok(true)
    }
}

impl<B> Restored<B> {
    /// A forward scan meets each head, and so need not depend on the blocks section.
    pub(super) fn note_head(&mut self, position: u64, key: B) {
        self.head = Some((position / BLOCK, key));
    }
}

/// The head of the block in which a record lies.
#[inline(always)]
pub(super) fn head<'a, F: Sections<'a>>(file: &F, record: &Record) -> Result<Record, F::Stop> {
    match head_of(file, record.position / BLOCK)? {
        Some(head) => record::read(file, Section::Records, head, true),
        None => Err(file.malformed(Section::Records, record.position, NO_HEAD)),
    }
}

#[inline(never)]
pub(super) fn head_key<'a, F: Sections<'a>>(
    file: &F,
    record: &Record,
) -> Result<F::Bytes, F::Stop> {
    let head = head(file, record)?;
    // A head ends before the next record starts, so no key shares more than a block's length.
    if head.next > record.position {
        return Err(file.malformed(Section::Records, record.position, NO_HEAD));
    }
    head.key(file)
}

/// What a record shares of its head's key.
#[inline(always)]
pub(super) fn shared_prefix<'a, 'h, F: Sections<'a>>(
    file: &F,
    record: &Record,
    head: &'h [u8],
) -> Result<&'h [u8], F::Stop> {
    let detail = "a key shares more than its block's first key has";
    let prefix = usize::try_from(record.shared).ok().and_then(|len| head.get(..len));
    prefix.ok_or_else(|| file.malformed(Section::Records, record.position, detail))
}

/// Whether `key`, which has the right length, is that of `record`.
#[inline(always)]
fn is_joined<'a, F: Sections<'a>>(file: &F, record: &Record, key: &[u8]) -> Result<bool, F::Stop> {
    let (prefix, rest) = key.split_at_checked(record.shared as usize).unwrap_or_default();
    Ok(*record.key(file)? == *rest
        && (prefix.is_empty()
            || head_key(file, record)?.get(..prefix.len()).is_some_and(|it| same(it, prefix))))
}

/// The same for the fast route. It compares both pieces at once, so that no branch depends on where
/// they meet, and for that it reads past them.
#[inline(always)]
fn is_spliced<'a, F: Sections<'a>>(file: &F, record: &Record, key: &[u8]) -> Result<bool, F::Stop> {
    let (shared, len) = (record.shared, key.len() as u64);
    if !(1..=LONGEST).contains(&key.len()) || shared > len {
        return Err(file.malformed(Section::Records, record.position, "the key is too long"));
    }
    let head = file.read(Section::Records, head(file, record)?.key.at, len)?;
    let rest = file.read(Section::Records, record.key.at.wrapping_sub(shared), len)?;
    let stored = Spliced { head: head.as_ptr(), rest: rest.as_ptr(), shared };
    // SAFETY: the key's length is in range, both pieces have as many bytes, and no more than that
    // are shared.
    Ok(unsafe { compare::equals(stored, key) })
}
