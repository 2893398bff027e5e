//! Ordered reads of tiers that may change: a merge that holds no lock or borrow between its steps.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::ops::Bound::{self, Excluded, Included};
use std::ops::RangeBounds;

use super::Bounds;
use crate::read::Backend;
use crate::tournament::{Player, Tournament};
use crate::{Result, Table};

/// A tier is read ahead by one record at first, which is all that a first entry needs, and then by
/// this factor more each time.
const GROWTH: usize = 4;

/// With this many records read ahead, the seek before them no longer counts.
const MAX_READ_AHEAD: usize = 256;

/// Tiers whose keys and values are of type `B`, numbered from the newest. Only that takes writes.
pub(crate) trait Layers<B> {
    /// Changes whenever the list of tiers does.
    fn generation(&self) -> u64 {
        0
    }

    /// Changes with each write that a scan must show. What is read after this call holds while it stays.
    fn writes(&self) -> u64 {
        0
    }

    fn count(&self) -> usize;

    /// Gives `visit` a tier's keys within `span` until it returns false, each with its value or
    /// with `None` for a deletion.
    fn scan(&self, tier: usize, span: Span, visit: impl FnMut(B, Option<B>) -> bool) -> Result<()>;
}

/// The keys that a scan covers, and which way it goes.
#[derive(Clone, Copy)]
pub(crate) struct Span<'a> {
    pub bounds: Bounds<'a>,
    pub is_forward: bool,
}

impl Span<'_> {
    /// Such bounds make some maps panic.
    fn is_empty(&self) -> bool {
        match self.bounds {
            (Included(low), Included(high)) => low > high,
            (Included(low) | Excluded(low), Included(high) | Excluded(high)) => low >= high,
            _ => false,
        }
    }

    /// Goes through `items`, which ascend, in the span's direction.
    pub fn direct<T>(
        self,
        mut items: impl DoubleEndedIterator<Item = T>,
    ) -> impl Iterator<Item = T> {
        std::iter::from_fn(move || if self.is_forward { items.next() } else { items.next_back() })
    }

    /// [`Layers::scan`] for a table that lends its values.
    pub fn scan_table<'t>(
        self,
        table: &'t Table,
        mut visit: impl FnMut(Cow<'t, [u8]>, Option<&'t [u8]>) -> bool,
    ) -> Result<()> {
        let mut cursor = table.cursor().with_deleted();
        let (low, high) = self.bounds;
        cursor.start_at(if self.is_forward { low } else { high }, self.is_forward)?;
        while let Some(key) = cursor.take_key().filter(|key| contains(self.bounds, key))
            && visit(key, cursor.read_value_with(Table::value)?)
        {
            cursor.step(self.is_forward)?;
        }
        Ok(())
    }
}

pub(super) fn contains(bounds: Bounds<'_>, key: &[u8]) -> bool {
    RangeBounds::<[u8]>::contains(&bounds, key)
}

/// How far a scan has come from each end. It ends after an error.
pub(crate) struct Scan<B> {
    /// The keys that neither end has passed yet.
    pub low: Bound<B>,
    pub high: Bound<B>,
    front: End<B>,
    back: End<B>,
    is_done: bool,
}

impl<B: AsRef<[u8]> + Clone> Scan<B> {
    pub fn range<K: AsRef<[u8]>>(range: impl RangeBounds<K>, own: impl Fn(&[u8]) -> B) -> Self {
        let own = |key: &K| own(key.as_ref());
        let (low, high) = (range.start_bound().map(own), range.end_bound().map(own));
        Self { low, high, front: End::new(), back: End::new(), is_done: false }
    }

    /// The next entry from one end. It calls `tiers` anew for each key that it passes, deleted ones
    /// too, so a lock that this takes is never held for long.
    pub fn next<L: Layers<B>, R: std::ops::Deref<Target = L>>(
        &mut self,
        tiers: impl Fn() -> R,
        is_forward: bool,
    ) -> Option<Result<(B, B)>> {
        while !self.is_done {
            let bounds = (self.low.as_ref().map(B::as_ref), self.high.as_ref().map(B::as_ref));
            let end = if is_forward { &mut self.front } else { &mut self.back };
            let step = end.step(&*tiers(), Span { bounds, is_forward });
            self.is_done = !matches!(step, Ok(Some(_)));
            let near = if is_forward { &mut self.low } else { &mut self.high };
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

/// What has been read ahead at one end.
struct End<B> {
    /// The list of tiers that `queues` belong to.
    generation: Option<u64>,
    /// The count of writes when the newest tier's queue was last emptied.
    writes: u64,
    /// One for each tier.
    queues: Tournament<Queue<B>>,
}

struct Queue<B> {
    records: VecDeque<(B, Option<B>)>,
    read_ahead: usize,
    /// Whether the tier has no more in the range.
    is_exhausted: bool,
}

impl<B: AsRef<[u8]>> End<B> {
    fn new() -> Self {
        Self { generation: None, writes: 0, queues: Tournament::new(Vec::new()) }
    }

    /// Takes the next key that any tier knows within `span`, with its newest record.
    fn step(&mut self, tiers: &impl Layers<B>, span: Span) -> Result<Option<(B, Option<B>)>> {
        if span.is_empty() {
            return Ok(None);
        }
        self.forget_stale(tiers);
        let mut has_read = false;
        for (tier, queue) in self.queues.players.iter_mut().enumerate() {
            if queue.records.is_empty() && !queue.is_exhausted {
                queue.fill(tiers, tier, span)?;
                has_read = true;
            }
        }
        if has_read {
            self.queues.play(span.is_forward);
        }
        let mut newest = None;
        self.queues.pass_key(|_, queue| {
            let record = queue.records.pop_front();
            newest = newest.take().or(record);
            Ok(())
        })?;
        // The other end may have passed the key since it was queued.
        Ok(newest.filter(|(key, _)| contains(span.bounds, key.as_ref())))
    }

    /// Drops what was read ahead from a tier that may have changed since.
    fn forget_stale(&mut self, tiers: &impl Layers<B>) {
        if self.generation != Some(tiers.generation()) {
            self.generation = Some(tiers.generation());
            self.queues = Tournament::new((0..tiers.count()).map(|_| Queue::new()).collect());
        }
        let writes = tiers.writes();
        if std::mem::replace(&mut self.writes, writes) != writes
            && let Some(queue) = self.queues.players.first_mut()
        {
            *queue = Queue::new();
        }
    }
}

impl<B> Queue<B> {
    fn new() -> Self {
        Self { records: VecDeque::new(), read_ahead: 0, is_exhausted: false }
    }

    fn fill(&mut self, tiers: &impl Layers<B>, tier: usize, span: Span) -> Result<()> {
        self.read_ahead = (self.read_ahead * GROWTH).clamp(1, MAX_READ_AHEAD);
        tiers.scan(tier, span, |key, record| {
            self.records.push_back((key, record));
            self.records.len() < self.read_ahead
        })?;
        self.is_exhausted = self.records.len() < self.read_ahead;
        Ok(())
    }
}

impl<B: AsRef<[u8]>> Player for Queue<B> {
    fn key(&self) -> Option<&[u8]> {
        self.records.front().map(|(key, _)| key.as_ref())
    }
}
