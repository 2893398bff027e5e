//! The entries of all the shards. A stack's merge would do, but cannot say which table failed.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::version::Version;
use crate::{AnyTable, Iter, Result};

pub(super) type Entry<'a> = (Cow<'a, [u8]>, Cow<'a, [u8]>);

#[derive(Clone, Copy, PartialEq, Eq)]
enum End {
    Front,
    Back,
}

pub(super) struct Entries<'a> {
    version: &'a Version,
    /// `None` after an error.
    order: Option<Order<'a>>,
}

enum Order<'a> {
    ByKey {
        shards: Vec<Shard<'a>>,
        /// The next entry at `end` of each shard that has one, except those that are `due` to be read.
        heads: BinaryHeap<Head<'a>>,
        end: End,
        due: Range<u32>,
    },
    ByShard {
        /// The shard that each end is reading, and those between them.
        ends: Box<[Option<Shard<'a>>; 2]>,
        between: Range<u32>,
    },
}

pub(super) fn all(version: &Version) -> Result<Entries<'_>> {
    if version.table(0)?.info().layout().is_ordered() {
        return merged(version, |table| table.range::<&[u8]>(..));
    }
    let order = Order::ByShard { ends: Box::default(), between: 0..version.shards() };
    Ok(Entries { version, order: Some(order) })
}

pub(super) fn merged<'a>(
    version: &'a Version,
    start: impl Fn(&'a AnyTable) -> Result<Iter<'a, AnyTable>>,
) -> Result<Entries<'a>> {
    let due = 0..version.shards();
    let open = |number| Ok(Shard::new(number, start(version.table(number)?)?));
    let shards = due.clone().map(open).collect::<Result<_>>()?;
    let order = Order::ByKey { shards, heads: BinaryHeap::new(), end: End::Front, due };
    Ok(Entries { version, order: Some(order) })
}

/// What is left of one shard.
struct Shard<'a> {
    number: u32,
    rest: Iter<'a, AnyTable>,
    /// An entry that was read from that end, and was put back when the merge turned round.
    put_back: [Option<Entry<'a>>; 2],
}

impl<'a> Shard<'a> {
    fn new(number: u32, rest: Iter<'a, AnyTable>) -> Self {
        Self { number, rest, put_back: [None, None] }
    }

    fn take(&mut self, version: &Version, end: End) -> Result<Option<Entry<'a>>> {
        let [near, far] = seen_from(end, &mut self.put_back);
        if near.is_some() {
            return Ok(near.take());
        }
        let entry = if end == End::Front { self.rest.next() } else { self.rest.next_back() };
        let entry = entry.transpose().map_err(|error| version.blame(self.number, error))?;
        Ok(entry.or_else(|| far.take()))
    }
}

fn seen_from<T>(end: End, [front, back]: &mut [T; 2]) -> [&mut T; 2] {
    if end == End::Front { [front, back] } else { [back, front] }
}

/// The greatest is the one that is nearest to its end.
#[derive(PartialEq, Eq)]
struct Head<'a> {
    entry: Entry<'a>,
    shard: u32,
    end: End,
}

impl Ord for Head<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        let order = (&self.entry, self.shard).cmp(&(&other.entry, other.shard));
        if self.end == End::Front { order.reverse() } else { order }
    }
}

impl PartialOrd for Head<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<'a> Entries<'a> {
    fn advance(&mut self, from: End) -> Result<Option<Entry<'a>>> {
        let version = self.version;
        match &mut self.order {
            None => Ok(None),
            Some(Order::ByKey { shards, heads, end, due }) => {
                if *end != from {
                    for head in heads.drain() {
                        if let Some(shard) = shards.get_mut(head.shard as usize) {
                            let [near, _] = seen_from(*end, &mut shard.put_back);
                            *near = Some(head.entry);
                        }
                    }
                    (*end, *due) = (from, 0..version.shards());
                }
                for shard in due.by_ref() {
                    if let Some(entries) = shards.get_mut(shard as usize) {
                        let entry = entries.take(version, from)?;
                        heads.extend(entry.map(|entry| Head { entry, shard, end: from }));
                    }
                }
                let Some(Head { entry, shard, .. }) = heads.pop() else { return Ok(None) };
                *due = shard..shard + 1;
                Ok(Some(entry))
            }
            Some(Order::ByShard { ends, between }) => loop {
                let [near, far] = seen_from(from, ends);
                let take = |shard: &mut Option<Shard<'a>>| {
                    shard.as_mut().map_or(Ok(None), |shard| shard.take(version, from))
                };
                if let Some(entry) = take(near)? {
                    return Ok(Some(entry));
                }
                match if from == End::Front { between.next() } else { between.next_back() } {
                    Some(number) => *near = Some(Shard::new(number, version.table(number)?.iter())),
                    None => return take(far),
                }
            },
        }
    }

    fn take_from(&mut self, end: End) -> Option<Result<Entry<'a>>> {
        self.advance(end).inspect_err(|_| self.order = None).transpose()
    }
}

impl<'a> Iterator for Entries<'a> {
    type Item = Result<Entry<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.take_from(End::Front)
    }
}

impl DoubleEndedIterator for Entries<'_> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.take_from(End::Back)
    }
}
