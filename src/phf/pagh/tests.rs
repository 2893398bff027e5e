use std::collections::{HashMap, HashSet};

use super::hashes::universal;
use super::search::{GOODNESS, good_buckets, words};
use super::*;
use crate::phf::displace::tests::{key_sets, solved};
use crate::phf::solver::part_limit;

const GROUPS: [PaghGroup; 3] = [PaghGroup::Integers, PaghGroup::Modulo, PaghGroup::Xor];

fn settings(factors: &[u32]) -> impl Iterator<Item = Pagh> {
    let forms = GROUPS.into_iter().flat_map(|group| [(group, false), (group, true)]);
    forms.flat_map(move |(group, one)| {
        let setting = Pagh::new().group(group).one_multiplication(one);
        factors.iter().map(move |&factor| setting.range_factor(factor))
    })
}

#[test]
fn every_setting_solves_every_size() {
    for setting in settings(&[1, 3, MAX_RANGE_FACTOR]) {
        for n in (1..=40).chain([255, 256, 257, part_limit(setting.part_keys())]) {
            for keys in key_sets(n.into()) {
                let range = solved(&setting, &keys).range;
                assert!(!setting.is_minimal() || range == n, "{setting:?}");
            }
        }
    }
}

#[test]
fn ranges_and_sizes_are_those_of_theorem_8() {
    let [keys, ..] = key_sets(1024);
    for (group, range) in GROUPS.into_iter().zip([1024 * 5 / 4 - 1, 1024, 1024]) {
        for factor in [1, 4] {
            let solution = solved(&Pagh::new().group(group).range_factor(factor), &keys);
            assert_eq!(solution.range / factor, range);
            let bits = (2 * 1024 + 32) / factor * (10 + factor.ilog2());
            assert_eq!(solution.body.len(), size_of::<Hashes>() + bits as usize / 8);
        }
    }
}

#[test]
fn one_product_has_bits_enough_for_both_hashes() {
    for setting in settings(&[1, 2, 3, 63, 64]).filter(|setting| setting.one_multiplication) {
        for n in 1..=part_limit(setting.part_keys()) {
            let Layout { offsets, buckets, .. } = setting.sizes(n).layout;
            assert!(offsets.is_power_of_two() && buckets.is_power_of_two());
            assert!(offsets.ilog2() + buckets.ilog2() <= 32, "{setting:?}, {n} keys");
        }
    }
}

/// On a universe of 5 bits, put at the top of the word, over every multiplier and addend.
#[test]
fn the_class_collides_no_more_than_random_words_do() {
    for range in 2..=12 {
        let hash = |odd, addend: u64, key: u64| universal(odd, addend << 59, key << 59, range);
        let all = || (0..32).flat_map(|x| (0..32).map(move |y| (x, y)));
        let random = all().filter(|&(x, y)| hash(1, 0, x) == hash(1, 0, y)).count();
        for (x, y) in all().filter(|(x, y)| x < y) {
            let class = all().filter(|(odd, _)| odd % 2 == 1);
            let colliding = class.filter(|&(a, b)| hash(a, b, x) == hash(a, b, y)).count();
            assert!(2 * colliding <= random, "range {range}: {x} and {y}");
        }
    }
}

#[test]
fn one_product_gives_two_keys_independent_hashes() {
    let layout = Layout { offsets: 2, buckets: 2, width: 0, xor: false, one_multiplication: true };
    let mut word = words();
    for (x, y) in [(0, 1), (0, 1 << 63), (1 << 31, 1 << 32), (5, 5 << 32), (0, u64::MAX)] {
        let mut counts = HashMap::new();
        for _ in 0..16_000 {
            let hashes = Hashes::draw(layout, &mut word);
            *counts.entry([x, y].map(|key| hashes.locate(layout, key))).or_insert(0) += 1;
        }
        // Five standard deviations around 1000, for each of 16 outcomes.
        assert!(counts.len() == 16 && counts.values().all(|n| (845..1155).contains(n)), "{x}, {y}");
    }
}

/// The share of 200 pairs that are r-good. Each verdict is checked against Definition 4.
fn good_rate(keys: &[u64], sizes: Sizes) -> f64 {
    let mut word = words();
    let good = (0..200).filter(|_| {
        let hashes = Hashes::draw(sizes.layout, &mut word);
        let pairs: HashSet<_> = keys.iter().map(|&key| hashes.locate(sizes.layout, key)).collect();
        let mut blocks = vec![0u64; sizes.layout.buckets as usize];
        pairs.iter().for_each(|&(g, _)| blocks[g as usize] += 1);
        let squares: u64 = blocks.iter().filter(|&&size| size > 1).map(|size| size * size).sum();
        let is_good = pairs.len() == keys.len() && squares as f64 <= f64::from(sizes.choices) / r();
        assert_eq!(good_buckets(keys, &hashes, sizes).is_some(), is_good);
        is_good
    });
    good.count() as f64 / 200.0
}

fn r() -> f64 {
    GOODNESS.0 as f64 / GOODNESS.1 as f64
}

/// With more buckets than a build takes, the bounds come close enough to 1 to bite.
#[test]
fn good_pairs_are_as_common_as_lemmas_5_and_5b_promise() {
    let n = 200;
    for (setting, scale) in settings(&[1, 4]).flat_map(|setting| [(setting, 1), (setting, 8)]) {
        let mut sizes = setting.sizes(n);
        sizes.layout.buckets *= scale;
        let [n, a, b, choices] =
            [n, sizes.layout.offsets, sizes.layout.buckets, sizes.choices].map(f64::from);
        let crowded = 2.0 * r() * n * n / (choices * b);
        let promised = if setting.one_multiplication {
            1.0 - crowded - n * n / (2.0 * a * b)
        } else {
            (1.0 - crowded) * (1.0 - choices / (4.0 * r() * a))
        };
        assert!(promised > 0.0, "{setting:?}");
        for keys in key_sets(n as u64) {
            let rate = good_rate(&keys, sizes);
            assert!(rate > promised.max(0.2), "{setting:?}: {rate} against {promised}");
        }
    }
}
