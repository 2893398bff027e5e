//! The builder, and publishing shards that others wrote.

use stillmap::dataset::{self, MAX_SHARDS, new_shard_name, shard_of};
use stillmap::{Duplicates, Encoding, ErrorKind, Layout, Verify};

use super::*;

#[test]
fn each_shard_has_the_bytes_of_a_plain_build() {
    let repeats = [Duplicates::KeepFirst, Duplicates::KeepLast, Duplicates::KeepAll];
    let mut cases = Vec::from(repeats.map(|it| Options::new().duplicates(it)));
    let last = cases[1].clone().metadata("made", "today");
    cases.extend(Layout::all().map(|layout| last.clone().layout(layout)));
    cases.push(last.clone().values(Encoding::Shared));
    #[cfg(feature = "zstd")]
    cases.push(last.values(Encoding::Zstd));
    let mut entries: Vec<_> = model(900, "one").into_iter().chain(model(300, "two")).collect();
    fastrand::Rng::with_seed(2).shuffle(&mut entries);
    for options in cases {
        let folder = tempfile::tempdir().unwrap();
        let mut builder = Builder::new(3, options.clone()).unwrap();
        entries.iter().for_each(|(key, value)| builder.insert(key, value).unwrap());
        builder.publish(folder.path()).unwrap();
        let (files, dataset) = (shard_files(folder.path()), open(folder.path()));
        for shard in 0..3 {
            let (mut plain, mut bytes) = (stillmap::Builder::with_options(options.clone()), vec![]);
            let own = || entries.iter().filter(|(key, _)| shard_of(key, 3) == shard);
            plain.insert_all(own().cloned()).unwrap();
            plain.write_to(&mut bytes).unwrap();
            let found = fs::read(folder.path().join(&files[shard as usize])).unwrap();
            assert!(found == bytes, "{options:?}");
            let table = stillmap::Table::from_bytes(bytes).unwrap();
            for (key, _) in own() {
                assert_eq!(dataset.get_all(key).unwrap(), Map::get_all(&table, key).unwrap());
            }
        }
    }
}

#[test]
fn a_failed_build_leaves_the_folder_as_it_was() {
    let (folder, model) = (tempfile::tempdir().unwrap(), model(100, "one"));
    build(folder.path(), 2, Options::new(), &model);
    let before = files(folder.path());
    let fail = |key: &[u8]| {
        let mut builder = Builder::new(4, Options::new().layout(Layout::Fixed)).unwrap();
        model.iter().for_each(|(key, value)| builder.insert(key, value).unwrap());
        builder.insert(key, "short").unwrap();
        builder.publish(folder.path()).unwrap_err().into_kind()
    };
    let repeated = fail(b"key 000007");
    assert!(matches!(repeated, ErrorKind::DuplicateKey { key, first: 7, second: 100, .. }
        if key == b"key 000007"));
    let in_last_shard = (0..=255).map(|byte| [byte]).find(|key| shard_of(key, 4) == 3).unwrap();
    assert!(matches!(fail(&in_last_shard), ErrorKind::UnevenWidth { .. }));
    assert_eq!(files(folder.path()), before);
    for shards in [0, MAX_SHARDS + 1] {
        assert_names(Builder::new(shards, Options::new()), "1 to 65536 shards");
    }
}

#[test]
fn only_a_whole_set_of_shards_is_published() {
    let (folder, model) = (tempfile::tempdir().unwrap(), model(200, "one"));
    let (path, store) = (folder.path(), Folder::new(folder.path()));
    let write = |shard, options, wanted: &dyn Fn(&[u8]) -> bool| {
        let (name, mut builder) = (new_shard_name(shard), stillmap::Builder::with_options(options));
        builder.insert_all(model.iter().filter(|(key, _)| wanted(key))).unwrap();
        builder.write_to_path(path.join(&name)).unwrap();
        name
    };
    let [first, second] = [0, 1].map(|n| write(n, Options::new(), &|key| shard_of(key, 2) == n));
    let with_first = |other: &str| dataset::publish(&store, 2, &[other, &first]);
    let second_with = |options| write(1, options, &|key| shard_of(key, 2) == 1);

    assert_names(dataset::publish(&store, 2, &[&first]), "shard 1 of 2 has no file");
    assert_names(with_first(&first), "a second file");
    assert_names(with_first("../table.smap"), "no shard's name");
    assert_names(with_first(&new_shard_name(2)), "past the last");
    let unwritten = new_shard_name(1);
    assert_names(with_first(&unwritten), &unwritten);
    assert_names(with_first(&write(1, Options::new(), &|_| true)), "belongs in shard 0");
    assert_names(with_first(&second_with(Options::new().layout(Layout::Paged))), "its layout");
    assert_names(with_first(&second_with(Options::new().value_type("name"))), "its types");
    assert_names(Dataset::open(store.clone()), "no manifest");

    let version = with_first(&second).unwrap();
    assert_eq!((open(path).version(), &contents(&open(path))), (version.as_str(), &model));

    // One stray key, too late for the sample that publishing takes.
    let stray = model.keys().rfind(|key| shard_of(key, 2) == 0).unwrap();
    let file = write(1, Options::new(), &|key| shard_of(key, 2) == 1 || key == stray);
    with_first(&file).unwrap();
    open(path).verify(Verify::Checksums).unwrap();
    assert_names(open(path).verify(Verify::Full), &file);
    assert_names(open(path).verify(Verify::Full), str::from_utf8(stray).unwrap());
}
