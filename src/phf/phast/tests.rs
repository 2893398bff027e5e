use super::build::{LEAST_LEVEL_KEYS, STRETCH_KEYS};
use super::level::{RING, SLICE, STRIDE, offset};
use super::*;

const SETTINGS: [Phast; 2] = [Phast::SETTING, Phast::SMALL];

fn random_keys(count: usize, seed: u64) -> Vec<u64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut keys: Vec<_> = (0..count).map(|_| rng.u64(..)).collect();
    keys.sort_unstable();
    keys
}

#[track_caller]
fn assert_minimal(solution: &Solution, keys: &[u64]) {
    assert_eq!(solution.range as usize, keys.len());
    let mut taken = vec![false; keys.len()];
    for &key in keys {
        let slot = Phast::slot(solution.part(), key) as usize;
        assert!(!std::mem::replace(&mut taken[slot], true), "slot {slot} is given twice");
    }
    let mut outside = random_keys(20_000, 99).into_iter().chain([0, u64::MAX]);
    assert!(outside.all(|key| Phast::slot(solution.part(), key) < solution.range));
}

fn bits_per_key(solution: &Solution) -> f64 {
    8.0 * solution.body.len() as f64 / f64::from(solution.range)
}

#[test]
fn a_rotation_moves_a_key_by_whole_strides() {
    for fraction in random_keys(20, 1).into_iter().map(|key| key | (RING as u64 - 1)) {
        for seed in 0..1 << Seeds::Wide as u32 {
            let unrotated = offset(fraction, seed / RING * RING);
            assert_eq!(offset(fraction, seed), (unrotated + seed * STRIDE) % SLICE);
        }
    }
}

#[test]
fn a_level_starts_where_it_saves_room() {
    for setting in SETTINGS {
        for (count, levels) in [(LEAST_LEVEL_KEYS - 1, 0), (LEAST_LEVEL_KEYS, 1), (30_000, 1)] {
            let keys = random_keys(count, count as u64);
            let solution = setting.solve(&keys).unwrap();
            assert_minimal(&solution, &keys);
            assert_eq!(solution.params[0], levels);
            assert!(bits_per_key(&solution) < 2.5, "{count} keys: {}", bits_per_key(&solution));
        }
    }
}

#[test]
fn a_part_of_a_table_takes_under_two_bits_a_key() {
    let keys = random_keys(PART_KEYS as usize, 2);
    for (setting, most) in SETTINGS.into_iter().zip([1.96, 1.89]) {
        let solution = setting.solve(&keys).unwrap();
        assert_minimal(&solution, &keys);
        assert!(bits_per_key(&solution) < most, "{}", bits_per_key(&solution));
    }
}

#[test]
fn stretches_give_the_same_bytes_on_any_threads() {
    let keys = random_keys(STRETCH_KEYS + 400_000, 3);
    for (setting, most) in SETTINGS.into_iter().zip([1.95, 1.87]) {
        let solution = setting.solve_levels(&keys, Margin::Wide, 3).unwrap();
        assert_minimal(&solution, &keys);
        assert!(bits_per_key(&solution) < most, "{}", bits_per_key(&solution));
        assert!(solution.body == setting.solve_levels(&keys, Margin::Wide, 1).unwrap().body);
    }
}

/// The real settings need millions of keys for a second level.
#[test]
fn keys_pass_through_several_levels() {
    let short = Density { keys_per_hundred_buckets: 1200, bumped_per_thousand_keys: 900 };
    let keys = random_keys(120_000, 4);
    let solution = Phast { short, ..Phast::SETTING }.solve(&keys).unwrap();
    assert!(solution.params[0] >= 3, "{:?}", solution.params);
    assert_minimal(&solution, &keys);
}

#[test]
fn keys_that_no_seed_can_part_are_bumped() {
    let mut keys = random_keys(30_000, 5);
    // A bucket too large to search, and two keys that are the same to every pattern.
    keys.extend((0..100).map(|i| (1 << 63) + (i << 20)).chain([0, 1]));
    keys.sort_unstable();
    for setting in SETTINGS {
        assert_minimal(&setting.solve(&keys).unwrap(), &keys);
    }
}

#[test]
fn keys_with_a_costly_pattern_are_refused() {
    let evenly_spaced: Vec<_> = (0..200_000).map(|i| i * (u64::MAX / 200_000)).collect();
    let bunched: Vec<_> = (0..20_000).collect();
    for setting in SETTINGS {
        assert!(setting.solve_levels(&evenly_spaced, Margin::Narrow, 1).is_none());
        assert!(setting.solve(&bunched).is_none());
    }
}
