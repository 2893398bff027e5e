//! The byte strings of a stand-alone function that share their hash with a smaller one.
//!
//! They are stored whole, ordered by hash and then by bytes: a count, a hash and an end offset for
//! each, and the strings.

use std::cmp::Ordering;

use crate::bits::word;

const COUNT_LEN: usize = 8;
const ITEM_LEN: usize = 16;

/// Nothing at all for no keys.
pub(super) fn encode(keys: &[(u64, &[u8])]) -> Vec<u8> {
    if keys.is_empty() {
        return Vec::new();
    }
    let mut out = (keys.len() as u64).to_le_bytes().to_vec();
    let mut end = 0;
    for (hash, key) in keys {
        end += key.len() as u64;
        out.extend(hash.to_le_bytes().into_iter().chain(end.to_le_bytes()));
    }
    keys.iter().for_each(|(_, key)| out.extend_from_slice(key));
    out
}

pub(super) fn count(bytes: &[u8]) -> usize {
    word(bytes, 0).min((bytes.len() / ITEM_LEN) as u64) as usize
}

/// The position of `key` in the list.
#[cold]
pub(super) fn find(bytes: &[u8], hash: u64, key: &[u8]) -> Option<u64> {
    let (mut low, mut high) = (0, count(bytes));
    let strings = bytes.get(COUNT_LEN + high * ITEM_LEN..)?;
    while low < high {
        let middle = low.midpoint(high);
        let item = COUNT_LEN + middle * ITEM_LEN;
        let start = if middle == 0 { 0 } else { word(bytes, item - 8) as usize };
        let stored = strings.get(start..word(bytes, item + 8) as usize)?;
        match (word(bytes, item), stored).cmp(&(hash, key)) {
            Ordering::Less => low = middle + 1,
            Ordering::Greater => high = middle,
            Ordering::Equal => return Some(middle as u64),
        }
    }
    None
}
