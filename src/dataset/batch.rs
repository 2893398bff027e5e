//! The answers for many keys. A round of keys is grouped by shard, and each group is one batch.

use std::borrow::Cow;

use super::shard_of;
use super::version::Version;
use crate::{Map, Result};

/// Enough for long groups in a few dozen shards, and few enough that the keys stay in cache.
const ROUND: usize = 2048;

/// A smaller group is not worth setting a batch up for.
const SMALLEST_GROUP: usize = 8;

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
        let (version, keys);
        (version, (keys, self.waiting)) =
            (self.version, self.waiting.split_at(self.waiting.len().min(ROUND)));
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
            if let Some(Ok(table)) = first.map(|first| version.table(first.shard)) {
                for (to, answer) in group.iter().zip(Map::get_batch(table, group)) {
                    give(to, answer.map_err(|error| version.blame(to.shard, error)));
                }
            } else {
                for to in group {
                    give(to, version.ask(to.key, |table| Map::get(table, to.key)));
                }
            }
        }
        self.answers = answers.into_iter();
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
