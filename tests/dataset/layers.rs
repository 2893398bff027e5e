//! A version with layers reads as a full build of its entries does.

use std::borrow::Cow;

use fastrand::Rng;
use stillmap::dataset::{compact, shard_of};
use stillmap::{Duplicates, Encoding, KeyEncoding, Layout, Verify};

use super::*;
use crate::thinning::thinning;

const SHARDS: u32 = 3;

/// Values of one width, so that every layout takes them.
fn random_changes(rng: &mut Rng, count: usize) -> Changes {
    let change = |_| {
        let (number, version) = (rng.u32(..130), rng.u32(..3));
        let value = (version > 0).then(|| format!("v{version:02} {number:06}").into());
        (format!("key {number:06}").into(), value)
    };
    (0..count).map(change).collect()
}

/// The answer of every read, or its error.
fn answers(dataset: &Dataset) -> Vec<String> {
    let mut answers = Vec::new();
    let mut note = |answer: &dyn std::fmt::Debug| answers.push(format!("{answer:?}"));
    let keys = Vec::from_iter((0..132).map(|n| format!("key {n:06}")).chain([String::new()]));
    let mut buffer = Vec::new();
    for key in &keys {
        note(&(dataset.get(key), dataset.lookup(key), dataset.get_all(key)));
        note(&(dataset.contains_key(key), dataset.get_into(key, &mut buffer), &buffer));
        note(&dataset.get_owned(key).map(|value| value.map(|it| it.to_vec())));
        assert!(!dataset.contains_key(key).unwrap() || dataset.may_contain(key).unwrap());
    }
    for key in keys.iter().step_by(11) {
        note(&(dataset.get_lt(key), dataset.get_le(key), dataset.get_gt(key), dataset.get_ge(key)));
        note(&dataset.longest_prefix(format!("{key} and more")));
    }
    note(&dataset.get_batch(&keys).collect::<Vec<_>>());
    note(&(dataset.len(), dataset.first(), dataset.last(), dataset.types(), dataset.metadata()));
    note(&dataset.range("key 000030".."key 000090").and_then(|it| pairs(it.rev())));
    note(&dataset.prefix("key 0001").and_then(pairs));
    note(&dataset.cursor().map(|mut it| format!("{:?}", it.seek("key 000050"))));
    note(&dataset.owned_cursor().map(|mut it| format!("{:?}", it.seek_last())));

    let mut entries = pairs(dataset.iter().unwrap()).unwrap();
    assert!(pairs(dataset.iter().unwrap().rev()).unwrap().iter().eq(entries.iter().rev()));
    let scanned = dataset.keys().unwrap().map(|it| it.map(Cow::into_owned).unwrap());
    assert!(scanned.eq(entries.iter().map(|it| it.0.clone())));
    if !dataset.shard_info(0).unwrap().layout().is_ordered() {
        entries.sort();
    }
    note(&entries);
    answers
}

fn shard_bytes(dataset: &Dataset, path: &Path) -> Vec<Vec<u8>> {
    // A manifest lists each shard's suffix first, in 32 bytes after a head of 32.
    let manifest = fs::read(path.join(format!("{}.manifest", dataset.version()))).unwrap();
    let suffix =
        |shard: usize| u64::from_le_bytes(manifest[32 * shard + 32..][..8].try_into().unwrap());
    let file = |shard| path.join(format!("shard-{shard:05}-{:016x}.smap", suffix(shard)));
    (0..dataset.shards() as usize).map(|shard| fs::read(file(shard)).unwrap()).collect()
}

fn check_against_full_builds(options: &Options, seed: u64) {
    let [folder, twin] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let (path, mut rng, mut model) = (folder.path(), Rng::with_seed(seed), model(120, "v01"));
    build(path, SHARDS, options.clone(), &model);
    let (mut followers, mut depths) = (both_ways(path), BTreeSet::new());
    for (round, count) in [8, 6, 5, 5, 90, 6].into_iter().enumerate() {
        let next = changed(&model, &random_changes(&mut rng, count));
        let mut update = match round % 3 {
            1 => Update::complete(Folder::new(path), Options::new()),
            _ => Update::new(Folder::new(path), Options::new()),
        }
        .unwrap();
        let gone = Vec::from_iter(model.keys().filter(|key| !next.contains_key(*key)));
        for (key, value) in &next {
            if round % 3 == 1 || model.get(key) != Some(value) || rng.u8(..50) == 0 {
                update.insert(key, value).unwrap();
            }
        }
        gone.iter().filter(|_| round % 3 != 1).for_each(|key| update.delete(key).unwrap());
        let done = update.publish().unwrap();
        let added = next.keys().filter(|key| !model.contains_key(*key)).count();
        let other = next.iter().filter(|(key, new)| model.get(*key).is_some_and(|it| it != *new));
        let counts = [added, other.count(), gone.len(), next.len()].map(|count| count as u64);
        assert_eq!([done.added, done.changed, done.deleted, done.entries], counts);
        model = next;

        build(twin.path(), SHARDS, options.clone(), &model);
        let expected = answers(&open(twin.path()));
        for follower in &mut followers {
            follower.refresh().unwrap();
            let differs = answers(follower).into_iter().zip(&expected).find(|(a, b)| a != *b);
            assert_eq!(differs, None, "round {round} with {options:?}");
            follower.warm().unwrap();
        }
        followers[1].verify(Verify::Full).unwrap();
        depths.insert(done.layers);
    }
    assert_eq!(depths, BTreeSet::from([0, 1, 2, 3]));

    let layered = open(path);
    assert_names(layered.shard(0), "has layers");
    let merged = pairs(layered.merged_shard(1, Options::new()).unwrap().iter()).unwrap();
    assert_eq!(merged, pairs(open(twin.path()).shard(1).unwrap().iter()).unwrap());
    assert!(compact(Folder::new(path), Options::new()).unwrap().is_published);
    assert!(shard_bytes(&open(path), path) == shard_bytes(&open(twin.path()), twin.path()));
}

#[test]
fn every_read_agrees_with_a_full_build_in_every_layout_and_encoding() {
    let plain = Options::new().metadata("source", "test");
    let layouts = Layout::all().map(|layout| plain.clone().layout(layout));
    let encodings =
        Encoding::all().zip([Layout::Hashed, Layout::Paged, Layout::Compact].iter().cycle());
    let encoded =
        encodings.map(|(encoding, &layout)| plain.clone().layout(layout).values(encoding));
    let others = [
        plain.clone().layout(Layout::Hashed).keys(KeyEncoding::Tokens),
        plain.clone().duplicates(Duplicates::KeepAll).value_alignment(8),
        plain.clone().layout(Layout::Hashed).scheme("chd".parse().unwrap()).fingerprint_bits(0),
    ];
    // An encoding may need a feature.
    let all = layouts.chain(encoded.filter(|it| it.check().is_ok())).chain(others);
    for (options, seed) in all.zip(0..).step_by(thinning()) {
        check_against_full_builds(&options, seed);
    }
}

#[test]
fn a_large_layer_has_parts_that_are_merged_into_any_number_of_others() {
    for layout in [Layout::Sorted, Layout::Hashed] {
        let folder = tempfile::tempdir().unwrap();
        let (path, mut model) = (folder.path(), model(2000, "one"));
        build(path, 5, Options::new().layout(layout), &model);
        let mut parts = Vec::new();
        for (keys, len) in [(0..30, 10_000), (20..40, 10), (30..50, 20), (25..75, 10_000)] {
            let changes = changes(keys.clone(), &"x".repeat(len), keys.end..keys.end + 3);
            let before = layer_files(path).len();
            update(path, &changes);
            parts.push(layer_files(path).len() - before);
            model = changed(&model, &changes);
            for dataset in both_ways(path) {
                let keys = Vec::from_iter(model.keys());
                let batch = dataset.get_batch(&keys).map(|it| it.unwrap().unwrap().into_owned());
                assert!(batch.eq(model.values().cloned()) && contents(&dataset) == model);
                assert!(
                    model.iter().all(|(key, it)| dataset.get(key).unwrap().unwrap() == &it[..])
                );
                dataset.verify(Verify::Full).unwrap();
            }
        }
        assert_eq!(parts, [2, 1, 1, 4]);
        assert_eq!(open(path).layers(), 1);
        compact(Folder::new(path), Options::new()).unwrap();
        assert!(contents(&open(path)) == model);
    }
}

#[test]
fn the_values_of_a_key_are_replaced_together() {
    for layout in [Layout::Sorted, Layout::Hashed] {
        let folder = tempfile::tempdir().unwrap();
        let (path, options) = (folder.path(), Options::new().layout(layout));
        build(path, 2, options.duplicates(Duplicates::KeepAll), &model(100, "one"));
        let set = |options, values: &[&str]| {
            let mut update = Update::new(Folder::new(path), options).unwrap();
            values.iter().for_each(|value| update.insert("key 000007", value).unwrap());
            let is_published = update.publish().unwrap().is_published;
            let dataset = open(path);
            (is_published, dataset.get_all("key 000007").unwrap().join(&b'|'))
        };
        assert_eq!(set(Options::new(), &["b", "", "a"]), (true, b"b||a".into()));
        assert_eq!(set(Options::new(), &["b", "", "a"]), (false, b"b||a".into()));
        assert_eq!(set(Options::new(), &["b", "a", ""]), (true, b"b|a|".into()));
        compact(Folder::new(path), Options::new()).unwrap();
        assert_eq!(set(Options::new(), &["b", "a", ""]), (false, b"b|a|".into()));
        let last = Options::new().duplicates(Duplicates::KeepLast);
        assert_eq!(set(last, &["x", "y"]), (true, b"y".into()));
    }
}

#[test]
fn a_compaction_keeps_the_shards_in_which_nothing_changed() {
    let folder = tempfile::tempdir().unwrap();
    let (path, changes) = (folder.path(), changes(7..8, "two", 0..0));
    build(path, 4, Options::new(), &model(100, "one"));
    let before = shard_files(path);
    update(path, &changes);
    compact(Folder::new(path), Options::new()).unwrap();
    let new = Vec::from_iter(shard_files(path).into_iter().filter(|it| !before.contains(it)));
    let name = format!("shard-{:05}", shard_of("key 000007", 4));
    assert!(matches!(&new[..], [only] if only.starts_with(&name)), "{new:?}");
    assert_eq!(contents(&open(path)), changed(&model(100, "one"), &changes));
}
