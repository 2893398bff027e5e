//! Damage is an error that names the file, and never "absent" or old data.

use std::time::Duration;

use stillmap::dataset::{prune, rollback, shard_of};
use stillmap::{ErrorKind, Layout, Verify};

use super::*;
use crate::thinning::thinning;

#[test]
fn every_flip_and_cut_of_the_newest_manifest_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let (path, store) = (folder.path(), Folder::new(folder.path()));
    let old = build(path, 2, Options::new(), &model(10, "old"));
    let mut reader = open(path);
    let name = format!("{}.manifest", build(path, 2, Options::new(), &model(10, "new")));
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
    assert_eq!(files(path), before);

    rollback(&store, &old).unwrap();
    prune(&Folder::new(path), 1, Duration::ZERO).unwrap();
    assert_eq!((contents(&open(path)), files(path).len()), (model(10, "old"), 3));
}

#[test]
fn a_manifest_with_a_right_checksum_is_still_checked() {
    let folder = tempfile::tempdir().unwrap();
    let version = build(folder.path(), 2, Options::new(), &model(10, "one"));
    let file = folder.path().join(format!("{version}.manifest"));
    let bytes = fs::read(&file).unwrap();
    let cases = [
        (8, 2, 96, "newer release"),
        (12, 3, 96, "count of shards"),
        (12, 0, 32, "count of shards"),
        (55, 255, 96, "too many entries"),
    ];
    for (at, byte, len, words) in cases {
        let mut changed = bytes[..len].to_vec();
        changed[at] = byte;
        changed.extend(crc32fast::hash(&changed).to_le_bytes());
        fs::write(&file, changed).unwrap();
        assert_names(Dataset::open(Folder::new(folder.path())), words);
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
