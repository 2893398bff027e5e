//! The answers for many keys. A round of keys is grouped by shard, and each group is one batch.
//! A store that is slow to answer gets its requests side by side instead.

use std::borrow::Cow;
use std::collections::BTreeSet;

use super::shard_of;
use super::version::Version;
use crate::read::tables;
use crate::{Result, parallel};

/// Enough for long groups in a few dozen shards, and few enough that the keys stay in cache.
const ROUND: usize = 2048;

/// A smaller group is not worth setting a batch up for.
const SMALLEST_GROUP: usize = 8;

/// For each thread: enough that few are idle while the last ones end.
const REQUESTS_IN_A_ROUND: usize = 16;

type Answer<'a> = Result<Option<Cow<'a, [u8]>>>;

pub(super) struct Batch<'a, 'k, K> {
    version: &'a Version,
    waiting: &'k [K],
    answers: std::vec::IntoIter<Answer<'a>>,
}

impl<'a, 'k, K: AsRef<[u8]>> Batch<'a, 'k, K> {
    pub(super) fn new(version: &'a Version, keys: &'k [K]) -> Self {
        Self { version, waiting: keys, answers: Vec::new().into_iter() }
    }

    #[inline(never)]
    fn answer_round(&mut self) {
        let threads = self.version.store.concurrent_reads();
        let answers = if threads > 1 { self.side_by_side(threads) } else { self.in_groups() };
        self.waiting = self.waiting.get(answers.len()..).unwrap_or_default();
        self.answers = answers.into_iter();
    }

    /// A failure ends the round, so that the caller hears of a store that is down before all the
    /// other keys have waited for it too.
    fn side_by_side(&self, threads: usize) -> Vec<Answer<'a>> {
        let version = self.version;
        let keys = self.waiting.iter().take(threads.saturating_mul(REQUESTS_IN_A_ROUND));
        let keys: Vec<_> = keys.map(K::as_ref).collect();
        // First, or several threads would open one table. A failure comes again in its lookups.
        let places =
            keys.iter().flat_map(|key| version.places_for(shard_of(key, version.shards())));
        let closed: BTreeSet<_> =
            places.filter(|&place| version.if_open(place).is_none()).collect();
        parallel::until_error(Vec::from_iter(closed), threads, |place| version.table(place));
        parallel::until_error(keys, threads, |key| version.get(key))
    }

    fn in_groups(&self) -> Vec<Answer<'a>> {
        let (version, keys) = (self.version, self.waiting.get(..ROUND).unwrap_or(self.waiting));
        let mut routed: Vec<_> = (keys.iter().map(K::as_ref).zip(0..))
            .map(|(key, turn)| Routed { shard: shard_of(key, version.shards()), turn, key })
            .collect();
        routed.sort_unstable_by_key(|it| it.shard);
        let mut answers: Vec<Answer<'a>> = keys.iter().map(|_| Ok(None)).collect();
        let mut give = |to: &Routed<'_>, answer| {
            if let Some(place) = answers.get_mut(to.turn as usize) {
                *place = answer;
            }
        };
        for group in routed.chunk_by(|a, b| a.shard == b.shard) {
            let first = group.first().filter(|_| group.len() >= SMALLEST_GROUP);
            if let Some(Ok(tables)) = first.map(|first| version.tables_for(first.shard)) {
                for (to, answer) in group.iter().zip(tables::get_batch(tables, group)) {
                    // Asked by itself, the key gets an error that names the file.
                    give(to, answer.or_else(|_| version.get(to.key)));
                }
            } else {
                for to in group {
                    give(to, version.get(to.key));
                }
            }
        }
        answers
    }
}

struct Routed<'k> {
    shard: u32,
    turn: u32,
    key: &'k [u8],
}

impl AsRef<[u8]> for Routed<'_> {
    #[inline(always)]
    fn as_ref(&self) -> &[u8] {
        self.key
    }
}

impl<'a, K: AsRef<[u8]>> Iterator for Batch<'a, '_, K> {
    type Item = Answer<'a>;

    #[inline]
    fn next(&mut self) -> Option<Answer<'a>> {
        if self.answers.len() == 0 {
            self.answer_round();
        }
        self.answers.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = self.answers.len() + self.waiting.len();
        (len, Some(len))
    }
}

impl<K: AsRef<[u8]>> ExactSizeIterator for Batch<'_, '_, K> {}
