//! The folders of tiered trees in `format-spec/golden` open as they did when they were written.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Barrier};

use stillmap::Options;
use stillmap::sled::{Batch, Config, TieredTree, open_stack};

use crate::thinning::thinning;
use crate::{Entries, assert_damaged, contents, entries, files, flipped, folder_with, key};

type Write = (Vec<u8>, Option<Vec<u8>>);

fn golden() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("format-spec/golden/tiered")
}

/// The writes in the older table, in the newer one, and in the live tree.
fn tiers() -> [Vec<Write>; 3] {
    let write = |key: &[u8], value: Option<&str>| (key.to_vec(), value.map(Vec::from));
    let numbered = |n, value| write(key(n).as_bytes(), value);
    [
        (0..400).map(|n| numbered(n, Some("from the older table"))).collect(),
        vec![numbered(1, Some("from the newer table")), numbered(2, None), numbered(3, None)],
        vec![
            numbered(3, Some("from the live tree")),
            numbered(4, None),
            write(b"", Some("")),
            write(b"\xFD\xFE\xFF", Some("under an escaped key")),
        ],
    ]
}

fn result_of(tiers: &[Vec<Write>]) -> Entries {
    let newest: std::collections::BTreeMap<_, _> = tiers.concat().into_iter().collect();
    newest.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for path in files(from, "") {
        let target = to.join(path.file_name().unwrap());
        if path.is_dir() {
            copy_folder(&path, &target);
        } else {
            fs::write(target, fs::read(path).unwrap()).unwrap();
        }
    }
}

#[test]
fn a_copy_of_the_golden_folder_reads_back_whole() {
    let dir = tempfile::tempdir().unwrap();
    copy_folder(&golden(), dir.path());
    let stack = open_stack(&dir).unwrap();
    assert_eq!(stack.tables().len(), 2);
    let compacted = stack.iter().unwrap().map(Result::unwrap);
    let compacted: Entries = compacted.map(|(key, value)| (key.into(), value.into())).collect();
    assert_eq!(compacted, result_of(&tiers()[..2]));

    let (tree, expected) = (TieredTree::open(&dir).unwrap(), result_of(&tiers()));
    for (key, _) in tiers().concat() {
        assert_eq!(tree.get(&key).unwrap().as_deref(), expected.get(&key).map(Vec::as_slice));
    }
    assert_eq!(entries(&tree), expected);
    tree.compact_all().unwrap();
    assert_eq!(entries(&tree), expected);
}

/// Reads the manifest by the offsets in `format-spec/manifest.md`.
#[test]
fn the_golden_manifest_is_as_specified() {
    let manifest = fs::read(golden().join("manifest")).unwrap();
    let u32_at = |at: usize| u32::from_le_bytes(manifest[at..at + 4].try_into().unwrap());
    let u64_at = |at: usize| u64::from_le_bytes(manifest[at..at + 8].try_into().unwrap());
    assert_eq!(manifest.len(), 32 + 8 + 2 * 24);
    assert_eq!(manifest[..8], [0x89, 0x53, 0x4D, 0x54, 0x0D, 0x0A, 0x1A, 0x0A]);
    assert_eq!((u32_at(8), u32_at(12), u32_at(16), u64_at(20)), (1, 1, 2, 5));
    assert!(golden().join(format!("delta-{:08}.sled", u64_at(28))).is_dir());
    for at in [36, 60] {
        let table = fs::read(golden().join(format!("table-{:08}.smap", u64_at(at)))).unwrap();
        let tail_hash = xxhash_rust::xxh3::xxh3_64(&table[table.len().saturating_sub(4096)..]);
        assert_eq!((u64_at(at + 8), u64_at(at + 16)), (table.len() as u64, tail_hash));
    }
    assert_eq!(u32_at(84), crc32fast::hash(&manifest[..84]));
}

#[test]
fn a_sled_database_is_migrated_by_the_first_write_and_not_by_opening() {
    let mut before = contents(golden());
    before.insert("lock".into(), Some(Vec::new()));
    // A kill during sled's own recovery leaves this, and sled would refuse the folder.
    before.insert("delta-00000004.sled/snap.0000000000000100.generating".into(), Some(Vec::new()));
    let dir = folder_with(&before);
    let (tree, mut expected) = (TieredTree::open(&dir).unwrap(), result_of(&tiers()));
    assert!(contents(&dir) == before);
    tree.insert("new", "write").unwrap();
    assert!(files(&dir, ".sled").is_empty());
    drop(tree);
    expected.insert("new".into(), "write".into());
    assert_eq!(entries(&TieredTree::open(&dir).unwrap()), expected);
}

#[test]
fn a_damaged_sled_database_is_refused_and_left_alone() {
    let (sound, database) = (contents(golden()), Path::new("delta-00000004.sled"));
    let mut wiped = sound.clone();
    wiped.insert(database.join("db"), Some(Vec::new()));
    let mut damaged = vec![wiped];
    for name in ["conf", "db"].map(|name| database.join(name)) {
        let used = sound[&name].as_ref().unwrap().iter().rposition(|&byte| byte != 0).unwrap();
        damaged.extend((0..=used).map(|byte| flipped(&sound, &name, 8 * byte + byte % 8)));
    }
    for before in damaged.into_iter().step_by(thinning()) {
        let dir = folder_with(&before);
        assert_damaged(&TieredTree::open(&dir).unwrap_err(), database);
        assert!(contents(&dir) == before);
    }
}

fn golden_with_journals() -> PathBuf {
    golden().with_file_name("tiered-journals")
}

/// The records of the live journal of that folder. Its sealed one has the last of [`tiers`].
fn live_records() -> [Vec<Write>; 4] {
    let write = |key: &str, value: Option<&str>| (key.into(), value.map(Vec::from));
    [
        vec![write("fleeting", Some("soon withdrawn"))],
        vec![write(&key(3), None), write(&key(4), Some("from a batch"))],
        vec![write("fleeting", None)],
        vec![write("late", Some("after the last flush"))],
    ]
}

#[test]
fn a_copy_of_the_golden_folder_with_journals_reads_back_whole() {
    let dir = folder_with(&contents(golden_with_journals()));
    assert_eq!((files(&dir, ".smj").len(), open_stack(&dir).unwrap().tables().len()), (2, 2));
    let expected = result_of(&[&tiers()[..], &live_records()].concat());
    let tree = TieredTree::open(&dir).unwrap();
    assert_eq!(entries(&tree), expected);
    tree.compact_all().unwrap();
    assert_eq!(entries(&tree), expected);
}

fn write(tree: &TieredTree, writes: &[Write]) {
    let mut batch = Batch::default();
    match writes {
        [(key, Some(value))] => drop(tree.insert(key, value).unwrap()),
        [(key, None)] => drop(tree.remove(key).unwrap()),
        _ => writes.iter().for_each(|(key, value)| match value {
            Some(value) => batch.insert(key, value),
            None => batch.remove(key),
        }),
    }
    tree.apply_batch(batch).unwrap();
}

#[test]
#[ignore = "writes into the repository"]
fn regenerate() {
    let target = golden_with_journals();
    assert!(!target.exists(), "a released folder is never rewritten; add one beside it");
    let dir = tempfile::tempdir().unwrap();
    let pause = Arc::new((AtomicBool::new(false), Barrier::new(2)));
    let paused = Arc::clone(&pause);
    let options = Options::new().progress(move |_| {
        if paused.0.swap(false, SeqCst) {
            paused.1.wait();
            paused.1.wait();
        }
    });
    let tree = TieredTree::open_with(&dir, Config::new().table_options(options)).unwrap();
    for writes in tiers() {
        tree.compact().unwrap();
        writes.chunks(1).for_each(|one| write(&tree, one));
    }
    // The copy is made in the middle of a compaction, so that it has a sealed journal.
    let tables = files(&dir, ".smap");
    pause.0.store(true, SeqCst);
    std::thread::scope(|scope| {
        scope.spawn(|| tree.compact().unwrap());
        pause.1.wait();
        for record in live_records() {
            tree.flush().unwrap();
            write(&tree, &record);
        }
        tree.insert("torn", "by a crash").unwrap();
        fs::create_dir(&target).unwrap();
        for path in [tables, files(&dir, ".smj"), files(&dir, "manifest")].concat() {
            fs::copy(&path, target.join(path.file_name().unwrap())).unwrap();
        }
        pause.1.wait();
    });
    let live = fs::File::options().write(true).open(files(&target, ".smj").pop().unwrap()).unwrap();
    live.set_len(live.metadata().unwrap().len() - 3).unwrap();
}
