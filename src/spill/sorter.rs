//! A stable external sort of records by their byte keys.

use std::ops::Range;

use super::arena::Arena;
use super::spool::FRAME;
use super::{Budget, Spool, SpoolReader, Ties};
use crate::tournament::{Player, Tournament};
use crate::{Result, bits};

/// Takes a key and a payload. It is not generic, so that the merge is compiled once.
type Visit<'v> = &'v mut dyn FnMut(&[u8], &[u8]) -> Result<()>;

/// Takes records in any order. Those that do not fit the budget go to disk in sorted runs.
pub(crate) struct Sorter {
    budget: Budget,
    arena: Arena,
    runs: Runs,
}

/// All runs share one spool, so a sorter has one file open, and two while it merges runs.
struct Runs {
    spool: Spool,
    ranges: Vec<Range<u64>>,
    longest_key: usize,
    ties: Ties,
}

/// A sorter's records, which can be read in order any number of times.
pub(crate) struct Sorted(Held);

enum Held {
    Memory(Arena),
    Disk(Runs),
}

impl Sorter {
    pub(crate) fn new(budget: Budget, ties: Ties) -> Result<Self> {
        Ok(Self { arena: Arena::new(&budget, ties)?, runs: Runs::new(&budget, ties), budget })
    }

    /// Adds a record whose payload is the concatenation of `payload`. Key and payload must each be
    /// shorter than 4 GiB.
    #[inline(always)]
    pub(crate) fn push(&mut self, key: &[u8], payload: &[&[u8]]) -> Result<()> {
        if self.arena.push(key, payload)? { Ok(()) } else { self.spill_and_push(key, payload) }
    }

    #[cold]
    fn spill_and_push(&mut self, key: &[u8], payload: &[&[u8]]) -> Result<()> {
        self.spill()?;
        if !self.arena.push(key, payload)? {
            // Larger than the whole budget: a run of its own, with no copy in memory.
            self.runs.write(key, payload)?;
            self.runs.end_run();
        }
        Ok(())
    }

    fn spill(&mut self) -> Result<()> {
        self.arena.sort()?;
        self.arena.for_each(|key, payload| self.runs.write(key, &[payload]))?;
        self.runs.end_run();
        self.arena.clear();
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Sorted> {
        if self.runs.ranges.is_empty() {
            self.arena.sort()?;
            return Ok(Sorted(Held::Memory(self.arena)));
        }
        self.spill()?;
        let Self { budget, arena, mut runs } = self;
        drop(arena);
        let fan_in = (budget.memory / runs.memory_per_run()).max(2);
        while runs.ranges.len() > fan_in {
            let mut merged = Runs::new(&budget, runs.ties);
            for group in runs.ranges.chunks(fan_in) {
                runs.merge(group, true, &mut |key, payload| merged.write(key, &[payload]))?;
                merged.end_run();
            }
            runs = merged;
        }
        Ok(Sorted(Held::Disk(runs)))
    }
}

impl Sorted {
    /// The memory that reading the records takes, apart from one payload.
    pub(crate) fn memory(&self) -> usize {
        match &self.0 {
            Held::Memory(arena) => arena.used(),
            Held::Disk(runs) => runs.ranges.len() * runs.memory_per_run(),
        }
    }

    /// Visits each key and payload.
    #[inline]
    pub(crate) fn for_each(&self, mut visit: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<()> {
        match &self.0 {
            Held::Memory(arena) => arena.for_each(visit),
            Held::Disk(runs) => runs.merge(&runs.ranges, true, &mut visit),
        }
    }

    /// Visits each key, without reading the payloads.
    #[inline]
    pub(crate) fn for_each_key(&self, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        match &self.0 {
            Held::Memory(_) => self.for_each(|key, _| visit(key)),
            Held::Disk(runs) => runs.merge(&runs.ranges, false, &mut |key, _| visit(key)),
        }
    }
}

impl Runs {
    fn new(budget: &Budget, ties: Ties) -> Self {
        let spool = Spool::new(&Budget { memory: 0, ..budget.clone() });
        Self { spool, ranges: Vec::new(), longest_key: 0, ties }
    }

    fn memory_per_run(&self) -> usize {
        FRAME + self.longest_key
    }

    #[inline]
    fn write(&mut self, key: &[u8], payload: &[&[u8]]) -> Result<()> {
        let payload_len: usize = payload.iter().map(|piece| piece.len()).sum();
        self.longest_key = self.longest_key.max(key.len());
        self.spool.write(&((payload_len as u64) << 32 | key.len() as u64).to_le_bytes())?;
        self.spool.write(key)?;
        payload.iter().try_for_each(|piece| self.spool.write(piece))
    }

    fn end_run(&mut self) {
        let range = self.ranges.last().map_or(0, |last| last.end)..self.spool.len();
        if !range.is_empty() {
            self.ranges.push(range);
        }
    }

    /// Only the record being visited has its payload in memory.
    fn merge(&self, ranges: &[Range<u64>], with_payloads: bool, visit: Visit<'_>) -> Result<()> {
        let start = |range: &Range<u64>| {
            let reader = self.spool.range_reader(range.clone());
            let mut run = Run { key: Vec::new(), payload_len: None, reader };
            run.advance().map(|()| run)
        };
        let mut runs = Tournament::new(ranges.iter().map(start).collect::<Result<_>>()?);
        if self.ties == Ties::NewestFirst {
            runs.players.reverse();
        }
        runs.play(true);
        let mut payload = Vec::new();
        while let Some((_, run)) = runs.winner() {
            let payload_len = run.payload_len.unwrap_or(0);
            if with_payloads {
                run.reader.read(payload_len, &mut payload)?;
            } else {
                run.reader.skip(payload_len);
            }
            visit(&run.key, &payload)?;
            run.advance()?;
            runs.replay();
        }
        Ok(())
    }
}

/// A run's next record, read as far as its payload.
struct Run<'a> {
    key: Vec<u8>,
    /// `None` after the last record.
    payload_len: Option<usize>,
    reader: SpoolReader<'a>,
}

impl Run<'_> {
    #[inline]
    fn advance(&mut self) -> Result<()> {
        if self.reader.is_done() {
            self.payload_len = None;
            return Ok(());
        }
        self.reader.read(8, &mut self.key)?;
        let lengths = bits::word(&self.key, 0);
        self.payload_len = Some((lengths >> 32) as usize);
        self.reader.read(lengths as u32 as usize, &mut self.key)
    }
}

impl Player for Run<'_> {
    #[inline(always)]
    fn key(&self) -> Option<&[u8]> {
        self.payload_len.map(|_| self.key.as_slice())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Keys of few distinct bytes, zero among them, so that long prefixes and equal keys are common.
    fn records(count: u32) -> Vec<(Vec<u8>, Vec<u8>)> {
        let mut rng = fastrand::Rng::with_seed(7);
        let mut record = |i: u32| {
            let mut key = vec![b'p'; rng.usize(0..3) * 9];
            key.extend((0..rng.usize(0..18)).map(|_| rng.u8(0..2)));
            let copies = if i % 5000 == 17 { 30_000 } else { 1 };
            (key, i.to_le_bytes().repeat(copies))
        };
        (0..count).map(&mut record).collect()
    }

    #[test]
    fn the_order_is_stable_at_any_budget() {
        // In memory; in memory on threads; one merge; several merge passes with oversized records.
        // Then input that comes as a few sorted stretches, in memory and spilled, and as many.
        for (count, memory, threads, stretch) in [
            (300, 1 << 30, 1, 1),
            (150_000, 1 << 30, 4, 1),
            (60_000, 1 << 20, 2, 1),
            (20_000, 1 << 16, 1, 1),
            (300, 1 << 30, 1, 70),
            (300_000, 1 << 30, 2, 100_000),
            (60_000, 1 << 20, 2, 9000),
            (30_000, 1 << 30, 1, 1000),
        ] {
            for ties in [Ties::OldestFirst, Ties::NewestFirst] {
                let mut expected = records(count);
                expected.chunks_mut(stretch).for_each(|it| it.sort_by(|a, b| a.0.cmp(&b.0)));
                if stretch > 1 && ties == Ties::NewestFirst {
                    expected.dedup_by(|a, b| a.0 == b.0);
                }
                let mut sorter = Sorter::new(Budget::of(memory, threads), ties).unwrap();
                expected.iter().for_each(|(key, payload)| sorter.push(key, &[payload]).unwrap());
                let sorted = sorter.finish().unwrap();
                assert_eq!(matches!(sorted.0, Held::Disk(_)), memory < 1 << 30);
                assert!(sorted.memory() <= memory.max(3 * FRAME));

                if ties == Ties::NewestFirst {
                    expected.reverse();
                }
                expected.sort_by(|a, b| a.0.cmp(&b.0));
                let (mut records, mut keys) = (expected.iter(), expected.iter());
                let same_record = |key: &[u8], payload: &[u8]| {
                    assert_eq!(records.next(), Some(&(key.to_vec(), payload.to_vec())));
                    Ok(())
                };
                sorted.for_each(same_record).unwrap();
                let same_key = |key: &[u8]| {
                    assert_eq!(keys.next().unwrap().0, key);
                    Ok(())
                };
                sorted.for_each_key(same_key).unwrap();
                assert_eq!((records.len(), keys.len()), (0, 0));
            }
        }
    }
}
