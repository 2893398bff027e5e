//! Ordered reads: a merge of the tiers that holds no lock between its steps.

use std::collections::VecDeque;
use std::fmt;
use std::iter::FusedIterator;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;

use super::layers::{Layers, Start};
use super::{Overlay, Record, TieredTree, Value};
use crate::Result;

/// A tier is read ahead by one record at first, which is all that `first` or `get_gt` needs, and
/// then by this factor more each time.
const GROWTH: usize = 4;

/// With this many records read ahead, the seek before them no longer counts.
const MAX_READ_AHEAD: usize = 256;

/// What an iterator reads, and keeps open.
pub(super) enum Source {
    Tree(TieredTree),
    Overlay(Overlay),
}

/// The entries of a [`TieredTree`] or an [`Overlay`] in key order, from either end.
///
/// Like sled's iterator it is no snapshot: each entry is current when it is returned, and a key
/// that is there throughout is returned exactly once. It blocks no write and no compaction, keeps
/// the tree open, and ends after an error. A step compares one key from each tier, and now and
/// then reads ahead in one.
#[must_use = "iterators are lazy"]
pub struct Iter {
    source: Source,
    /// The keys that neither end has passed yet.
    low: Bound<Value>,
    high: Bound<Value>,
    front: End,
    back: End,
    done: bool,
}

/// What has been read ahead at one end.
#[derive(Default)]
struct End {
    /// The view that `queues` belong to.
    generation: Option<u64>,
    /// The count of writes when the newest tier's queue was last emptied.
    writes: u64,
    /// One for each tier.
    queues: Vec<Queue>,
}

#[derive(Default)]
struct Queue {
    records: VecDeque<(Value, Record)>,
    read_ahead: usize,
    /// Whether the tier has no more in the range.
    exhausted: bool,
}

impl End {
    /// Takes the next key that any tier knows between `start` and `stop`, with its newest record.
    fn step(
        &mut self,
        view: &impl Layers,
        start: Start,
        stop: Start,
    ) -> Result<Option<(Value, Record)>> {
        self.forget_stale(view);
        for (tier, queue) in self.queues.iter_mut().enumerate() {
            if queue.records.is_empty() && !queue.exhausted {
                queue.fill(view, tier, start, stop)?;
            }
        }
        let heads = self.queues.iter().enumerate();
        let heads = heads.filter_map(|(tier, queue)| Some((tier, &queue.records.front()?.0)));
        // Of equal keys this picks the first, which is the newest.
        let next = heads.min_by(|(_, a), (_, b)| if start.forward { a.cmp(b) } else { b.cmp(a) });
        let Some((tier, _)) = next else { return Ok(None) };

        let mut queues = self.queues.iter_mut().skip(tier).map(|queue| &mut queue.records);
        let Some((key, record)) = queues.next().and_then(VecDeque::pop_front) else {
            return Ok(None);
        };
        for older in queues {
            older.pop_front_if(|(hidden, _)| *hidden == key);
        }
        // The other end may have passed the key since it was queued.
        Ok(stop.admits(&key).then_some((key, record)))
    }

    /// Drops what was read ahead from a tier that may have changed since.
    fn forget_stale(&mut self, view: &impl Layers) {
        if self.generation != Some(view.generation()) {
            self.generation = Some(view.generation());
            self.queues.clear();
            self.queues.resize_with(view.count(), Queue::default);
        }
        let writes = view.writes();
        if std::mem::replace(&mut self.writes, writes) != writes
            && let Some(queue) = self.queues.first_mut()
        {
            queue.records.clear();
            (queue.read_ahead, queue.exhausted) = (0, false);
        }
    }
}

impl Queue {
    fn fill(&mut self, view: &impl Layers, tier: usize, start: Start, stop: Start) -> Result<()> {
        self.read_ahead = (self.read_ahead * GROWTH).clamp(1, MAX_READ_AHEAD);
        let visit = |key: Value, record| {
            let in_range = stop.admits(&key);
            self.records.extend(in_range.then_some((key, record)));
            in_range && self.records.len() < self.read_ahead
        };
        view.scan(tier, start, visit)?;
        self.exhausted = self.records.len() < self.read_ahead;
        Ok(())
    }
}

impl Iter {
    pub(super) fn range<K: AsRef<[u8]>>(source: Source, range: impl RangeBounds<K>) -> Self {
        let own = |key: &K| Value::from(key.as_ref());
        let (low, high) = (range.start_bound().map(own), range.end_bound().map(own));
        Self { source, low, high, front: End::default(), back: End::default(), done: false }
    }

    pub(super) fn prefix(source: Source, prefix: &[u8]) -> Self {
        let mut above = prefix.to_vec();
        while above.pop_if(|byte| *byte == u8::MAX).is_some() {}
        let high = above.last_mut().map(|byte| *byte += 1).map(|()| above.as_slice());
        Self::range::<&[u8]>(source, (Included(prefix), high.map_or(Unbounded, Excluded)))
    }

    /// The keys alone.
    pub fn keys(self) -> impl DoubleEndedIterator<Item = Result<Value>> + Send + Sync {
        self.map(|entry| entry.map(|(key, _)| key))
    }

    /// The values alone.
    pub fn values(self) -> impl DoubleEndedIterator<Item = Result<Value>> + Send + Sync {
        self.map(|entry| entry.map(|(_, value)| value))
    }

    fn advance(&mut self, forward: bool) -> Option<Result<(Value, Value)>> {
        let (end, near, far) = match forward {
            true => (&mut self.front, &mut self.low, &self.high),
            false => (&mut self.back, &mut self.high, &self.low),
        };
        while !self.done {
            let (start, stop) = (Start::new(near, forward), Start::new(far, !forward));
            let step = match &self.source {
                Source::Tree(tree) => end.step(&*tree.store().views.read(), start, stop),
                Source::Overlay(overlay) => end.step(overlay, start, stop),
            };
            self.done = !matches!(step, Ok(Some(_)));
            match step.transpose()? {
                Ok((key, None)) => *near = Excluded(key),
                Ok((key, Some(value))) => {
                    *near = Excluded(key.clone());
                    return Some(Ok((key, value)));
                }
                Err(error) => return Some(Err(error)),
            }
        }
        None
    }
}

impl Iterator for Iter {
    type Item = Result<(Value, Value)>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance(true)
    }

    fn last(mut self) -> Option<Self::Item> {
        self.next_back()
    }
}

impl DoubleEndedIterator for Iter {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.advance(false)
    }
}

impl FusedIterator for Iter {}

impl fmt::Debug for Iter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut iter = f.debug_struct("Iter");
        iter.field("low", &self.low).field("high", &self.high).finish_non_exhaustive()
    }
}
