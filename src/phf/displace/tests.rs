//! The round lemma, and the key sets and checks that the schemes' own tests share.

use std::collections::HashMap;
use std::hash::Hash;

use super::{Buckets, round};
use crate::phf::solver::{Solution, Solver};

/// Ascending sets of `n` keys: random, then with structure that no remix has hidden.
pub(crate) fn key_sets(n: u64) -> [Vec<u64>; 5] {
    let mut rng = fastrand::Rng::with_seed(n);
    let mut random: Vec<_> = (0..n).map(|_| rng.u64(..)).collect();
    random.sort_unstable();
    let strided = |stride| (0..n).map(|i| i * stride).collect();
    let grid = (0..n).map(|i| (i / 32) << 48 | (i % 32)).collect();
    [random, strided(1), strided(100), strided(1 << 44), grid]
}

/// Solves `keys`, and checks that they get distinct slots and that other keys stay in range.
pub(crate) fn solved<S: Solver>(solver: &S, keys: &[u64]) -> Solution {
    let solution = solver.solve(keys).unwrap_or_else(|| panic!("gave up on {} keys", keys.len()));
    let mut taken = vec![false; solution.range as usize];
    let mut rng = fastrand::Rng::with_seed(0);
    for &key in keys {
        let slot = S::slot(solution.part(), key) as usize;
        assert!(!std::mem::replace(&mut taken[slot], true), "slot {slot} is taken twice");
        assert!(S::slot(solution.part(), rng.u64(..)) < solution.range);
    }
    solution
}

fn equal_pairs<T: Hash + Eq>(items: impl Iterator<Item = T>) -> u64 {
    let mut counts = HashMap::new();
    items.for_each(|item| *counts.entry(item).or_insert(0) += 1);
    counts.values().map(|count| count * (count - 1) / 2).sum()
}

/// The pairs that collide after a round, and the crowding before it.
fn collisions_and_crowding(pairs: &[(u32, u32)], r: u32) -> (u64, u64) {
    let buckets = Buckets::new(1 << r, pairs.iter().copied());
    let d = round(&buckets, r);
    assert!(d.iter().all(|&d| d < 1 << r));
    (equal_pairs(pairs.iter().map(|&(f, g)| g ^ d[f as usize])), buckets.crowding())
}

fn assert_round_lemma(pairs: &[(u32, u32)], r: u32) {
    let n = pairs.len() as u64;
    let (collisions, crowding) = collisions_and_crowding(pairs, r);
    let avoidable = collisions - equal_pairs(pairs.iter());
    assert!(avoidable <= (n * (n - 1) / 2) >> r, "first bound: n {n}, r {r}");
    assert!(avoidable <= n * ((n.max(crowding) - 1) >> r), "second bound: n {n}, r {r}");
}

#[test]
fn buckets_group_count_and_order_their_items() {
    let pairs = [(4, 1), (1, 2), (4, 3), (0, 4), (4, 5), (1, 6)];
    let buckets = Buckets::new(6, pairs.into_iter());
    assert_eq!(buckets.sizes().collect::<Vec<_>>(), [1, 2, 0, 0, 3, 0]);
    assert_eq!(buckets.get(4), [1, 3, 5]);
    assert_eq!(buckets.largest_first(), [4, 1, 0]);
    assert_eq!((buckets.collisions(), buckets.crowding()), (4, 13));
    assert!(!buckets.has_repeat());
    assert!(Buckets::new(6, pairs.into_iter().chain([(4, 1)])).has_repeat());
}

#[test]
fn the_round_lemma_holds_for_random_pairs_with_and_without_repeats() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..1500 {
        let r = rng.u32(0..=8);
        let (buckets, offsets) = (rng.u32(1..=1 << r), rng.u32(1..=1 << r));
        let n = rng.u32(1..=2 << r);
        let mut pairs: Vec<_> = (0..n).map(|_| (rng.u32(..buckets), rng.u32(..offsets))).collect();
        assert_round_lemma(&pairs, r);
        pairs.extend_from_within(..pairs.len() / 3);
        assert_round_lemma(&pairs, r);
        pairs.sort_unstable();
        pairs.dedup();
        assert_round_lemma(&pairs, r);
    }
}

#[test]
fn the_round_lemma_holds_for_grids() {
    for (rows, columns, copies) in [(1, 256, 1), (256, 1, 1), (16, 16, 1), (50, 7, 3), (9, 2, 20)] {
        let grid = (0..rows).flat_map(|f| (0..columns).map(move |g| (f, g)));
        assert_round_lemma(&grid.collect::<Vec<_>>().repeat(copies), 8);
    }
}

/// Sizes √n, √n, 1, 1, … are the case for which the second bound needs the order.
#[test]
fn large_buckets_go_first_and_leave_no_collision() {
    let large = (0..11).flat_map(|i| [(254, i * 23), (255, i * 19)]);
    let pairs: Vec<_> = (0..234).map(|f| (f, 0)).chain(large).collect();
    assert_eq!(collisions_and_crowding(&pairs, 8), (0, 242));
}

/// So the lemma's bounds have to leave them aside.
#[test]
fn equal_pairs_all_collide() {
    let (collisions, _) = collisions_and_crowding(&[(0, 0); 4], 8);
    assert_eq!(collisions, 6);
}
