//! Reading an arena's records in key order.
#![allow(clippy::indexing_slicing, reason = "lengths come from the arena's own records")]

use super::key_sort::{Handle, record};
use crate::bits::varint;
use crate::cpu;
use crate::tournament::Player;

/// How many records ahead a pass through sorted handles fetches.
const AHEAD: usize = 24;

/// Records whose keys ascend.
pub(super) enum Stretch<'a> {
    /// They came in that order, and lie in a row. Each starts with the number of bytes that its key
    /// shares with the one before, and holds only the rest of it.
    AsGiven { rest: &'a [u8], key: Vec<u8>, payload: Option<&'a [u8]> },
    /// They were sorted.
    Sorted { records: &'a [u8], rest: &'a [Handle], next: Option<(&'a [u8], &'a [u8])> },
}

impl<'a> Stretch<'a> {
    pub(super) fn as_given(rest: &'a [u8]) -> Self {
        Self::AsGiven { rest, key: Vec::new(), payload: None }.started()
    }

    pub(super) fn sorted(records: &'a [u8], rest: &'a [Handle]) -> Self {
        Self::Sorted { records, rest, next: None }.started()
    }

    fn started(mut self) -> Self {
        self.advance();
        self
    }

    /// The key and the payload that it stands on.
    #[inline(always)]
    pub(super) fn record(&self) -> Option<(&[u8], &'a [u8])> {
        match self {
            Self::AsGiven { key, payload, .. } => payload.map(|payload| (key.as_slice(), payload)),
            Self::Sorted { next, .. } => *next,
        }
    }

    #[inline(always)]
    pub(super) fn advance(&mut self) {
        match self {
            Self::AsGiven { rest, key, payload } => {
                *payload = varint::take::<10>(rest).map(|shared| {
                    let mut length = || varint::take::<10>(rest).unwrap_or(0) as usize;
                    let (own_len, payload_len) = (length(), length());
                    let record;
                    (record, *rest) = rest.split_at(own_len + payload_len);
                    key.truncate(shared as usize);
                    key.extend_from_slice(&record[..own_len]);
                    &record[own_len..]
                });
            }
            Self::Sorted { records, rest, next } => {
                if let Some(later) = rest.get(AHEAD) {
                    cpu::prefetch(records, later.offset());
                    cpu::prefetch(records, later.offset() + 64);
                }
                *next = rest.split_off_first().map(|&handle| record(records, handle));
            }
        }
    }
}

impl Player for Stretch<'_> {
    const TRIES_PREFIX: bool = false;

    #[inline(always)]
    fn key(&self) -> Option<&[u8]> {
        self.record().map(|(key, _)| key)
    }
}
