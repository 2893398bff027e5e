//! Choosing the seeds of a stretch of buckets.
#![allow(clippy::indexing_slicing, reason = "construction indexes only its own arrays")]

use std::ops::Range;

use super::level::{BUMPED, Level, RING, SLICE};
use super::search::{MAX_BUCKET, Search, Taken};
use crate::bits::BitWriter;

/// How many buckets ahead of its turn a bucket is placed, for each size from 1 on. Larger sizes
/// continue the last step. The numbers come from a search for those that bump the fewest keys.
pub(super) struct Leads(pub [usize; 9]);

impl Leads {
    fn of(&self, size: usize) -> usize {
        let [.., before, last] = self.0;
        let beyond = || last + (last - before) * (size - self.0.len());
        self.0.get(size.saturating_sub(1)).copied().unwrap_or_else(beyond)
    }
}

/// Consecutive buckets, and the slots that they alone may take.
pub(super) struct Stretch<'a> {
    pub level: Level,
    pub buckets: Range<u64>,
    pub slots: Range<u64>,
    /// The buckets' keys, ascending.
    pub keys: &'a [u64],
}

/// What a sweep found.
pub(super) struct Swept {
    /// Packed.
    pub seeds: Vec<u8>,
    pub bumped: Vec<u64>,
    /// The slots that no key took, ascending.
    pub holes: Vec<u32>,
}

impl Stretch<'_> {
    /// Gives each bucket one of `PATTERNS * RING` seeds. `None` if over `most_bumped` keys get none.
    #[inline(always)]
    pub(super) fn sweep<const PATTERNS: usize>(
        &self,
        leads: &Leads,
        most_bumped: usize,
    ) -> Option<Swept> {
        let Self { level, buckets, slots, keys } = self;
        let origin = level.slice(buckets.start);
        let end = slots.end.max(level.slice(buckets.end) + SLICE as u64);
        let mut taken = Taken::new((end - origin) as usize);
        for foreign in (origin..slots.start).chain(slots.end..end) {
            taken.flip((foreign - origin) as usize);
        }
        let starts = self.starts();
        let (mut seeds, mut bumped) = (vec![BUMPED as u16; starts.len() - 1], Vec::new());
        let mut search = Search::<PATTERNS>::new();
        for bucket in order(&starts, leads) {
            let bucket = bucket as usize;
            let keys = &keys[starts[bucket] as usize..starts[bucket + 1] as usize];
            let slice = (level.slice(buckets.start + bucket as u64) - origin) as usize;
            match search.place(*level, keys, slice, &mut taken) {
                BUMPED if bumped.len() + keys.len() > most_bumped => return None,
                BUMPED => bumped.extend_from_slice(keys),
                seed => seeds[bucket] = seed as u16,
            }
        }
        let free = taken.free().map(|slot| origin + slot as u64).filter(|&slot| slot < end);
        let mut holes: Vec<_> = free.map(|slot| slot as u32).collect();
        holes.sort_unstable();
        let mut packed = BitWriter::default();
        seeds.into_iter().for_each(|seed| packed.push(seed.into(), (PATTERNS * RING).ilog2()));
        Some(Swept { seeds: packed.into_bytes(), bumped, holes })
    }

    /// Where each bucket's keys start, and where the last one's end.
    fn starts(&self) -> Vec<u32> {
        let mut starts = vec![0; (self.buckets.end - self.buckets.start) as usize + 1];
        for (end, &key) in (1..).zip(self.keys) {
            starts[(self.level.bucket(key).number - self.buckets.start) as usize + 1] = end;
        }
        let mut last = 0;
        for start in &mut starts {
            last = last.max(*start);
            *start = last;
        }
        starts
    }
}

/// The buckets that have keys, in the order of their numbers less their leads. So a large bucket
/// meets a slice that is mostly free, and the small ones come later and fill the gaps.
fn order(starts: &[u32], leads: &Leads) -> Vec<u32> {
    let longest = leads.of(MAX_BUCKET);
    let delays: [_; MAX_BUCKET + 1] = std::array::from_fn(|size| longest - leads.of(size));
    let sizes = starts.array_windows().map(|[start, end]| (end - start) as usize).enumerate();
    let turns = sizes
        .filter(|&(_, size)| size > 0)
        .map(|(bucket, size)| (bucket, bucket + delays[size.min(MAX_BUCKET)]));
    let mut places = vec![0u32; starts.len() + longest];
    turns.clone().for_each(|(_, turn)| places[turn] += 1);
    let mut count = 0;
    for place in &mut places {
        count += std::mem::replace(place, count);
    }
    let mut order = vec![0; count as usize];
    for (bucket, turn) in turns {
        order[places[turn] as usize] = bucket as u32;
        places[turn] += 1;
    }
    order
}
