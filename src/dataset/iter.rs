//! The entries of all the shards. A stack's merge would do, but cannot say which table failed.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::version::Version;
use crate::{AnyTable, Iter, Result};

pub(super) type Entry<'a> = (Cow<'a, [u8]>, Cow<'a, [u8]>);

pub(super) struct Entries<'a> {
    version: &'a Version,
    /// `None` after an error.
    order: Option<Order<'a>>,
}

enum Order<'a> {
    ByKey {
        shards: Vec<Iter<'a, AnyTable>>,
        /// The next entry of each shard that has one, except those that are `due` to be read.
        heads: BinaryHeap<Reverse<(Entry<'a>, u32)>>,
        due: Range<u32>,
    },
    ByShard {
        shard: u32,
        entries: Box<Iter<'a, AnyTable>>,
    },
}

pub(super) fn all(version: &Version) -> Result<Entries<'_>> {
    let first = version.table(0)?;
    if first.info().layout().is_ordered() {
        return merged(version, |table| table.range::<&[u8]>(..));
    }
    Ok(Entries { version, order: Some(Order::ByShard { shard: 0, entries: first.iter().into() }) })
}

pub(super) fn merged<'a>(
    version: &'a Version,
    start: impl Fn(&'a AnyTable) -> Result<Iter<'a, AnyTable>>,
) -> Result<Entries<'a>> {
    let due = 0..version.shards();
    let shards = due.clone().map(|shard| start(version.table(shard)?)).collect::<Result<_>>()?;
    Ok(Entries { version, order: Some(Order::ByKey { shards, heads: BinaryHeap::new(), due }) })
}

impl<'a> Entries<'a> {
    fn advance(&mut self) -> Result<Option<Entry<'a>>> {
        let version = self.version;
        let read = |shard, entries: &mut Iter<'a, AnyTable>| {
            entries.next().transpose().map_err(|error| version.blame(shard, error))
        };
        match &mut self.order {
            None => Ok(None),
            Some(Order::ByKey { shards, heads, due }) => {
                for shard in due.by_ref() {
                    if let Some(entries) = shards.get_mut(shard as usize) {
                        heads.extend(read(shard, entries)?.map(|entry| Reverse((entry, shard))));
                    }
                }
                let Some(Reverse((entry, shard))) = heads.pop() else { return Ok(None) };
                *due = shard..shard + 1;
                Ok(Some(entry))
            }
            Some(Order::ByShard { shard, entries }) => loop {
                let entry = read(*shard, entries)?;
                if entry.is_some() || *shard + 1 == version.shards() {
                    return Ok(entry);
                }
                *shard += 1;
                **entries = version.table(*shard)?.iter();
            },
        }
    }
}

impl<'a> Iterator for Entries<'a> {
    type Item = Result<Entry<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().inspect_err(|_| self.order = None).transpose()
    }
}
