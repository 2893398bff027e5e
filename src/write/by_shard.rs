//! Sorting entries for many tables at once, in the memory and the descriptors of one build.
//!
//! One builder orders them by shard and then by key. The result goes to a spool, so that the
//! builder's memory is free before the first writer needs it.

use std::io::Write;

use super::{Builder, Options, Survey, Writer};
use crate::Result;
use crate::rows::Schema;
use crate::spill::Budget;
use crate::values::staged::{Staged, StagedReader};

/// In the sort, each key follows its shard's number, which is big-endian.
const PREFIX_LEN: usize = size_of::<u16>();

pub(crate) struct ShardSorter {
    /// For each shard's writer.
    pub options: Options,
    builder: Builder,
    prefixed: Vec<u8>,
}

/// The entries to keep, in order, and how many each shard has.
pub(crate) struct SortedShards {
    options: Options,
    entries: Staged,
    counts: Vec<u64>,
}

impl ShardSorter {
    pub(crate) fn new(options: Options) -> Result<Self> {
        options.check()?;
        Ok(Self { builder: Builder::with_options(options.clone()), options, prefixed: Vec::new() })
    }

    pub(crate) fn set_schema(&mut self, schema: Schema) -> Result<()> {
        self.builder.set_schema(schema.clone()).map(|()| self.options.schema = Some(schema))
    }

    pub(crate) fn push(&mut self, shard: u16, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.prefixed.clear();
        self.prefixed.extend(shard.to_be_bytes());
        self.prefixed.extend(key);
        self.builder.push_prefixed(PREFIX_LEN, &self.prefixed, value)
    }

    /// Visits the entries that [`Options::duplicates`] keeps, each with its shard. A key may be deleted
    /// twice whatever that says.
    pub(crate) fn for_each_kept(
        self,
        mut visit: impl FnMut(u32, &[u8], Option<&[u8]>) -> Result<()>,
    ) -> Result<()> {
        let mut sorted = self.builder.sort()?;
        sorted.may_delete_twice = true;
        sorted.for_each_kept(PREFIX_LEN, |shard, key, value| {
            visit(u16::from_be_bytes(shard.try_into().unwrap_or_default()).into(), key, value)
        })
    }

    /// Settles repeated keys too, so that such a failure comes before any table is written.
    pub(crate) fn finish(self, shards: u32) -> Result<SortedShards> {
        let mut options = self.options.clone();
        let budget = Budget { memory: options.memory() / 64, ..options.spool_budget() };
        let (mut entries, mut counts) = (Staged::new(&budget), vec![0; shards as usize]);
        self.for_each_kept(|shard, key, value| {
            if let Some(count) = counts.get_mut(shard as usize) {
                *count += 1;
            }
            entries.push(key, value)
        })?;
        // Once for all, since the shards of a dataset have one layout.
        if options.optimize.is_some() {
            options = options.chosen_for(&mut Survey::of(&entries)?, shards)?;
        }
        Ok(SortedShards { options, entries, counts })
    }
}

impl SortedShards {
    /// Calls `visit` for each shard in turn. It must call what it is given once, with a sink for
    /// that shard's table.
    pub(crate) fn for_each(
        &self,
        mut visit: impl FnMut(u32, &mut dyn FnMut(&mut dyn Write) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let mut reader = self.entries.reader();
        (0..).zip(&self.counts).try_for_each(|(shard, &count)| {
            visit(shard, &mut |sink| self.write(&mut reader, count, sink))
        })
    }

    fn write(&self, reader: &mut StagedReader<'_>, count: u64, sink: &mut dyn Write) -> Result<()> {
        let mut writer = Writer::expecting(sink, self.options.clone(), count, 0)?;
        for _ in 0..count {
            let Some((key, value)) = reader.next()? else { break };
            writer.append(key, value)?;
        }
        writer.finish().map(drop)
    }
}
