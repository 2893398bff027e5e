//! Damage is an error that names the file, and never "absent" or old data.

use std::time::Duration;

use stillmap::dataset::{compact, prune, rollback, shard_of};
use stillmap::{ErrorKind, Layout, Verify};

use super::*;
use crate::thinning::thinning;

#[test]
fn every_flip_and_cut_of_the_newest_manifest_is_an_error() {
    sweep_manifest(|path| build(path, 2, Options::new(), &model(10, "new")));
    sweep_manifest(|path| update(path, &changes(0..1, "new", 1..2)).version);
}

fn sweep_manifest(publish: fn(&Path) -> String) {
    let folder = tempfile::tempdir().unwrap();
    let (path, store) = (folder.path(), Folder::new(folder.path()));
    let old = build(path, 2, Options::new(), &model(10, "old"));
    let mut reader = open(path);
    let name = format!("{}.manifest", publish(path));
    let (bytes, before) = (fs::read(path.join(&name)).unwrap(), files(path));
    let flips = (0..8 * bytes.len()).map(|bit| {
        let mut bytes = bytes.clone();
        bytes[bit / 8] ^= 1 << (bit % 8);
        bytes
    });
    let cuts = (1..bytes.len()).map(|len| bytes[..len].to_vec());
    let others =
        [[&bytes[..], &[0]].concat(), fs::read(path.join(format!("{old}.manifest"))).unwrap()];
    for changed in flips.chain(cuts).step_by(thinning()).chain(others) {
        fs::write(path.join(&name), changed).unwrap();
        let error = Dataset::open(store.clone()).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Damaged { section, .. } if *section == name));
        assert_names(reader.refresh(), &name);
    }
    assert_eq!(contents(&reader), model(10, "old"));
    assert_names(prune(&Folder::new(path), 1, Duration::ZERO), &name);
    assert_names(Update::new(store.clone(), Options::new()), &name);
    assert_eq!(files(path), before);

    rollback(&store, &old).unwrap();
    prune(&Folder::new(path), 1, Duration::ZERO).unwrap();
    assert_eq!((contents(&open(path)), files(path).len()), (model(10, "old"), 3));
}

#[test]
fn a_manifest_with_a_right_checksum_is_still_checked() {
    let folder = tempfile::tempdir().unwrap();
    let flat = build(folder.path(), 2, Options::new(), &model(10, "one"));
    let layered = update(folder.path(), &changes(0..1, "two", 1..2)).version;
    let cases = [
        (&flat, 8, 3, 96, "newer release"),
        (&flat, 8, 2, 96, "count of layers"),
        (&flat, 12, 3, 96, "count of shards"),
        (&flat, 12, 0, 32, "count of shards"),
        (&flat, 55, 255, 96, "too many entries"),
        (&layered, 8, 1, 144, "count of shards"),
        (&layered, 96, 12, 144, "more entries than its tables"),
        (&layered, 96, 10, 144, "counts 10 entries, but its tables have 9"),
        (&layered, 104, 0, 108, "count of layers"),
        (&layered, 104, 2, 144, "count of layers"),
        (&layered, 104, 4, 144, "count of layers"),
        (&layered, 108, 0, 112, "count of layers"),
        (&layered, 108, 3, 144, "count of layers"),
        (&layered, 135, 255, 144, "too many entries"),
    ];
    for (version, at, byte, len, words) in cases {
        let file = folder.path().join(format!("{version}.manifest"));
        let bytes = fs::read(&file).unwrap();
        let mut changed = bytes[..len].to_vec();
        changed[at] = byte;
        changed.extend(crc32fast::hash(&changed).to_le_bytes());
        fs::write(&file, changed).unwrap();
        let opened = Dataset::open_version(Folder::new(folder.path()), version);
        assert_names(opened.and_then(|it| it.verify(Verify::Full)), words);
        fs::write(&file, bytes).unwrap();
    }
}

#[test]
fn a_damaged_layer_never_lets_an_older_value_through() {
    for layout in [Layout::Sorted, Layout::Fixed] {
        let folder = tempfile::tempdir().unwrap();
        let (path, changes) = (folder.path(), changes(0..4, "two", 4..8));
        build(path, 2, Options::new().layout(layout), &model(40, "one"));
        let version = update(path, &changes).version;
        let (name, keys) = (&layer_files(path)[0], Vec::from_iter(changes.keys()));
        let (bytes, before) = (fs::read(path.join(name)).unwrap(), files(path));
        let check = || {
            for dataset in both_ways(path) {
                let batched = dataset.get_batch(&keys);
                batched
                    .chain(keys.iter().map(|key| dataset.get(key)))
                    .for_each(|it| assert_names(it, name));
                keys.iter().for_each(|key| assert_names(dataset.contains_key(key), name));
                assert_names(dataset.iter().and_then(pairs), name);
                assert_names(dataset.verify(Verify::Checksums), name);
            }
            assert_names(update_in(Folder::new(path), &changes), name);
            assert_names(compact(Folder::new(path), Options::new()), name);
        };
        let flips = (0..bytes.len()).step_by(thinning()).map(|at| {
            let mut bytes = bytes.clone();
            bytes[at] ^= 1 << (at % 8);
            bytes
        });
        let shard = fs::read(path.join(&shard_files(path)[0])).unwrap();
        for other in flips.chain([Vec::new(), bytes[..bytes.len() - 1].to_vec(), shard]) {
            fs::write(path.join(name), other).unwrap();
            check();
        }
        assert_eq!(files(path), before);
        fs::remove_file(path.join(name)).unwrap();
        check();
        assert_names(rollback(&Folder::new(path), &version), name);
    }
}

#[test]
fn a_missing_cut_exchanged_or_changed_shard_is_named() {
    for layout in [Layout::Sorted, Layout::Fixed] {
        let [folder, twin] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let (path, model) = (folder.path(), model(60, "one"));
        let version = build(path, 3, Options::new().layout(layout), &model);
        // Its shards have the same keys and lengths.
        build(twin.path(), 3, Options::new().layout(layout), &super::model(60, "two"));
        let read =
            |path: &Path, shard: usize| fs::read(path.join(&shard_files(path)[shard])).unwrap();
        let (name, bytes, keys) =
            (&shard_files(path)[1], read(path, 1), Vec::from_iter(model.keys()));
        let check = || {
            for dataset in both_ways(path) {
                for (key, batched) in keys.iter().zip(dataset.get_batch(&keys)) {
                    for answer in [batched, dataset.get(key)] {
                        match shard_of(key, 3) {
                            1 => assert_names(answer, name),
                            _ => assert_eq!(answer.unwrap().unwrap(), &model[*key][..]),
                        }
                    }
                }
                assert_names(dataset.iter().and_then(pairs), name);
                assert_names(dataset.verify(Verify::Checksums), name);
            }
        };
        let mut changed = bytes.clone();
        changed[70] ^= 1;
        let cuts = [0, 5, bytes.len() / 2, bytes.len() - 1].map(|len| bytes[..len].to_vec());
        for other in cuts.into_iter().chain([changed, read(path, 0), read(twin.path(), 1)]) {
            fs::write(path.join(name), other).unwrap();
            check();
        }
        fs::remove_file(path.join(name)).unwrap();
        check();
        assert_names(rollback(&Folder::new(path), &version), name);
    }
}
