//! A tiered tree answers as a plain sled tree does.

use std::ops::Bound::{self, Excluded, Included, Unbounded};

use fastrand::Rng;
use stillmap::sled::{Batch, Config, TieredTree};
use stillmap::{Builder, Layout, Options};

use crate::{entries, sled_entries, temporary_sled};

/// Short keys from few bytes, so that they repeat and are prefixes of one another.
fn key(rng: &mut Rng) -> Vec<u8> {
    (0..rng.usize(..5)).map(|_| rng.choice([0, 1, b'a', 0xFE, 0xFF]).unwrap()).collect()
}

fn value(rng: &mut Rng) -> Vec<u8> {
    vec![rng.u8(..3); rng.choice([0, 1, 5, 60]).unwrap()]
}

fn maybe_value(rng: &mut Rng) -> Option<Vec<u8>> {
    (rng.u8(..3) > 0).then(|| value(rng))
}

fn bound(rng: &mut Rng) -> Bound<Vec<u8>> {
    match rng.u8(..5) {
        0 => Unbounded,
        1 | 2 => Included(key(rng)),
        _ => Excluded(key(rng)),
    }
}

fn bytes(value: Option<impl AsRef<[u8]>>) -> Option<Vec<u8>> {
    value.map(|value| value.as_ref().to_vec())
}

fn pair<T: AsRef<[u8]>>(entry: Option<(T, T)>) -> Option<[Vec<u8>; 2]> {
    entry.map(|(key, value)| [key, value].map(|bytes| bytes.as_ref().to_vec()))
}

/// Takes from both iterators, at ends chosen at random.
fn compare_scans(rng: &mut Rng, mut ours: stillmap::sled::Iter, mut theirs: sled::Iter) {
    let from_front = rng.choice([0, 2, 4]).unwrap();
    loop {
        let (found, expected) = match rng.u8(..4) < from_front {
            true => (ours.next(), theirs.next()),
            false => (ours.next_back(), theirs.next_back()),
        };
        let expected = pair(expected.map(Result::unwrap));
        assert_eq!(pair(found.map(Result::unwrap)), expected, "{ours:?}");
        if expected.is_none() {
            return;
        }
    }
}

fn compare_operation(rng: &mut Rng, ours: &TieredTree, theirs: &sled::Tree) {
    macro_rules! same {
        ($plain:expr, $method:ident($($argument:expr),*)) => {
            assert_eq!(
                $plain(ours.$method($($argument.clone()),*).unwrap()),
                $plain(theirs.$method($($argument.clone()),*).unwrap()),
                stringify!($method),
            )
        };
    }
    let (k, v) = (key(rng), value(rng));
    let grow = |old: Option<&[u8]>| match old {
        Some(old) if old.len() > 5 => None,
        old => Some([old.unwrap_or_default(), b"+"].concat()),
    };
    match rng.u8(..26) {
        0..6 => same!(bytes, insert(k, v)),
        6..9 => same!(bytes, remove(k)),
        9 | 10 => same!(bytes, get(k)),
        11 => same!(bool::from, contains_key(k)),
        12 => same!(bytes, update_and_fetch(k, grow)),
        13 => same!(bytes, fetch_and_update(k, grow)),
        14 => same!(pair, get_lt(k)),
        15 => same!(pair, get_gt(k)),
        16 => same!(pair, first()),
        17 => same!(pair, last()),
        18 if rng.bool() => same!(pair, pop_min()),
        18 => same!(pair, pop_max()),
        19 | 20 => {
            let old = if rng.bool() { bytes(theirs.get(&k).unwrap()) } else { maybe_value(rng) };
            let new = maybe_value(rng);
            let found = ours.compare_and_swap(&k, old.clone(), new.clone()).unwrap();
            let expected = theirs.compare_and_swap(&k, old, new).unwrap();
            assert_eq!(
                found.map_err(|error| (bytes(error.current), bytes(error.proposed))),
                expected.map_err(|error| (bytes(error.current), bytes(error.proposed))),
            );
        }
        21 => {
            let (mut our_batch, mut their_batch) = (Batch::default(), sled::Batch::default());
            for _ in 0..rng.u8(..12) {
                match (key(rng), maybe_value(rng)) {
                    (k, Some(v)) => (our_batch.insert(&k, &v), their_batch.insert(k, v)),
                    (k, None) => (our_batch.remove(&k), their_batch.remove(k)),
                };
            }
            ours.apply_batch(our_batch).unwrap();
            theirs.apply_batch(their_batch).unwrap();
        }
        22 => compare_scans(rng, ours.scan_prefix(&k), theirs.scan_prefix(&k)),
        23 | 24 => {
            let range = (bound(rng), bound(rng));
            compare_scans(rng, ours.range(range.clone()), theirs.range(range));
        }
        _ => {
            assert_eq!(ours.len().unwrap(), theirs.len());
            assert_eq!(ours.is_empty().unwrap(), theirs.is_empty());
        }
    }
}

fn ingest(rng: &mut Rng, ours: &TieredTree, theirs: &sled::Tree) {
    let layout = rng.choice([Layout::Sorted, Layout::Compact, Layout::Paged]).unwrap();
    let mut builder = Builder::with_options(Options::new().layout(layout));
    let keys: std::collections::BTreeSet<_> = (0..rng.u8(..)).map(|_| key(rng)).collect();
    for k in keys {
        match maybe_value(rng) {
            Some(v) => (builder.insert(&k, &v).unwrap(), theirs.insert(k, v).unwrap()),
            None => (builder.delete(&k).unwrap(), theirs.remove(k).unwrap()),
        };
    }
    let scratch = tempfile::tempdir().unwrap();
    builder.write_to_path(scratch.path().join("table")).unwrap();
    ours.ingest(scratch.path().join("table")).unwrap();
}

#[test]
fn random_operations_give_what_sled_gives() {
    for seed in 0..6 {
        let rng = &mut Rng::with_seed(seed);
        let dir = tempfile::tempdir().unwrap();
        let layout = if seed % 2 == 0 { Layout::Sorted } else { Layout::Compact };
        let live_limit = if seed % 3 == 0 { 2_000 } else { 1 << 20 };
        let config =
            Config::new().live_limit(live_limit).table_options(Options::new().layout(layout));
        let mut ours = TieredTree::open_with(&dir, config.clone()).unwrap();
        let theirs = temporary_sled();
        for _ in 0..30 {
            (0..rng.u32(..150)).for_each(|_| compare_operation(rng, &ours, &theirs));
            match rng.u8(..20) {
                0..10 => ours.compact().unwrap(),
                10 => ours.compact_all().unwrap(),
                11 => ours.clear().map(|()| theirs.clear()).unwrap().unwrap(),
                12..15 => ingest(rng, &ours, &theirs),
                _ => {
                    drop(ours);
                    ours = TieredTree::open_with(&dir, config.clone()).unwrap();
                }
            }
            assert_eq!(entries(&ours), sled_entries(&theirs), "seed {seed}");
            assert_eq!(ours.len().unwrap(), theirs.len());
        }
    }
}

#[test]
fn an_open_iterator_shows_each_write_made_ahead_of_it() {
    let rng = &mut Rng::with_seed(7);
    let dir = tempfile::tempdir().unwrap();
    let (ours, theirs) = (TieredTree::open(&dir).unwrap(), temporary_sled());
    for forward in [true, false, true, false] {
        ingest(rng, &ours, &theirs);
        (0..300).for_each(|_| compare_operation(rng, &ours, &theirs));
        let (mut iter, mut rest) = (ours.iter(), (Unbounded, Unbounded));
        loop {
            match rng.u8(..60) {
                0 => ours.compact().unwrap(),
                1..6 => (0..40).for_each(|_| compare_operation(rng, &ours, &theirs)),
                _ => {}
            }
            let mut fresh = theirs.range::<Vec<u8>, _>(rest.clone());
            let (found, expected) = match forward {
                true => (iter.next(), fresh.next()),
                false => (iter.next_back(), fresh.next_back()),
            };
            let expected = pair(expected.map(Result::unwrap));
            assert_eq!(pair(found.map(Result::unwrap)), expected);
            let Some([passed, _]) = expected else { break };
            *(if forward { &mut rest.0 } else { &mut rest.1 }) = Excluded(passed);
        }
    }
}

/// sled's own reverse iterator panics on these keys.
#[test]
fn keys_with_runs_of_0xff_scan_backwards() {
    let dir = tempfile::tempdir().unwrap();
    let tree = TieredTree::open(&dir).unwrap();
    let newest_first = |user: u8, time: u64| [&[user][..], &(!time).to_be_bytes()].concat();
    let keys = (0..40).flat_map(|user| (0..25).rev().map(move |time| newest_first(user, time)));
    let keys: Vec<_> = keys.collect();
    keys.iter().for_each(|key| drop(tree.insert(key, "").unwrap()));
    assert!(tree.iter().keys().rev().map(Result::unwrap).eq(keys.into_iter().rev()));
}
