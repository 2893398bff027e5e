//! Finding the longest key that is a prefix of another.
//!
//! The prefixes are looked up one by one, longest first, which works in every layout. Where the keys
//! are in order, a seek passes over many at once: a stored prefix of `key` is also a prefix of the
//! nearest entry at or below `key`, so none is longer than what those two share.

use std::borrow::Cow;
use std::ops::Bound::{Included, Unbounded};

use crate::bits::common_prefix;
use crate::read::{Iter, Reader, tables};
use crate::{ErrorKind, MAX_KEY_LEN, Result};

/// A seek compares some twenty keys, so it is worth about this many lookups that miss.
const LOOKUPS_IN_A_SEEK: usize = 32;

/// Each lookup hashes its whole prefix, so beyond this length a seek pays in any number of shards.
const LONG_KEY: usize = 4096;

/// The length of the longest prefix of `key` for which `get` has a value, and that value. `floor`
/// gives the nearest key at or below its argument, by a seek in each of `shards` shards.
pub(crate) fn longest<'a, V>(
    key: &[u8],
    get: impl Fn(&[u8]) -> Result<Option<V>>,
    floor: impl Fn(&[u8]) -> Result<Option<Cow<'a, [u8]>>>,
    shards: usize,
) -> Result<Option<(usize, V)>> {
    let mut seek_above = LONG_KEY.min(LOOKUPS_IN_A_SEEK * shards);
    let mut prefix = key.get(..MAX_KEY_LEN).unwrap_or(key);
    loop {
        if prefix.len() > seek_above {
            match floor(prefix) {
                Ok(Some(below)) => prefix = prefix.split_at(common_prefix(prefix, &below)).0,
                Ok(None) => return Ok(None),
                Err(error) if matches!(error.kind(), ErrorKind::Unordered { .. }) => {
                    seek_above = usize::MAX;
                }
                Err(error) => return Err(error),
            }
        }
        if let Some(value) = get(prefix)? {
            return Ok(Some((prefix.len(), value)));
        }
        let Some((_, shorter)) = prefix.split_last() else { return Ok(None) };
        prefix = shorter;
    }
}

/// The same, in one table or in several together, newest first.
pub(crate) fn longest_in<'a, T: Reader>(
    tables: &'a [T],
    key: &[u8],
) -> Result<Option<(usize, T::Value<'a>)>> {
    longest(
        key,
        |prefix| Ok(tables::value(tables, prefix)?.into_value()),
        |prefix| Iter::between(tables, Unbounded, Included(prefix))?.keys().next_back().transpose(),
        1,
    )
}
