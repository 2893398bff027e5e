//! The search for one part's pilots.
#![allow(clippy::indexing_slicing, reason = "construction indexes only its own arrays")]

use super::{bucket, displace};
use crate::hash::MULTIPLIERS;

/// A bucket is not evicted while it is among the last few that evicted others. This breaks the
/// short cycles in which two buckets take turns.
const PROTECTED: usize = 8;

struct Search<'a> {
    keys: &'a [u64],
    /// Where each bucket's keys start. The keys ascend, and so do their buckets.
    starts: Vec<u32>,
    pilots: Vec<u8>,
    /// For each slot, the cost of evicting the bucket that holds it; 0 if it is free.
    costs: Vec<u8>,
    owners: Vec<u16>,
    slots: u32,
}

/// A pilot for each bucket, and whether each slot is taken.
pub(super) fn find_pilots(keys: &[u64], buckets: u32, slots: u32) -> Option<(Vec<u8>, Vec<bool>)> {
    let last_bucket = u16::try_from(buckets - 1).ok()?;
    let mut starts = vec![0u32; buckets as usize + 1];
    keys.iter().for_each(|&key| starts[bucket(key, buckets.into()) + 1] += 1);
    (1..starts.len()).for_each(|i| starts[i] += starts[i - 1]);
    let mut search = Search {
        keys,
        starts,
        pilots: vec![0; buckets as usize],
        costs: vec![0; slots as usize],
        owners: vec![0; slots as usize],
        slots,
    };
    let mut order: Vec<u16> = (0..=last_bucket).collect();
    order.sort_by_key(|&bucket| std::cmp::Reverse(search.keys_of(bucket).len()));

    // A normal part needs a few evictions for 100 keys.
    let mut evictions_left = keys.len() + 200;
    let mut homeless = Vec::new();
    for bucket in order {
        let mut protected = [bucket; PROTECTED];
        homeless.push(bucket);
        while let Some(bucket) = homeless.pop() {
            if !search.place_in_free_slots(bucket) {
                evictions_left = evictions_left.checked_sub(1)?;
                // Starting elsewhere each time breaks longer cycles.
                let start = (evictions_left as u8).wrapping_mul(157);
                let pilot = search.cheapest_pilot(bucket, start, &protected)?;
                search.evict_for(bucket, pilot, &mut homeless);
                protected[evictions_left % PROTECTED] = bucket;
            }
        }
    }
    Some((search.pilots, search.costs.iter().map(|&cost| cost != 0).collect()))
}

fn are_distinct(slots: impl Iterator<Item = usize>) -> bool {
    let mut slots: Vec<_> = slots.collect();
    slots.sort_unstable();
    slots.is_sorted_by(|a, b| a < b)
}

impl<'a> Search<'a> {
    #[inline]
    fn keys_of(&self, bucket: u16) -> &'a [u64] {
        let bucket = usize::from(bucket);
        &self.keys[self.starts[bucket] as usize..self.starts[bucket + 1] as usize]
    }

    #[inline]
    fn slot(&self, key: u64, pilot: u8) -> usize {
        displace(&MULTIPLIERS, key, pilot, self.slots.into()) as usize
    }

    /// Takes the first pilot under which the bucket's slots are free and distinct.
    fn place_in_free_slots(&mut self, bucket: u16) -> bool {
        let keys = self.keys_of(bucket);
        let mut from = 0;
        loop {
            // Most of the work is for small buckets, whose keys these arms keep in registers.
            let found = match *keys {
                [] => return true,
                [a] => self.first_free_pilot(from, [a], &[]),
                [a, b] => self.first_free_pilot(from, [a, b], &[]),
                [a, b, c, ref rest @ ..] => self.first_free_pilot(from, [a, b, c], rest),
            };
            match found {
                None => return false,
                Some(pilot) if self.try_place(bucket, pilot) => return true,
                Some(pilot) => from = usize::from(pilot) + 1,
            }
        }
    }

    /// The keys of `head` are tested with no branch between them, and `rest` only if they pass.
    #[inline(always)]
    fn first_free_pilot<const N: usize>(
        &self,
        from: usize,
        head: [u64; N],
        rest: &[u64],
    ) -> Option<u8> {
        let are_free = |keys: &[u64], pilot| {
            keys.iter().fold(0, |costs, &key| costs | self.costs[self.slot(key, pilot)]) == 0
        };
        let mut pilots = (from..1 << u8::BITS).map(|pilot| pilot as u8);
        pilots.find(|&pilot| are_free(&head, pilot) && are_free(rest, pilot))
    }

    /// Takes the bucket's slots, unless one is taken or two of its keys meet.
    fn try_place(&mut self, bucket: u16, pilot: u8) -> bool {
        let keys = self.keys_of(bucket);
        let cost = keys.len().saturating_mul(keys.len()).min(u8::MAX.into()) as u8;
        for (placed, &key) in keys.iter().enumerate() {
            let slot = self.slot(key, pilot);
            if self.costs[slot] != 0 {
                self.free(&keys[..placed], pilot);
                return false;
            }
            self.costs[slot] = cost;
            self.owners[slot] = bucket;
        }
        self.pilots[usize::from(bucket)] = pilot;
        true
    }

    fn free(&mut self, keys: &[u64], pilot: u8) {
        for &key in keys {
            let slot = self.slot(key, pilot);
            self.costs[slot] = 0;
        }
    }

    /// The pilot whose slots are held by the fewest and smallest buckets.
    fn cheapest_pilot(&self, bucket: u16, start: u8, protected: &[u16]) -> Option<u8> {
        // Nearly all buckets that evict have two or three keys, and a known length unrolls the loops.
        match self.keys_of(bucket) {
            &[a, b] => self.cheapest_pilot_for(&[a, b], start, protected),
            &[a, b, c] => self.cheapest_pilot_for(&[a, b, c], start, protected),
            keys => self.cheapest_pilot_for(keys, start, protected),
        }
    }

    #[inline(always)]
    fn cheapest_pilot_for(&self, keys: &[u64], start: u8, protected: &[u16]) -> Option<u8> {
        let mut best = (u32::MAX, None);
        for pilot in (0..=u8::MAX).map(|step| start.wrapping_add(step)) {
            let slots = keys.iter().map(|&key| self.slot(key, pilot));
            let cost: u32 = slots.clone().map(|slot| u32::from(self.costs[slot])).sum();
            if cost >= best.0 {
                continue;
            }
            let is_protected =
                |slot: usize| self.costs[slot] != 0 && protected.contains(&self.owners[slot]);
            if !slots.clone().any(is_protected) && are_distinct(slots) {
                best = (cost, Some(pilot));
                if cost == 1 {
                    break;
                }
            }
        }
        best.1
    }

    fn evict_for(&mut self, bucket: u16, pilot: u8, homeless: &mut Vec<u16>) {
        for &key in self.keys_of(bucket) {
            let slot = self.slot(key, pilot);
            if self.costs[slot] != 0 {
                let owner = self.owners[slot];
                self.free(self.keys_of(owner), self.pilots[usize::from(owner)]);
                homeless.push(owner);
            }
        }
        let placed = self.try_place(bucket, pilot);
        debug_assert!(placed, "the slots are free and distinct");
    }
}
