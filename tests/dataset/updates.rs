//! What an update takes, writes and refuses, and the life of its versions.

use std::time::{Duration, SystemTime};

use stillmap::dataset::{compact, history, prune, rollback, shard_of, versions};
use stillmap::{Duplicates, Encoding, ErrorKind, Layout, Table, Type, Types, Verify};

use super::*;

#[test]
fn an_update_that_changes_nothing_publishes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (path, store) = (folder.path(), Folder::new(folder.path()));
    build(path, 2, Options::new(), &model(100, "one"));
    assert!(!compact(store.clone(), Options::new()).unwrap().is_published);
    let version = update(path, &changes(0..3, "two", 3..5)).version;
    let before = files(path);
    let mut complete = Update::complete(store, Options::new()).unwrap();
    contents(&open(path)).iter().for_each(|(key, value)| complete.insert(key, value).unwrap());
    for done in [
        update(path, &Changes::new()),
        update(path, &changes(0..3, "two", 3..5)),
        update(path, &changes(50..60, "one", 900..910)),
        complete.publish().unwrap(),
    ] {
        assert_eq!((done.is_published, &done.version, done.entries), (false, &version, 98));
        assert!(done.to_string().starts_with("nothing changed"));
    }
    assert_eq!(files(path), before);
}

#[test]
fn what_does_not_fit_the_dataset_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (path, types) = (folder.path(), Types { key: Some(Type::Text), value: None });
    let start = |options| Update::new(Folder::new(path), options);
    assert_names(start(Options::new()), "no manifest");
    build(path, 2, Options::new().layout(Layout::Fixed).types(types), &model(100, "one"));
    let before = files(path);
    for other in [
        Options::new().layout(Layout::Sorted),
        Options::new().fingerprint_bits(16),
        Options::new().metadata("new", "note"),
    ] {
        assert_names(start(other), "keeps the dataset's layout");
    }
    assert_names(start(Options::new().duplicates(Duplicates::KeepAll)), "one value for each key");
    assert_names(start(Options::new().types(Types { key: Some(Type::U64), ..types })), "u64");

    let mut update = start(Options::new().layout(Layout::Fixed).memory_limit(16 << 20)).unwrap();
    assert_eq!(update.options().chosen_types(), types);
    assert_names(update.insert("key 000001", "wider than the others"), "one width");
    assert_names(update.insert("short", "two 000001"), "one width");
    assert!(update.insert(b"key 00000\xff", "two 000001").is_err());
    update.insert("key 000001", "two 000001").unwrap();
    update.delete("key 000001").unwrap();
    assert!(matches!(update.publish().unwrap_err().kind(), ErrorKind::DuplicateKey { .. }));
    let mut complete = Update::complete(Folder::new(path), Options::new()).unwrap();
    assert_names(complete.delete("key 000001"), "takes no deletions");
    assert_eq!(files(path), before);

    let mut update = start(Options::new()).unwrap();
    ["key 000001", "of another width", "key 000001"]
        .iter()
        .for_each(|key| update.delete(key).unwrap());
    assert_eq!(update.publish().unwrap().deleted, 1);
}

#[test]
fn an_empty_dataset_takes_the_form_that_an_update_names() {
    let folder = tempfile::tempdir().unwrap();
    let (path, types) = (folder.path(), Types { key: Some(Type::Text), value: Some(Type::Text) });
    build(path, 4, Options::new(), &Model::new());
    let options = Options::new().types(types).layout(Layout::Hashed).values(Encoding::Shared);
    let mut first = Update::new(Folder::new(path), options).unwrap();
    first.insert("apple", "red").unwrap();
    first.publish().unwrap();
    let dataset = open(path);
    assert_eq!((dataset.types().unwrap(), dataset.len()), (types, 1));
    assert!((0..4).all(|shard| dataset.shard_info(shard).unwrap().layout() == Layout::Hashed));

    let done = Update::complete(Folder::new(path), Options::new()).unwrap().publish().unwrap();
    assert!(done.notices("fruit")[0].to_string().contains("which had 1 entry"));
    assert_eq!((open(path).types().unwrap(), open(path).len()), (types, 0));
}

#[test]
fn an_update_is_made_to_the_version_that_is_the_newest_when_it_ends() {
    let folder = tempfile::tempdir().unwrap();
    let (path, ours) = (folder.path(), changes(0..5, "new", 5..6));
    let first = build(path, 2, Options::new(), &model(100, "one"));
    let [follows, mut pinned, resharded, retyped] = [(); 4].map(|()| {
        let mut update = Update::new(Folder::new(path), Options::new()).unwrap();
        give(&mut update, &ours);
        update
    });
    let assert_conflict = |update: Update| {
        let before = files(path);
        assert!(matches!(update.publish().unwrap_err().kind(), ErrorKind::Conflict { .. }));
        assert_eq!(files(path), before);
    };
    build(path, 2, Options::new(), &model(90, "two"));
    prune(&Folder::new(path), 1, Duration::ZERO).unwrap();
    pinned.only_after(first);
    assert_conflict(pinned);
    follows.publish().unwrap();
    assert_eq!(contents(&open(path)), changed(&model(90, "two"), &ours));
    build(path, 3, Options::new(), &model(100, "one"));
    assert_conflict(resharded);
    let types = Types { key: Some(Type::Text), value: None };
    build(path, 2, Options::new().types(types), &model(100, "one"));
    assert_conflict(retyped);
}

#[test]
fn workers_find_the_changes_of_their_shards() {
    let folder = tempfile::tempdir().unwrap();
    let (path, old) = (folder.path(), model(200, "one"));
    build(path, 3, Options::new(), &old);
    let new = changed(&old, &changes(195..205, "two", 0..10));
    let mut update = Update::new(Folder::new(path), Options::new()).unwrap();
    for shard in 0..3 {
        let mut worker = Update::of_shard(open(path), shard, true, Options::new()).unwrap();
        for (key, value) in &new {
            assert_eq!(worker.insert(key, value).is_ok(), shard_of(key, 3) == shard);
        }
        let mut bytes = Vec::new();
        worker.write_changes(&mut bytes).unwrap();
        update.apply(&Table::from_bytes(bytes).unwrap().into()).unwrap();
    }
    let done = update.publish().unwrap();
    assert_eq!([done.given, done.added, done.changed, done.deleted], [20, 5, 5, 10]);
    assert_eq!(contents(&open(path)), new);
}

#[test]
fn a_cancelled_update_leaves_nothing() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path();
    build(path, 2, Options::new(), &model(100, "one"));
    for count in [5, 50] {
        let before = files(path);
        for step in 0.. {
            let left = AtomicUsize::new(step);
            let options = Options::new().cancel_when(move || left.fetch_sub(1, Relaxed) == 0);
            let mut update = Update::new(Folder::new(path), options).unwrap();
            give(&mut update, &changes(0..count, "two", 0..0));
            let Err(error) = update.publish() else {
                assert!(step > 5);
                break;
            };
            assert!(matches!(error.kind(), ErrorKind::Cancelled { .. }) && files(path) == before);
        }
    }
}

#[test]
fn months_of_updates_need_no_care_and_every_kept_version_stays_whole() {
    let folder = tempfile::tempdir().unwrap();
    let (path, store) = (folder.path(), Folder::new(folder.path()));
    let mut models = vec![model(1000, "old")];
    build(path, 2, Options::new(), &models[0]);
    let mut depths = Vec::new();
    for day in 0..60 {
        let changes = changes(day * 9..day * 9 + 9, "new", 999 - day..1000 - day);
        depths.push(update(path, &changes).layers);
        models.push(changed(models.last().unwrap(), &changes));
        prune(&store, 3, Duration::from_secs(3600)).unwrap();
        for (name, model) in versions(&store).unwrap().iter().rev().zip(models.iter().rev()) {
            assert!(contents(&Dataset::open_version(store.clone(), name).unwrap()) == *model);
        }
        assert!(files(path).len() <= 3 * 2 + 2 * 2 + 5, "{:?}", files(path));
    }
    assert_eq!(depths.iter().max(), Some(&3));
    assert_eq!(depths.iter().filter(|&&layers| layers == 0).count(), 2);
}

#[test]
fn a_rollback_crosses_updates_and_the_history_counts_what_each_version_added() {
    let folder = tempfile::tempdir().unwrap();
    let (path, store, began) = (folder.path(), Folder::new(folder.path()), SystemTime::now());
    let size =
        |names: Vec<String>| names.iter().map(|it| path.join(it).metadata().unwrap().len()).sum();
    build(path, 2, Options::new(), &model(100, "one"));
    let base: u64 = size(shard_files(path));
    let layered = update(path, &changes(0..5, "two", 5..7));
    let (layer, expected) = (size(layer_files(path)), contents(&open(path)));
    compact(store.clone(), Options::new()).unwrap();
    rollback(&store, &layered.version).unwrap();

    let history = Vec::from_iter(history(&store).unwrap().into_iter().map(Result::unwrap));
    let facts = Vec::from_iter(history.iter().map(|it| (it.entries, it.layers, it.added_bytes)));
    let compacted = size(shard_files(path)) - base;
    assert_eq!(facts, [(100, 0, base), (98, 1, layer), (98, 0, compacted), (98, 1, 0)]);
    assert_eq!((layered.added_bytes, history[3].bytes), (layer, base + layer));
    assert!(history.iter().all(|it| it.time.unwrap() > began - Duration::from_secs(5)));

    prune(&store, 1, Duration::from_secs(3600)).unwrap();
    assert_eq!((contents(&open(path)), files(path).len()), (expected.clone(), 4));
    let more = changes(0..1, "six", 0..0);
    assert_eq!(update(path, &more).layers, 2);
    assert_eq!(contents(&open(path)), changed(&expected, &more));
    open(path).verify(Verify::Full).unwrap();
}

#[test]
fn prune_keeps_the_version_that_an_unfinished_update_rests_on() {
    let folder = tempfile::tempdir().unwrap();
    let (path, store) = (folder.path(), Folder::new(folder.path()));
    let names = ["one", "two", "six"].map(|tag| build(path, 2, Options::new(), &model(9, tag)));
    let claim = path.join(format!("0000000004-{:016x}-after-{}.claim", 1, names[1]));
    fs::write(&claim, "").unwrap();
    prune(&store, 1, Duration::from_secs(3600)).unwrap();
    assert_eq!(versions(&store).unwrap(), names[1..]);

    // The newest version could yet be passed over, so even an update of nothing must overtake the claim.
    let done = update(path, &Changes::new());
    assert!(done.is_published && done.version.starts_with("0000000005"));
    prune(&store, 1, Duration::ZERO).unwrap();
    assert_eq!((contents(&open(path)), files(path).len()), (model(9, "six"), 4));
}
