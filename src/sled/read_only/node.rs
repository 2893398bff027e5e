//! What sled's pages hold: the nodes of its trees, and the list of their roots.

use std::collections::BTreeMap;

use super::files::Piece;
use super::record::{Fields, Kind};

pub(super) type Entry = (Vec<u8>, Vec<u8>);

/// A node with the keys from `low` on.
pub(super) struct Node {
    pub low: Vec<u8>,
    /// The key at which the right neighbour takes over, and its page.
    pub right: Option<(Vec<u8>, u64)>,
    pub content: Content,
}

pub(super) enum Content {
    /// In key order.
    Leaf(Vec<Entry>),
    /// The pages of the children.
    Index(Vec<u64>),
}

/// The first byte of a change.
const SET: u8 = 0;
const REMOVE: u8 = 1;
const BEGIN_MERGE: u8 = 2;
const END_MERGE: u8 = 3;
const BE_MERGED: u8 = 4;

impl Node {
    pub fn decode(pieces: &[Piece]) -> Option<Self> {
        let ((Kind::Whole, whole), changes) = pieces.split_first()? else { return None };
        let mut fields = Fields(whole);
        let (neighbour, mut merging_child) = (fields.number()?, fields.number()?);
        let [_is_being_merged, prefix_len] = fields.array()?;
        let (low, high) = (fields.bytes()?, fields.bytes()?);
        let (is_index, count) = (fields.byte()? == 1, fields.number()?);
        let keys: Vec<_> = (0..count).map(|_| fields.bytes()).collect::<Option<_>>()?;
        let (mut entries, mut children) = (BTreeMap::new(), Vec::new());
        for key in keys {
            match is_index {
                true => children.push(fields.number()?),
                false => _ = entries.insert(key, fields.bytes()?),
            }
        }

        for (kind, change) in changes {
            let mut fields = Fields(change);
            match (kind, fields.byte()?, is_index) {
                (Kind::Change, SET, false) => _ = entries.insert(fields.bytes()?, fields.bytes()?),
                (Kind::Change, REMOVE, false) => _ = entries.remove(fields.bytes()?),
                (Kind::Change, BEGIN_MERGE, true) => merging_child = fields.number()?,
                (Kind::Change, END_MERGE, true) => children.retain(|&page| page != merging_child),
                (Kind::Change, BE_MERGED, _) => {}
                _ => return None,
            }
        }

        // Keys are stored without the start that all keys of the node share.
        let prefix = low.get(..prefix_len.into())?;
        let whole_entry = |(rest, value): (&[u8], &[u8])| ([prefix, rest].concat(), value.to_vec());
        let entries: Vec<Entry> = entries.into_iter().map(whole_entry).collect();
        let is_below_high = |key: &[u8]| high.is_empty() || key < high;
        let is_sound = is_below_high(low)
            && entries.iter().all(|(key, _)| low <= key.as_slice() && is_below_high(key));
        is_sound.then(|| Self {
            low: low.to_vec(),
            right: (!high.is_empty()).then(|| (high.to_vec(), neighbour)),
            content: if is_index { Content::Index(children) } else { Content::Leaf(entries) },
        })
    }
}

/// Each tree's name, and the page of its root.
pub(super) fn decode_roots(pieces: &[Piece]) -> Option<Vec<(Vec<u8>, Option<u64>)>> {
    let [(Kind::Whole, whole)] = pieces else { return None };
    let (mut fields, mut roots) = (Fields(whole), Vec::new());
    while !fields.0.is_empty() {
        roots.push((fields.bytes()?.to_vec(), Some(fields.number()?)));
    }
    Some(roots)
}
