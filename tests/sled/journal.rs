//! The journal tells damage from a torn end, and stays small.

use std::fs;
use std::path::Path;
use std::time::Duration;

use stillmap::Options;
use stillmap::sled::{Batch, Config, TieredTree, open_stack};

use crate::thinning::thinning;
use crate::{
    Contents, Entries, assert_damaged, contents, entries, files, fill, flipped, folder_with, key,
};

const JOURNAL: &str = "journal-00000004.smj";

/// Two tables, and a journal with every kind of change.
fn write_sample(dir: &Path) -> TieredTree {
    let tree = TieredTree::open(dir).unwrap();
    for count in [600, 5] {
        fill(&tree, 0..count, &format!("one of {count}"));
        tree.compact().unwrap();
    }
    tree.insert("fleeting", "value").unwrap();
    tree.flush().unwrap();
    let mut batch = Batch::default();
    batch.insert(key(1), "from a batch");
    batch.remove(key(2));
    tree.apply_batch(batch).unwrap();
    tree.remove("fleeting").unwrap();
    tree.flush().unwrap();
    tree
}

/// Reads in each way that there is: by key, by a scan, and by a merge.
fn read_all(dir: &Path, expected: &Entries) -> Vec<stillmap::Error> {
    let before = contents(dir);
    let tree = match TieredTree::open(dir) {
        Ok(tree) => tree,
        Err(error) => {
            assert!(contents(dir) == before, "a failed open changed the folder");
            return vec![error];
        }
    };
    let get = |(key, value)| tree.get(key).map(|found| assert_eq!(found.unwrap(), value));
    let scan = || {
        let found =
            tree.iter().map(|entry| entry.map(|(key, value)| (key.to_vec(), value.to_vec())));
        found.collect::<Result<Entries, _>>().map(|found| assert_eq!(found, *expected))
    };
    let mut errors: Vec<_> =
        expected.iter().map(get).chain([scan()]).filter_map(Result::err).collect();
    if !errors.is_empty() {
        errors.extend(tree.compact_all().err());
    }
    errors
}

#[test]
fn a_flipped_bit_anywhere_gives_the_right_entries_or_names_the_file() {
    let dir = tempfile::tempdir().unwrap();
    let expected = entries(&write_sample(dir.path()));
    let mut sound = contents(&dir);
    sound.remove(Path::new("lock"));
    assert_eq!(sound.len(), 4);
    for (name, bytes) in &sound {
        let bytes = bytes.as_ref().unwrap();
        let is_table = name.extension().is_some_and(|extension| extension == "smap");
        // The tables' own sweeps try every byte, and much of a journal's head is padding.
        let is_tried = |&byte: &usize| match is_table {
            true => byte < 16 || byte % 211 == 0 || byte + 8 > bytes.len(),
            false => byte % 512 < 32 || byte % 100 == 0 || byte >= 1024 || bytes.len() < 512,
        };
        let mut refused = 0;
        for byte in (0..bytes.len()).filter(is_tried) {
            let dir = folder_with(&flipped(&sound, name, 8 * byte + byte % 8));
            let errors = read_all(dir.path(), &expected);
            errors.iter().for_each(|error| assert_damaged(error, name));
            refused += usize::from(!errors.is_empty());
        }
        assert!(refused > 20, "{name:?}");
    }
}

#[test]
fn a_journal_may_be_cut_after_its_last_flush_and_nowhere_before() {
    let dir = tempfile::tempdir().unwrap();
    let tree = write_sample(dir.path());
    let journal_len = || fs::metadata(dir.path().join(JOURNAL)).unwrap().len() as usize;
    let mut states = vec![(journal_len(), entries(&tree))];
    for unflushed in ["a", "b"] {
        tree.insert(unflushed, "value").unwrap();
        states.push((journal_len(), entries(&tree)));
    }
    let whole = contents(&dir);
    for len in (0..1024).step_by(100).chain(1024..=journal_len()).step_by(thinning()) {
        let mut cut: Contents = whole.clone();
        cut.get_mut(Path::new(JOURNAL)).unwrap().as_mut().unwrap().truncate(len);
        let dir = folder_with(&cut);
        match states.iter().rfind(|(end, _)| *end <= len) {
            Some((_, expected)) => assert_eq!(entries(&TieredTree::open(&dir).unwrap()), *expected),
            None => assert_damaged(&TieredTree::open(&dir).unwrap_err(), JOURNAL),
        }
    }
}

#[test]
fn another_journal_in_its_place_is_refused() {
    let (dir, other) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    drop(write_sample(dir.path()));
    TieredTree::open(&other).unwrap().insert("key", "value").unwrap();
    fs::copy(&files(&other, ".smj")[0], dir.path().join(JOURNAL)).unwrap();
    assert_damaged(&TieredTree::open(&dir).unwrap_err(), JOURNAL);
}

#[test]
fn only_a_tree_with_a_journal_needs_the_second_manifest_version() {
    let dir = tempfile::tempdir().unwrap();
    let version = || fs::read(dir.path().join("manifest")).unwrap()[8];
    let tree = write_sample(dir.path());
    assert_eq!(version(), 2);
    tree.compact().unwrap();
    assert_eq!(version(), 1);
}

#[test]
fn writers_wait_for_a_slow_compaction() {
    const LIMIT: u64 = 20_000;
    let dir = tempfile::tempdir().unwrap();
    let slow = Options::new().progress(|_| std::thread::sleep(Duration::from_millis(10)));
    let config = Config::new().live_limit(LIMIT).table_options(slow);
    let tree = TieredTree::open_with(&dir, config).unwrap();
    let write = |numbers: std::ops::Range<u32>| {
        for number in numbers {
            tree.insert(key(number), [7; 1000]).unwrap();
            for journal in files(&dir, ".smj") {
                let len = fs::metadata(journal).map_or(0, |found| found.len());
                assert!(len < 2 * LIMIT + 4000, "a journal of {len} bytes");
            }
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(|| write(0..150));
        write(150..300);
    });
    assert_eq!(tree.len().unwrap(), 300);
    assert!(open_stack(&dir).unwrap().tables().len() <= 8);
}

#[test]
fn a_limit_of_zero_still_takes_writes() {
    let dir = tempfile::tempdir().unwrap();
    let tree = TieredTree::open_with(&dir, Config::new().live_limit(0)).unwrap();
    fill(&tree, 0..10, "value");
    assert_eq!(tree.len().unwrap(), 10);
}

#[test]
fn writers_do_not_wait_for_ever_on_a_thread_that_panics() {
    let dir = tempfile::tempdir().unwrap();
    let panics = Options::new().progress(|_| {
        assert_ne!(std::thread::current().name(), Some("stillmap-compact"), "on purpose");
    });
    let config = Config::new().live_limit(1000).table_options(panics);
    let tree = TieredTree::open_with(&dir, config).unwrap();
    fill(&tree, 0..200, "value");
    assert_eq!(tree.len().unwrap(), 200);
    assert!(!open_stack(&dir).unwrap().tables().is_empty());
}
