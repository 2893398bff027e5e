//! Finding a good pair of hashes, then the displacements.

#![allow(clippy::indexing_slicing, reason = "construction indexes only its own arrays")]

use zerocopy::IntoBytes;

use super::hashes::{Hashes, Layout};
use super::{INVERSE_EPSILON, PaghGroup, Sizes};
use crate::bits::BitWriter;
use crate::hash::{GOLDEN, avalanche, scale};
use crate::phf::displace::{self, Buckets};
use crate::phf::solver::Solution;

/// The r of r-goodness, as a fraction: 1 + ε/4, halfway to the 1 + ε/2 at which Lemma 5 promises
/// nothing for (2 + ε)n buckets.
pub(super) const GOODNESS: (u64, u64) = (4 * INVERSE_EPSILON + 1, 4 * INVERSE_EPSILON);

/// On random keys a third of all pairs are good, or more.
const PAIRS: u32 = 256;

/// By Claim 7 a try succeeds with a chance above 1 − 1/r, so these all fail less than e^−64 of the
/// time.
const TRIES: u64 = 64 * GOODNESS.0;

/// A fixed stream of words, in place of the paper's random choices.
pub(super) fn words() -> impl FnMut() -> u64 {
    let mut state = 0u64;
    move || {
        state = state.wrapping_add(GOLDEN);
        avalanche(state)
    }
}

/// The keys' offsets by bucket, if the pair is r-good: Definition 4, with the number of choices in
/// place of n as in section 3.2.
pub(super) fn good_buckets(keys: &[u64], hashes: &Hashes, sizes: Sizes) -> Option<Buckets<u32>> {
    let pairs: Vec<_> = keys.iter().map(|&key| hashes.locate(sizes.layout, key)).collect();
    let buckets = Buckets::new(sizes.layout.buckets, pairs.iter().copied());
    let is_sparse = buckets.crowding() * GOODNESS.0 <= u64::from(sizes.choices) * GOODNESS.1;
    (is_sparse && !buckets.has_repeat()).then_some(buckets)
}

pub(super) fn solve(keys: &[u64], group: PaghGroup, sizes: Sizes) -> Option<Solution> {
    let mut word = words();
    let (hashes, buckets) = (0..PAIRS).find_map(|_| {
        let hashes = Hashes::draw(sizes.layout, &mut word);
        good_buckets(keys, &hashes, sizes).map(|buckets| (hashes, buckets))
    })?;
    let mut packed = BitWriter::default();
    displace::pack(&mut packed, &displacements(&buckets, group, sizes, word)?, sizes.layout.width);
    let body = [hashes.as_bytes(), &packed.into_bytes()].concat();
    Some(Solution { range: sizes.range, params: sizes.layout.to_params(), body })
}

/// Theorem 6.
fn displacements(
    buckets: &Buckets<u32>,
    group: PaghGroup,
    Sizes { choices, range, layout }: Sizes,
    mut word: impl FnMut() -> u64,
) -> Option<Vec<u32>> {
    let order = buckets.largest_first();
    let (shared, lone) = order.split_at(order.partition_point(|&i| buckets.get(i).len() > 1));
    let mut table = vec![0; buckets.count()];
    let mut taken = vec![false; range as usize];
    for &bucket in shared {
        let offsets = buckets.get(bucket);
        let slots = |d| offsets.iter().map(move |&f| layout.displace(f, d, range) as usize);
        let mut tries = (0..TRIES).map(|_| scale(word(), choices.into()) as u32);
        let displacement = tries.find(|&d| slots(d).all(|slot| !taken[slot]))?;
        slots(displacement).for_each(|slot| taken[slot] = true);
        table[bucket as usize] = displacement;
    }
    let lone = lone.iter().map(|&bucket| (buckets.get(bucket)[0], bucket));
    place_lone_keys(lone, group, layout, &taken, &mut table)?;
    Some(table)
}

/// Gives the free slots, in one ascending pass, to pairs of an offset and a bucket.
fn place_lone_keys(
    lone: impl Iterator<Item = (u32, u32)> + Clone,
    group: PaghGroup,
    layout: Layout,
    taken: &[bool],
    table: &mut [u32],
) -> Option<()> {
    let range = taken.len() as u32;
    let mut free = (0..range).filter(|&slot| !taken[slot as usize]);
    match group {
        PaghGroup::Xor => lone.zip(free).for_each(|((f, g), slot)| table[g as usize] = slot ^ f),
        PaghGroup::Modulo => lone.zip(free).for_each(|((f, g), slot)| {
            table[g as usize] = if slot < f { slot + range - f } else { slot - f };
        }),
        // A key can only move up. In order of offset, each takes the first free slot from its own,
        // which is less than n away, since fewer than n are taken.
        PaghGroup::Integers => {
            for (f, g) in Buckets::new(layout.offsets, lone.map(|key| (key.0, key))).into_items() {
                table[g as usize] = free.find(|&slot| slot >= f)? - f;
            }
        }
    }
    Some(())
}
