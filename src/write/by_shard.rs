//! Sorting entries for many tables at once, in the memory and the descriptors of one build.
//!
//! One sorter orders them by shard and then by key. The result goes to a spool, so that the
//! sorter's memory is free before the first writer needs it.

use std::io::Write;

use super::writer::check_limits;
use super::{Duplicates, Options, Phase, Writer};
use crate::bits::varint;
use crate::layout::{MAX_KEY_LEN, MAX_VALUE_LEN};
use crate::spill::{Budget, Sorter, Spool, SpoolReader, Ties};
use crate::{ErrorKind, Result};

const _: () = assert!(MAX_KEY_LEN as u64 >> 32 == 0 && MAX_VALUE_LEN as u64 >> 32 == 0);

pub(crate) struct ShardSorter {
    options: Options,
    /// Each key is the shard's number, big-endian, then the entry's key. Each payload is the
    /// insertion's number, then the value.
    sorter: Sorter,
    insertions: u64,
    failed: bool,
    scratch: Vec<u8>,
}

/// The entries to keep, in order. Each is two lengths of 32 bits, the key and the value.
pub(crate) struct SortedShards {
    options: Options,
    entries: Spool,
    counts: Vec<u64>,
}

impl ShardSorter {
    pub(crate) fn new(options: Options) -> Result<Self> {
        options.check()?;
        let keeps_last = options.duplicates == Duplicates::KeepLast;
        let ties = if keeps_last { Ties::NewestFirst } else { Ties::OldestFirst };
        let sorter = Sorter::new(options.entries_budget(), ties)?;
        Ok(Self { options, sorter, insertions: 0, failed: false, scratch: Vec::new() })
    }

    pub(crate) fn push(&mut self, shard: u16, key: &[u8], value: &[u8]) -> Result<()> {
        if self.failed {
            return Err(ErrorKind::AlreadyFailed.into());
        }
        check_limits(self.insertions, key, Some(value))?;
        self.options.types.check(key, Some(value))?;
        self.scratch.clear();
        self.scratch.extend(shard.to_be_bytes());
        self.scratch.extend(key);
        varint::push(&mut self.scratch, self.insertions);
        let (key, number) = self.scratch.split_at(size_of::<u16>() + key.len());
        let pushed = self.sorter.push(key, &[number, value]);
        self.failed = pushed.is_err();
        self.insertions += 1;
        pushed
    }

    /// Settles repeated keys too, so that such a failure comes before any table is written.
    pub(crate) fn finish(self, shards: u32) -> Result<SortedShards> {
        let Self { options, sorter, insertions, failed, .. } = self;
        if failed {
            return Err(ErrorKind::AlreadyFailed.into());
        }
        options.progress.report(Phase::Sort, 0, insertions);
        let budget = Budget { memory: options.memory_limit / 64, ..options.spool_budget() };
        let (mut entries, mut counts) = (Spool::new(&budget), vec![0; shards as usize]);
        let (mut last, mut first) = (Vec::new(), 0);
        sorter.finish()?.for_each(|both, mut value| {
            let insertion = varint::take::<10>(&mut value).unwrap_or(0);
            let (&shard, key) = both.split_first_chunk().unwrap_or((&[0; 2], both));
            match options.duplicates {
                _ if last != both => {
                    both.clone_into(&mut last);
                    first = insertion;
                }
                Duplicates::Error => {
                    let (key, second) = (key.to_vec(), insertion);
                    return Err(ErrorKind::DuplicateKey { key, first, second }.into());
                }
                Duplicates::KeepFirst | Duplicates::KeepLast => return Ok(()),
                Duplicates::KeepAll => {}
            }
            if let Some(count) = counts.get_mut(usize::from(u16::from_be_bytes(shard))) {
                *count += 1;
            }
            entries.write(&(key.len() as u64 | (value.len() as u64) << 32).to_le_bytes())?;
            entries.write(key)?;
            entries.write(value)
        })?;
        options.progress.report(Phase::Sort, insertions, insertions);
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

    fn write(&self, reader: &mut SpoolReader<'_>, count: u64, sink: &mut dyn Write) -> Result<()> {
        let mut writer = Writer::expecting(sink, self.options.clone(), count, 0)?;
        let mut bytes = Vec::new();
        for _ in 0..count {
            bytes.clear();
            reader.read(size_of::<u64>(), &mut bytes)?;
            let lengths = crate::bits::word(&bytes, 0);
            let (key_len, value_len) = (lengths as u32 as usize, (lengths >> 32) as usize);
            bytes.clear();
            reader.read(key_len + value_len, &mut bytes)?;
            let (key, value) = bytes.split_at(key_len);
            writer.append(key, Some(value))?;
        }
        writer.finish().map(drop)
    }
}
