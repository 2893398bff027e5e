//! Sorting the hashes of a function that stands alone, on all threads.
#![allow(clippy::indexing_slicing, reason = "construction indexes only its own arrays")]

use super::directory::{remix, split};
use crate::hash::scale;
use crate::parallel;

/// The fewest hashes that are worth a thread.
const LEAST_SHARE: usize = 1 << 16;

/// Hashes that are bunched beyond these limits get a comparison sort, which needs no more memory.
const LARGEST_PILE: usize = 1 << 20;
const FULLEST_CELL: u32 = 32;

/// Under one cell in 250 has more hashes than this and one.
const HELD: usize = 3;

/// The remixes of `hashes`, ascending. They are first dealt into piles by their top bits, so that
/// the rest of the work stays in cache.
pub(super) fn sorted_remixes(hashes: &[u64], salt: u64, threads: usize) -> Vec<u64> {
    let piles = (hashes.len() / 2048).clamp(1, 4096);
    let pile = move |mixed| scale(mixed, piles as u64) as usize;
    let shares: Vec<_> = hashes.chunks(hashes.len().div_ceil(threads).max(LEAST_SHARE)).collect();
    let threads = shares.len();
    let counts = parallel::map(shares.clone(), threads, |share| {
        let mut counts = vec![0; piles];
        share.iter().for_each(|&hash| counts[pile(remix(hash, salt))] += 1);
        counts
    });

    // Each share has a room of its own in each pile.
    let mut sorted = vec![0; hashes.len()];
    let mut rooms: Vec<_> = shares.into_iter().map(|it| (it, Vec::with_capacity(piles))).collect();
    let mut rest = sorted.as_mut_slice();
    for pile in 0..piles {
        for ((_, rooms), counts) in rooms.iter_mut().zip(&counts) {
            rooms.push(rest.split_off_mut(..counts[pile]).unwrap_or_default().iter_mut());
        }
    }
    parallel::map(rooms, threads, |(share, mut rooms)| {
        for mixed in share.iter().map(|&hash| remix(hash, salt)) {
            if let Some(place) = rooms[pile(mixed)].next() {
                *place = mixed;
            }
        }
    });

    let mut rest = sorted.as_mut_slice();
    let lens = (0..piles).map(|pile| counts.iter().map(|counts| counts[pile]).sum::<usize>());
    let dealt = lens.filter_map(|len| rest.split_off_mut(..len)).collect();
    parallel::map(dealt, threads, |pile| sort_pile(pile, piles as u64));
    sorted
}

/// Sorts one of `piles` in linear time: it deals the hashes into as many cells as there are hashes,
/// after which each is within a few places of its own.
fn sort_pile(pile: &mut [u64], piles: u64) {
    let len = pile.len();
    if len > LARGEST_PILE {
        return pile.sort_unstable();
    }
    let cell = |mixed| scale(split(mixed, piles).1, len as u64) as usize;
    let mut places = vec![0u32; len];
    pile.iter().for_each(|&mixed| places[cell(mixed)] += 1);
    if places.iter().copied().max().is_none_or(|most| most > FULLEST_CELL) {
        return pile.sort_unstable();
    }
    let mut count = 0;
    places.iter_mut().for_each(|place| count += std::mem::replace(place, count));
    let mut dealt = vec![0; len];
    for &mixed in &*pile {
        let place = &mut places[cell(mixed)];
        dealt[*place as usize] = mixed;
        *place += 1;
    }

    // Holding back the largest few so far puts nearly all in order, with no branch to mispredict.
    let mut held = [0; HELD];
    for (i, mut mixed) in dealt.into_iter().chain([u64::MAX; HELD]).enumerate() {
        for larger in held.iter_mut().rev() {
            (mixed, *larger) = (mixed.min(*larger), mixed.max(*larger));
        }
        pile[i.saturating_sub(HELD)] = mixed;
    }
    for mut i in 1..len {
        while i > 0 && pile[i - 1] > pile[i] {
            pile.swap(i - 1, i);
            i -= 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::phf::directory::{PLAIN_SALT, unmix};

    #[test]
    fn even_bunched_and_repeated_hashes_are_sorted() {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in [0, 1, 2, 3, 4, 5, 100, 5000, 2 * LEAST_SHARE + 1] {
            for mask in [u64::MAX, u64::MAX >> 3, 0xFFF << 52, 0xFFFF, 0] {
                let mut mixed: Vec<_> = (0..len).map(|_| rng.u64(..) & mask).collect();
                let hashes: Vec<_> = mixed.iter().map(|&it| unmix(it, PLAIN_SALT)).collect();
                mixed.sort_unstable();
                assert!(sorted_remixes(&hashes, PLAIN_SALT, 3) == mixed, "{len} under {mask:x}");
            }
        }
    }
}
