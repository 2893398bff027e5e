//! The keys that an update sets or deletes, and which of them really change.

use super::column::{Column, Visit};
use super::version::Version;
use crate::spill::append;
use crate::values::list;
use crate::values::staged::{Staged, StagedReader};
use crate::write::{ShardSorter, check_list_len};
use crate::{Options, Result, parallel};

/// A lookup takes about as long as a scan of so many bytes: in a local file, and across a network.
const LOCAL_LOOKUP: u64 = 2 << 10;
const REMOTE_LOOKUP: u64 = 256 << 10;

/// For each thread, how many keys are looked up together.
const LOOKUPS_IN_A_ROUND: usize = 4;

/// Each key once, by shard and then in key order, with its values as a [`Column`] has them.
pub(super) struct Changes {
    entries: Staged,
    /// How many keys each shard has.
    pub counts: Vec<u64>,
}

/// How many keys an update really changes.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    pub added: u64,
    pub changed: u64,
    pub deleted: u64,
}

impl Changes {
    pub(super) fn none(shards: u32, options: &Options) -> Self {
        Self { entries: Staged::new(&options.spool_budget()), counts: vec![0; shards as usize] }
    }

    pub(super) fn sort(sorter: ShardSorter, shards: u32, options: &Options) -> Result<Self> {
        let mut changes = Self::none(shards, options);
        if !options.has_lists() {
            sorter.for_each_kept(|shard, key, value| changes.push(shard, key, value))?;
            return Ok(changes);
        }
        // As in a build, a deletion drops the values before it.
        let (mut open, mut values) = (None::<(u32, Vec<u8>)>, Vec::new());
        let mut close = |open: Option<(u32, Vec<u8>)>, values: &mut Vec<u8>| {
            let packed = Some(values.as_slice()).filter(|it| !it.is_empty());
            let closed = open.map_or(Ok(()), |(shard, key)| changes.push(shard, &key, packed));
            values.clear();
            closed
        };
        sorter.for_each_kept(|shard, key, value| {
            if open.as_ref().is_none_or(|open| open.1 != key) {
                close(open.replace((shard, key.to_vec())), &mut values)?;
            }
            match value {
                Some(value) => list::push(&mut values, value, 1)?,
                None => values.clear(),
            }
            check_list_len(values.len() as u64)
        })?;
        close(open, &mut values).map(|()| changes)
    }

    fn push(&mut self, shard: u32, key: &[u8], values: Option<&[u8]>) -> Result<()> {
        if let Some(count) = self.counts.get_mut(shard as usize) {
            *count += 1;
        }
        self.entries.push(key, values)
    }

    pub(super) fn keys(&self) -> u64 {
        self.entries.entries
    }

    pub(super) fn bytes(&self) -> u64 {
        self.entries.len()
    }

    /// A pass over the shards, in order.
    pub(super) fn pass(&self) -> Pass<'_> {
        Pass { reader: self.entries.reader(), counts: &self.counts }
    }

    /// Leaves out what `version` has already. For each shard that `is_complete`, it also deletes the
    /// keys that these changes do not mention.
    pub(super) fn against(
        &self,
        version: &Version,
        is_complete: impl Fn(u32) -> bool,
        options: &Options,
    ) -> Result<(Self, Tally)> {
        let (mut real, mut tally) = (Self::none(version.shards(), options), Tally::default());
        let (mut pass, threads) = (self.pass(), version.store.concurrent_reads());
        let lookup = if threads > 1 { REMOTE_LOOKUP } else { LOCAL_LOOKUP };
        for (shard, listing) in (0..).zip(&version.manifest.contents.shards) {
            let (count, is_complete) = (pass.count(shard), is_complete(shard));
            if count == 0 && !is_complete {
                continue;
            }
            let column = Column::open(version, shard, options)?;
            let compare: Compare<'_> = &mut |key, old, new| {
                let Some(new) = new.or(is_complete.then_some(None)).filter(|&new| new != old)
                else {
                    return Ok(());
                };
                *match (old, new) {
                    (None, _) => &mut tally.added,
                    (_, None) => &mut tally.deleted,
                    _ => &mut tally.changed,
                } += 1;
                real.push(shard, key, new)
            };
            if is_complete || count.saturating_mul(lookup) >= listing.len.get() {
                pass.join(shard, &column, compare)?;
            } else {
                pass.look_up(shard, &column, threads, options, compare)?;
            }
        }
        Ok((real, tally))
    }
}

/// Takes a key, the values that it has, and what a change makes of them if there is one.
type Compare<'c> = &'c mut dyn FnMut(&[u8], Option<&[u8]>, Option<Option<&[u8]>>) -> Result<()>;

/// Each shard that has changes must be taken in its turn, by one of the methods.
pub(super) struct Pass<'a> {
    reader: StagedReader<'a>,
    counts: &'a [u64],
}

/// A change that outlives the reader's next step.
#[derive(Default)]
struct Held {
    key: Vec<u8>,
    values: Vec<u8>,
    is_deletion: bool,
}

impl Held {
    fn values(&self) -> Option<&[u8]> {
        (!self.is_deletion).then_some(&self.values)
    }
}

impl Pass<'_> {
    pub(super) fn count(&self, shard: u32) -> u64 {
        self.counts.get(shard as usize).map_or(0, |count| *count)
    }

    /// Reads one of the `left` changes of a shard into `held`, and says whether there was one.
    fn hold(&mut self, left: &mut u64, held: &mut Held) -> Result<bool> {
        if *left == 0 {
            return Ok(false);
        }
        let Some((key, values)) = self.reader.next()? else { return Ok(false) };
        key.clone_into(&mut held.key);
        held.values.clear();
        (*left, held.is_deletion) = (*left - 1, values.is_none());
        append(&mut held.values, values.unwrap_or_default()).map(|()| true)
    }

    pub(super) fn for_each(&mut self, shard: u32, visit: Visit<'_>) -> Result<()> {
        for _ in 0..self.count(shard) {
            self.reader.next()?.map_or(Ok(()), |(key, values)| visit(key, values))?;
        }
        Ok(())
    }

    /// Compares every key that the column or the shard's changes have, in key order.
    pub(super) fn join(
        &mut self,
        shard: u32,
        column: &Column<'_>,
        compare: Compare<'_>,
    ) -> Result<()> {
        let (mut left, mut next) = (self.count(shard), Held::default());
        let mut has_next = self.hold(&mut left, &mut next)?;
        column.for_each(&mut |key, old| {
            while has_next {
                let order = next.key.as_slice().cmp(key);
                if order.is_gt() {
                    break;
                }
                compare(&next.key, order.is_eq().then_some(old), Some(next.values()))?;
                has_next = self.hold(&mut left, &mut next)?;
                if order.is_eq() {
                    return Ok(());
                }
            }
            compare(key, Some(old), None)
        })?;
        while has_next {
            compare(&next.key, None, Some(next.values()))?;
            has_next = self.hold(&mut left, &mut next)?;
        }
        Ok(())
    }

    /// Compares only the keys of the shard's changes.
    fn look_up(
        &mut self,
        shard: u32,
        column: &Column<'_>,
        threads: usize,
        options: &Options,
        compare: Compare<'_>,
    ) -> Result<()> {
        let most = if threads > 1 { threads.saturating_mul(LOOKUPS_IN_A_ROUND) } else { 1 };
        let (mut left, room) = (self.count(shard), options.spool_budget().memory);
        while left > 0 {
            options.cancel.check()?;
            let (mut round, mut bytes, mut next) = (Vec::new(), 0, Held::default());
            while round.len() < most && bytes < room && self.hold(&mut left, &mut next)? {
                bytes += next.key.len() + next.values.len();
                round.push(std::mem::take(&mut next));
            }
            let found = match round.as_slice() {
                [] => break,
                [only] => vec![column.get(&only.key)],
                all => {
                    parallel::until_error(Vec::from_iter(all), threads, |it| column.get(&it.key))
                }
            };
            for (change, old) in round.iter().zip(found) {
                compare(&change.key, old?.as_deref(), Some(change.values()))?;
            }
        }
        Ok(())
    }
}
