use super::*;
use crate::phf::displace::tests::{key_sets, solved};
use crate::phf::solver::part_limit;

fn leaf_slots(keys: u64) -> u64 {
    1 << leaf_width(keys)
}

/// Checks both bounds, and returns the slots of all leaves and n + 4c.
fn space_lemma(sizes: &[u64]) -> (u64, u64) {
    let n: u64 = sizes.iter().sum();
    let c: u64 = sizes.iter().map(|b| b * (b - 1) / 2).sum();
    let slots = |from| sizes.iter().filter(|&&b| b >= from).map(|&b| leaf_slots(b)).sum::<u64>();
    assert!(slots(1) <= n + 4 * c && slots(2) <= 4 * c, "{sizes:?}");
    assert_eq!(slots(1) < n + 4 * c, c > 0, "{sizes:?}");
    (slots(1), n + 4 * c)
}

#[test]
fn leaves_have_the_sizes_of_the_spec() {
    assert_eq!([1, 2, 3, 4, 5, 6, 7].map(leaf_slots), [1, 2, 8, 16, 32, 32, 64]);
}

#[test]
fn the_space_lemma_holds_for_any_bucket_sizes() {
    let mut rng = fastrand::Rng::with_seed(9);
    for largest in 1..500 {
        space_lemma(&[largest]);
        space_lemma(&(0..50).map(|_| rng.u64(1..=largest)).collect::<Vec<_>>());
    }
}

#[test]
fn the_space_lemma_is_an_equality_without_collisions() {
    assert_eq!(space_lemma(&[1; 10]), (10, 10));
}

#[test]
fn lone_keys_fill_the_gaps_so_the_range_is_at_most_n_or_4c() {
    for n in (1..=200).chain([10_000, 16_384, part_limit(PART_KEYS).into()]) {
        for keys in key_sets(n) {
            let solution = solved(&Fks, &keys);
            let s = solution.params[1] >> 8;
            let mut sizes = vec![0; 1 << s];
            keys.iter().for_each(|&key| sizes[locate(solution.params, key).0 as usize] += 1);
            sizes.retain(|&b| b > 0);
            let four_c = space_lemma(&sizes).1 - n;
            assert!(four_c << s <= 4 * n * (n - 1), "{n} keys collide more than the average");
            let shared: u64 = sizes.iter().filter(|&&b| b > 1).map(|&b| leaf_slots(b)).sum();
            assert_eq!(u64::from(solution.range), n.max(shared));
            assert!(u64::from(solution.range) <= n.max(four_c));
        }
    }
}

#[test]
fn the_largest_leaf_that_the_collision_bound_allows_fits_an_entry() {
    for n in 1..=u64::from(part_limit(PART_KEYS)) {
        let collisions = (n * (n - 1)) >> bucket_width(n, ENTRY_COST, SLOT_COST);
        let largest = (1..).take_while(|b| b * (b - 1) / 2 <= collisions).last().unwrap();
        assert!(leaf_width(largest) < 1 << WIDTH_BITS, "{n} keys");
    }
}

fn size_bound(n: u64, alpha: u64, beta: u64, s: u32) -> f64 {
    let (n, buckets) = (n as f64, f64::from(1 << s));
    alpha as f64 * buckets + beta as f64 * n.max(4.0 * n * (n - 1.0) / buckets)
}

#[test]
fn the_number_of_buckets_matches_a_search_of_all_widths() {
    for n in (1..300).chain([15_800, 16_384, 16_385]) {
        for (alpha, beta) in [(1, 1), (2, 1), (24, 64), (1, 100), (100, 1)] {
            let cost = |s| size_bound(n, alpha, beta, s);
            let least = (0..30).map(cost).fold(f64::MAX, f64::min);
            assert_eq!(cost(bucket_width(n, alpha, beta)), least, "n {n}, α {alpha}, β {beta}");
        }
    }
}

#[test]
fn dear_slots_take_up_to_four_buckets_for_each_key() {
    assert_eq!(1 << bucket_width(1025, 1, 100), 4 * 1024);
}

#[test]
fn a_two_slot_leaf_parts_keys_that_no_odd_multiplier_does() {
    assert_eq!(solved(&Fks, &[(1 << 62) - 1, (1 << 62) + 1]).range, 2);
}
