//! The search for one part's displacements.
#![allow(clippy::indexing_slicing, reason = "construction indexes only its own arrays")]

use super::{Chd, ROUND, bucket, displace, first_slot, round_len};
use crate::cpu;

/// Stands in a list of waiting buckets for one that has been placed.
const PLACED: u32 = u32::MAX;

/// How full the slots are.
pub(super) struct Table {
    slots: u32,
    k: u16,
    /// The keys in each slot. Empty if k is 1, when `full` says it all.
    loads: Vec<u16>,
    /// Bit `i` says that slot `i % slots` is full. It goes on for a round past the last slot, so
    /// that a round's slots are always adjacent.
    full: Vec<u64>,
}

struct Search<'a> {
    keys: &'a [u64],
    table: Table,
    displacements: Vec<u32>,
    /// For each displacement of the current round, the waiting buckets that will try it next.
    queues: [Vec<u32>; ROUND as usize],
    probes_left: u64,
}

/// A displacement for each bucket and the table that they fill, unless that takes more than
/// `budget` probes.
pub(super) fn place(
    setting: &Chd,
    keys: &[u64],
    buckets: u32,
    slots: u32,
    budget: u64,
) -> Option<(Vec<u32>, Table)> {
    // The keys ascend, so a bucket is a run of them, and is known by its size and first key.
    let mut sizes = vec![0u32; buckets as usize];
    keys.iter().for_each(|&key| sizes[bucket(key, buckets) as usize] += 1);
    let mut by_size = vec![Vec::new(); *sizes.iter().max()? as usize + 1];
    let mut first = 0;
    for size in sizes {
        by_size[size as usize].push(first);
        first += size;
    }

    let mut search = Search {
        keys,
        table: Table::new(slots, setting.k as u16),
        displacements: vec![1; buckets as usize],
        queues: std::array::from_fn(|_| Vec::new()),
        probes_left: budget,
    };
    cpu::accelerated(
        #[inline(always)]
        || {
            for (size, firsts) in by_size.iter_mut().enumerate().skip(1).rev() {
                let rivals = if setting.greedy { usize::MAX } else { 1 };
                for waiting in firsts.chunks_mut(rivals) {
                    search.place_together(waiting, size)?;
                }
            }
            Some(())
        },
    )?;
    Some((search.displacements, search.table))
}

impl Search<'_> {
    /// Offers each displacement in turn to all the buckets that are still `waiting`.
    ///
    /// Slots only fill up, so a displacement that is blocked once stays blocked. A bucket can
    /// therefore skip to the first one of the round that is open to it now.
    #[inline(always)]
    fn place_together(&mut self, mut waiting: &mut [u32], size: usize) -> Option<()> {
        let buckets = self.displacements.len() as u32;
        let keys_from = |first: u32| &self.keys[first as usize..][..size];
        let mut round = 1;
        while let Some(next_round) = round_len(round).checked_add(round) {
            let (mut kept, mut queued) = (0, 0u64);
            for i in 0..waiting.len() {
                let first = waiting[i];
                if first == PLACED {
                    continue;
                }
                let open = self.table.open(keys_from(first), round);
                if open != 0 {
                    self.queues[open.trailing_zeros() as usize].push(kept as u32);
                    queued |= 1 << open.trailing_zeros();
                }
                waiting[kept] = first;
                kept += 1;
            }
            if kept == 0 {
                return Some(());
            }
            waiting = &mut waiting[..kept];
            self.probes_left = self.probes_left.checked_sub(kept as u64 * size as u64)?;

            while queued != 0 {
                let offset = queued.trailing_zeros();
                queued &= queued - 1;
                let displacement = round + offset;
                let mut queue = std::mem::take(&mut self.queues[offset as usize]);
                self.probes_left =
                    self.probes_left.checked_sub(queue.len() as u64 * size as u64)?;
                for i in queue.drain(..) {
                    let keys = keys_from(waiting[i as usize]);
                    let open = self.table.open(keys, round) >> offset;
                    if open & 1 == 1 && self.table.try_take(keys, displacement) {
                        self.displacements[bucket(keys[0], buckets) as usize] = displacement;
                        waiting[i as usize] = PLACED;
                    } else if open > 1 {
                        let next = offset + (open & !1).trailing_zeros();
                        self.queues[next as usize].push(i);
                        queued |= 1 << next;
                    }
                }
                // Only the small queues of a search by single buckets are worth keeping.
                if queue.capacity() <= ROUND as usize {
                    self.queues[offset as usize] = queue;
                }
            }
            round = next_round;
        }
        None
    }
}

impl Table {
    fn new(slots: u32, k: u16) -> Self {
        let loads = vec![0; if k > 1 { slots as usize } else { 0 }];
        Self { slots, k, loads, full: vec![0; slots as usize / 64 + 2] }
    }

    /// A bit for each displacement of `round` that sends none of `keys` to a full slot.
    #[inline(always)]
    fn open(&self, keys: &[u64], round: u32) -> u64 {
        let mut blocked = 0;
        for &key in keys {
            let slot = first_slot(key, round, self.slots) as usize;
            let words = &self.full[slot / 64..slot / 64 + 2];
            blocked |= ((u128::from(words[1]) << 64 | u128::from(words[0])) >> (slot % 64)) as u64;
        }
        !blocked & u64::MAX >> (ROUND - round_len(round))
    }

    /// Puts `keys` in their slots, unless they overfill one between them.
    #[inline(always)]
    fn try_take(&mut self, keys: &[u64], displacement: u32) -> bool {
        for (taken, &key) in keys.iter().enumerate() {
            let slot = displace(key, displacement, self.slots);
            if self.is_full(slot) {
                self.release(&keys[..taken], displacement);
                return false;
            }
            let fills = self.loads.get_mut(slot as usize).is_none_or(|load| {
                *load += 1;
                *load == self.k
            });
            self.flip_if(fills, slot);
        }
        true
    }

    #[cold]
    fn release(&mut self, keys: &[u64], displacement: u32) {
        for &key in keys {
            let slot = displace(key, displacement, self.slots);
            if let Some(load) = self.loads.get_mut(slot as usize) {
                *load -= 1;
            }
            self.flip_if(self.is_full(slot), slot);
        }
    }

    #[inline(always)]
    fn is_full(&self, slot: u32) -> bool {
        self.full[slot as usize / 64] >> (slot % 64) & 1 == 1
    }

    #[inline(always)]
    fn flip_if(&mut self, flip: bool, slot: u32) {
        let mut bit = slot;
        while bit < self.slots + ROUND {
            self.full[bit as usize / 64] ^= u64::from(flip) << (bit % 64);
            bit += self.slots;
        }
    }

    /// For each slot from `range` on, the gap below `range` that its key moves to. An empty slot
    /// repeats the gap before it, so that the list ascends.
    pub(super) fn remap(&self, range: u32) -> Vec<u32> {
        let mut gaps = (0..range).filter(|&slot| !self.is_full(slot));
        let mut gap = 0;
        let targets = (range..self.slots).map(|slot| {
            if self.is_full(slot) {
                gap = gaps.next().unwrap_or(gap);
            }
            gap
        });
        targets.collect()
    }
}
