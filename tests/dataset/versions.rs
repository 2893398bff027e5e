//! Refreshing, rolling back and pruning.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Barrier, RwLock};
use std::thread;
use std::time::Duration;

use stillmap::Verify;
use stillmap::dataset::{new_shard_name, prune, rollback, versions};

use super::*;

const DAY: Duration = Duration::from_secs(86_400);

#[test]
fn a_reader_keeps_its_version_until_it_refreshes() {
    let folder = tempfile::tempdir().unwrap();
    let (path, store) = (&folder.path().join("new"), Folder::new(folder.path().join("new")));
    let (one, two) = (model(50, "one"), model(30, "two"));
    let first = build(path, 2, Options::new(), &one);
    let mut reader = open(path);
    let mut clone = reader.clone();
    assert!(!reader.refresh().unwrap());

    let second = build(path, 3, Options::new(), &two);
    assert_eq!(contents(&reader), one);
    assert!(reader.refresh().unwrap());
    assert_eq!((&contents(&reader), &contents(&clone)), (&two, &one));
    assert!(clone.refresh().unwrap());
    assert!(std::ptr::eq(clone.shard(0).unwrap(), reader.shard(0).unwrap()));
    assert_eq!(contents(&Dataset::open_version(store.clone(), &first).unwrap()), one);
    assert_names(Dataset::open_version(store.clone(), "../other"), &second);

    let third = rollback(&store, &first).unwrap();
    assert!(reader.refresh().unwrap());
    assert_eq!((reader.version(), &contents(&reader)), (third.as_str(), &one));
    assert_eq!(versions(&store).unwrap(), [first, second, third]);
    // The first version goes, but the third needs its shards.
    assert_eq!(prune(&Folder::new(path), 1, Duration::ZERO).unwrap().len(), 2 + 3);
    assert_eq!(contents(&open(path)), one);
}

/// Windows does not let an open file be removed everywhere.
#[cfg(unix)]
#[test]
fn each_version_keeps_its_descriptors_though_the_one_before_was_still_open() {
    let folder = tempfile::tempdir().unwrap();
    let (path, model) = (&folder.path().join("origin"), model(400, "one"));
    for files in [&folder.path().join("copy"), path] {
        build(path, 64, Options::new(), &model);
        let mut reader = open(path);
        if files != path {
            reader.copy_to(Folder::new(files)).unwrap();
        }
        let before = reader.clone();
        before.warm().unwrap();
        build(path, 64, Options::new(), &model);
        assert!(reader.refresh().unwrap());
        reader.warm().unwrap();
        fs::remove_dir_all(files).unwrap();
        assert!(contents(&reader) == model && contents(&before) == model);
    }
}

#[test]
fn lookups_see_one_whole_version_while_others_are_published() {
    let folder = tempfile::tempdir().unwrap();
    let (path, keys) = (folder.path(), Vec::from_iter(model(60, "").into_keys()));
    build(path, 4, Options::new(), &model(60, "1"));
    let [_, mapped] = both_ways(path);
    let (shared, seen, is_done) =
        (RwLock::new(mapped), AtomicUsize::new(0), AtomicBool::new(false));
    thread::scope(|scope| {
        let lookups = scope.spawn(|| {
            while !is_done.load(Relaxed) {
                let reader = shared.read().unwrap().clone();
                let number: usize = reader.version()[..10].parse().unwrap();
                for value in reader.get_batch(&keys) {
                    assert!(value.unwrap().unwrap().starts_with(number.to_string().as_bytes()));
                }
                seen.store(number, Relaxed);
            }
        });
        for number in 2..=5 {
            build(path, number as u32, Options::new(), &model(60, &number.to_string()));
            shared.write().unwrap().refresh().unwrap();
            while seen.load(Relaxed) != number && !lookups.is_finished() {
                thread::yield_now();
            }
        }
        is_done.store(true, Relaxed);
    });
}

#[test]
fn two_builds_at_once_leave_two_whole_versions() {
    let folder = tempfile::tempdir().unwrap();
    let (path, start) = (&folder.path().join("new"), &Barrier::new(2));
    let built = thread::scope(|scope| {
        let builds = ["one", "two"].map(|tag| {
            scope.spawn(move || {
                start.wait();
                (build(path, 8, Options::new(), &model(500, tag)), tag)
            })
        });
        builds.map(|build| build.join().unwrap())
    });
    assert_eq!(versions(&Folder::new(path)).unwrap().len(), 2);
    for (version, tag) in built {
        let dataset = Dataset::open_version(Folder::new(path), &version).unwrap();
        dataset.verify(Verify::Full).unwrap();
        assert_eq!(contents(&dataset), model(500, tag));
    }
}

#[test]
fn prune_removes_only_what_is_ours_and_not_needed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path();
    build(path, 2, Options::new(), &model(10, "one"));
    let oldest = files(path);
    let table = fs::read(path.join(&shard_files(path)[0])).unwrap();
    let kept = ["two", "three"].map(|tag| (build(path, 2, Options::new(), &model(10, tag)), tag));
    for name in ["users.smap", "shard-1-2.smap", &format!("{}.bak", new_shard_name(0))] {
        fs::write(path.join(name), &table).unwrap();
    }
    for name in ["notes.manifest", "0000000000-0000000000000000.manifest", &new_shard_name(0)] {
        fs::write(path.join(name), "someone's notes").unwrap();
    }
    fs::create_dir(path.join(new_shard_name(1))).unwrap();
    #[cfg(unix)]
    std::os::unix::fs::symlink("users.smap", path.join(new_shard_name(1))).unwrap();
    let staying = &files(path) - &oldest;
    let unlisted = [0, 3, 100].map(|len| {
        let name = new_shard_name(0);
        fs::write(path.join(&name), &table[..len]).unwrap();
        name
    });

    assert_names(prune(&Folder::new(path), 0, DAY), "at least one");
    assert_eq!(BTreeSet::from_iter(prune(&Folder::new(path), 2, DAY).unwrap()), oldest);
    let aged = fs::File::options().write(true).open(path.join(&unlisted[2])).unwrap();
    aged.set_modified(std::time::SystemTime::now() - 2 * DAY).unwrap();
    drop(aged);
    assert_eq!(prune(&Folder::new(path), 2, DAY).unwrap(), unlisted[2..]);
    assert_eq!(prune(&Folder::new(path), 2, Duration::ZERO).unwrap().len(), 2);
    assert_eq!(files(path), staying);
    for (version, tag) in kept {
        let dataset = Dataset::open_version(Folder::new(path), &version).unwrap();
        assert_eq!(contents(&dataset), model(10, tag));
    }
}
