#![allow(clippy::indexing_slicing, clippy::unwrap_used, reason = "a panic fails the test")]

use super::*;
use crate::ErrorKind;
use crate::phf::directory::ENTRY_LEN;
use crate::phf::{Builder, Scheme};

const CODINGS: [ChdCoding; 2] = [ChdCoding::FredrikssonNikitin, ChdCoding::EliasFano];

fn random_keys(count: u32, seed: u64) -> Vec<u64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut keys: Vec<u64> = (0..count).map(|_| rng.u64(..)).collect();
    keys.sort_unstable();
    keys
}

/// Solves `keys`, and checks the range, the load of every slot, and that strangers stay in range.
fn solve_and_check(setting: Chd, keys: &[u64]) -> Solution {
    let count = keys.len() as u32;
    let solution = setting.solve(keys).unwrap_or_else(|| panic!("{setting:?}, {count} keys"));
    assert_eq!(solution.range, if setting.is_minimal() { count } else { setting.slots(count) });
    let mut loads = vec![0; solution.range as usize];
    keys.iter().for_each(|&key| loads[Chd::slot(solution.part(), key) as usize] += 1);
    assert!(loads.iter().all(|&load| load <= setting.k), "{setting:?}, {count} keys");
    for stranger in random_keys(count.min(2000), 0).into_iter().chain([0, u64::MAX]) {
        assert!(Chd::slot(solution.part(), stranger) < solution.range);
    }
    solution
}

/// The size of one full part, with its directory entry.
fn bits_per_key(setting: Chd) -> f64 {
    setting.check().unwrap();
    let solution = solve_and_check(setting, &random_keys(PART_KEYS, 4));
    assert_eq!(solution.params[0], setting.buckets(PART_KEYS), "{setting:?} needed more buckets");
    (solution.body.len() as u64 + ENTRY_LEN) as f64 * 8.0 / f64::from(PART_KEYS)
}

#[test]
fn functions_are_as_small_as_in_the_paper() {
    let perfect = Chd::new().minimal(false);
    for (setting, lower_bound, paper) in [
        (Chd::new(), 1.44, 2.07),
        (perfect, 1.37, 1.98),
        (perfect.alpha(0.81), 0.88, 1.40),
        (perfect.alpha(0.5).lambda(16.0), 0.44, 0.67),
    ] {
        let bits = bits_per_key(setting);
        assert!(lower_bound < bits && bits <= paper, "{setting:?}: {bits}");
    }
}

#[test]
fn k_perfect_functions_are_as_small_as_in_table_3() {
    for (k, row) in [(4, [1.70, 1.20, 1.03]), (8, [1.50, 0.98, 0.77]), (16, [1.37, 0.83, 0.60])] {
        for (lambda, paper) in [2.0, 4.0, 8.0].into_iter().zip(row) {
            let bits = bits_per_key(Chd::new().k(k).lambda(lambda));
            assert!(bits <= paper + 0.01, "k {k}, lambda {lambda}: {bits}");
        }
    }
}

/// The mean number of displacements that fail for a bucket, if each is a fresh random function.
fn ideal_mean_failures(lambda: f64, alpha: f64) -> f64 {
    const STEPS: u32 = 1000;
    let (mut load, mut failures) = (0.0, 0.0);
    for size in (1..40).rev() {
        let share = (1..=size).fold((-lambda).exp(), |share, i| share * lambda / f64::from(i));
        let share = share / f64::from(STEPS);
        let added = share * f64::from(size) * alpha / lambda;
        for _ in 0..STEPS {
            failures += share * ((1.0 - load - added / 2.0).powi(-size) - 1.0);
            load += added;
        }
    }
    failures
}

/// The paper reports 2.08 bits a key for an Elias-Fano coding that it does not describe.
#[test]
fn elias_fano_sums_are_as_small_as_under_ideal_hashing() {
    let (lambda, alpha) = (5.0, 0.99);
    let mean = ideal_mean_failures(lambda, alpha);
    assert!((590.0..605.0).contains(&mean), "{mean}");
    // A value takes its low bits, a one, and its share of the high part's zeros.
    let with_lows = |width: i32| f64::from(width + 1) + mean / 2f64.powi(width);
    let floor = (0..32).map(with_lows).fold(f64::MAX, f64::min) / lambda;
    assert!((2.23..2.24).contains(&floor), "{floor}");

    let setting = Chd::new().lambda(lambda).alpha(alpha).minimal(false);
    let bits = bits_per_key(setting.coding(ChdCoding::EliasFano));
    assert!(floor < bits && bits < floor + 0.05, "{bits}");
}

#[test]
fn the_greedy_order_saves_space() {
    assert!(bits_per_key(Chd::new()) < 0.96 * bits_per_key(Chd::new().greedy(false)));
}

/// Replays Algorithm 1, and the order of Appendix A.1, one displacement at a time.
#[test]
fn no_bucket_passes_over_a_displacement_that_fits() {
    let sizes = [(12, 1), (70, 1), (2000, 1), (50, 4), (2000, 4)];
    for ((count, k), greedy) in sizes.into_iter().flat_map(|size| [(size, false), (size, true)]) {
        let setting = Chd::new().lambda(4.0).k(k).greedy(greedy);
        let keys = random_keys(count, 5);
        let (buckets, slots) = (setting.buckets(count), setting.slots(count));
        let (found, _) = search::place(&setting, &keys, buckets, slots, u64::MAX).unwrap();
        let chosen = |run: &[u64]| found[bucket(run[0], buckets) as usize];

        let same_bucket = |&a: &u64, &b: &u64| bucket(a, buckets) == bucket(b, buckets);
        let mut runs: Vec<_> = keys.chunk_by(same_bucket).collect();
        runs.sort_by_key(|run| std::cmp::Reverse(run.len()));
        let mut loads = vec![0; slots as usize];
        for rivals in runs.chunk_by(|a, b| greedy && a.len() == b.len()) {
            for displacement in 1..=rivals.iter().map(|run| chosen(run)).max().unwrap() {
                let slot = |&key: &u64| displace(key, displacement, slots) as usize;
                for run in rivals.iter().filter(|run| chosen(run) == displacement) {
                    run.iter().map(slot).for_each(|slot| loads[slot] += 1);
                }
                for run in rivals.iter().filter(|run| chosen(run) > displacement) {
                    run.iter().map(slot).for_each(|slot| loads[slot] += 1);
                    assert!(run.iter().map(slot).any(|slot| loads[slot] > k), "{setting:?}");
                    run.iter().map(slot).for_each(|slot| loads[slot] -= 1);
                }
            }
        }
    }
}

#[test]
fn a_small_set_that_is_too_hard_gets_more_buckets() {
    let setting = Chd::new().lambda(8.0);
    setting.check().unwrap();
    // All in the first of three buckets, where a displacement fits them with chance 25! / 25^24.
    let keys: Vec<u64> = random_keys(24, 6).iter().map(|key| key / 3).collect();
    assert!(solve_and_check(setting, &keys).params[0] > 3);
}

#[test]
fn every_small_set_builds_in_every_form() {
    for count in 1..=200 {
        let keys = random_keys(count, count.into());
        for (coding, greedy) in CODINGS.into_iter().flat_map(|c| [(c, false), (c, true)]) {
            let setting = Chd::new().coding(coding).greedy(greedy);
            for setting in [setting, setting.minimal(false), setting.k(3), setting.alpha(0.3)] {
                solve_and_check(setting, &keys);
            }
        }
        solve_and_check(Chd::new().alpha(1.0), &keys);
        solve_and_check(Chd::new().lambda(1.0), &keys);
    }
}

#[test]
fn no_slot_gets_more_than_k_keys() {
    for k in (1..=9).chain([16, 31, 64, 255, 256, 512]) {
        let setting = Chd::new().k(k).lambda(f64::from(8.min(2 * k + 2))).alpha(0.95);
        setting.check().unwrap();
        for count in (1..60).chain([k - 1, k, k + 1, 2 * k, 19 * k, 5000]).filter(|&n| n > 0) {
            solve_and_check(setting, &random_keys(count, (k * count).into()));
        }
        solve_and_check(setting.lambda(4.0).alpha(1.0), &random_keys(10 * k, k.into()));
    }
}

#[test]
fn structured_keys_build_over_several_parts() {
    let count = u64::from(PART_KEYS) + 1000;
    for stride in [1, 100, 1 << 40] {
        let keys: Vec<u64> = (0..count).map(|i| i * stride).collect();
        let function = Builder::new().scheme(Scheme::Chd(Chd::new())).build(&keys).unwrap();
        let mut indices: Vec<u64> = function.index_batch(&keys).collect();
        indices.sort_unstable();
        assert!(indices.into_iter().eq(0..count));
        assert!(function.bits_per_key() < 2.09, "{}", function.bits_per_key());
    }
}

#[test]
fn keys_with_equal_low_bits_build() {
    let mut keys: Vec<u64> = random_keys(20_000, 1).iter().map(|key| key >> 36 << 36).collect();
    keys.dedup();
    solve_and_check(Chd::new(), &keys);
}

#[test]
fn hard_and_senseless_settings_are_refused_by_name() {
    let chd = Chd::new();
    for (setting, cause) in [
        (chd.lambda(50.0), "cannot finish with lambda 50 at alpha 0.99"),
        (chd.lambda(12.0), "cannot finish"),
        (chd.lambda(256.0).alpha(1.0).k(512), "cannot finish"),
        (chd.lambda(0.5), "a lambda from"),
        (chd.lambda(f64::NAN), "a lambda from"),
        (chd.lambda(f64::INFINITY), "a lambda from"),
        (chd.alpha(1.001), "an alpha from"),
        (chd.alpha(-1.0), "an alpha from"),
        (chd.k(0), "a k from"),
        (chd.k(u32::MAX), "a k from"),
    ] {
        let error = Builder::new().scheme(Scheme::Chd(setting)).build(&[1, 2, 3]).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::InvalidOption { .. }));
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn keys_that_crowd_into_one_bucket_give_up() {
    let keys: Vec<u64> = random_keys(2000, 2).iter().map(|key| key >> 20).collect();
    assert!(Chd::new().solve(&keys).is_none());
}

#[test]
fn any_bytes_evaluate_without_panic() {
    let mut rng = fastrand::Rng::with_seed(3);
    for coding in CODINGS {
        let sound = Chd::new().coding(coding).alpha(0.7).solve(&random_keys(400, 3)).unwrap();
        for _ in 0..5000 {
            let mut solution = sound.clone();
            let mut byte = || [0, 0xFF, rng.u8(..)][rng.usize(..3)];
            let (noise, len) = ([byte(), byte(), byte(), byte()], solution.body.len());
            match rng.u8(..5) {
                0 => solution.body.truncate(rng.usize(..len)),
                1 => solution.params[rng.usize(..2)] = u32::from_le_bytes(noise),
                2 => solution.range = u32::from_le_bytes(noise),
                3 => solution.body[rng.usize(..26)..][..4].copy_from_slice(&noise),
                _ => solution.body[rng.usize(..len)..].fill(noise[0]),
            }
            for key in [0, u64::MAX, rng.u64(..), rng.u64(..)] {
                Chd::prefetch(solution.part(), key);
                std::hint::black_box(Chd::slot(solution.part(), key));
            }
        }
    }
}
