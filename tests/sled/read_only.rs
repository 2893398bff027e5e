//! Reading a sled database without sled gives what sled gives, and finds damage that sled hides.

use std::fs;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use stillmap::sled::{ReadOnlyDatabase, open_existing, open_existing_database};
use stillmap::{ErrorKind, Result};

use crate::{Contents, Entries, assert_damaged, contents, flipped, folder_with, key, sled_entries};

const TREES: [Option<&[u8]>; 2] = [None, Some(b"other")];

fn read(dir: impl AsRef<Path>) -> Result<(Vec<Entries>, Vec<String>)> {
    let database = ReadOnlyDatabase::open(dir)?;
    let trees = TREES.iter().map(|tree| database.entries(*tree)?.collect());
    Ok((trees.collect::<Result<_>>()?, database.warnings().into()))
}

fn trees(database: &sled::Db) -> [sled::Tree; 2] {
    [sled::Tree::clone(database), database.open_tree("other").unwrap()]
}

fn create(dir: impl AsRef<Path>, segment_size: usize) {
    let config = sled::Config::new().path(dir).segment_size(segment_size);
    trees(&config.open().unwrap())[1].flush().unwrap();
}

/// Opens the database, makes it split, merge and rewrite its pages, and returns what it holds.
fn churn(dir: impl AsRef<Path>, rng: &mut Rng, steps: u32) -> Vec<Entries> {
    let database = open_existing_database(dir).unwrap();
    let trees = trees(&database);
    database.open_tree("dropped").unwrap().insert("key", "value").unwrap();
    for _ in 0..steps {
        let (tree, first) = (&trees[rng.usize(..2)], rng.u32(..4000));
        let len = if rng.u8(..60) == 0 { 3000 } else { rng.usize(..30) };
        let mut batch = sled::Batch::default();
        for number in first..first + rng.u32(..40) {
            match first % 4 {
                0 => drop(tree.remove(key(number)).unwrap()),
                1 => batch.insert(key(number).as_bytes(), vec![rng.u8(..); len]),
                _ => drop(tree.insert(key(number), vec![rng.u8(..); len]).unwrap()),
            }
        }
        tree.apply_batch(batch).unwrap();
    }
    database.drop_tree("dropped").unwrap();
    let found = trees.iter().map(sled_entries).collect();
    database.flush().unwrap();
    found
}

/// Waits for sled's threads to let go of the folder, and takes its contents.
fn settled(dir: impl AsRef<Path>) -> Contents {
    let _lock = ReadOnlyDatabase::open(&dir).unwrap();
    contents(dir)
}

#[test]
fn it_reads_what_sled_reads_and_changes_nothing() {
    for (seed, segment_size) in [(0, 1 << 12), (1, 1 << 15), (2, 1 << 19)] {
        let (dir, rng) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(seed));
        create(&dir, segment_size);
        for steps in [400, 0, 100] {
            let expected = churn(&dir, rng, steps);
            let before = settled(&dir);
            let (found, warnings) = read(&dir).unwrap();
            assert!(found == expected && found[1].len() > 500, "seed {seed}");
            assert_eq!(warnings, [""; 0]);
            assert!(contents(&dir) == before);
        }
        assert!(ReadOnlyDatabase::open(&dir).unwrap().named_trees().eq([b"other"]));
    }
}

/// A database with several segments, a snapshot and blobs.
fn sample() -> (Contents, Vec<Entries>) {
    let (dir, rng) = (tempfile::tempdir().unwrap(), &mut Rng::with_seed(3));
    create(&dir, 1 << 12);
    churn(&dir, rng, 15);
    open_existing(&dir, None).unwrap().insert("large", vec![7; 5000]).unwrap();
    let expected = churn(&dir, rng, 15);
    (settled(&dir), expected)
}

#[test]
fn a_flipped_bit_gives_the_right_entries_or_names_the_folder() {
    let ((sound, expected), rng) = (sample(), &mut Rng::with_seed(4));
    let mut refused = 0;
    for (name, bytes) in sound.iter().filter_map(|(name, bytes)| Some((name, bytes.as_ref()?))) {
        for try_number in 0..if name == Path::new("db") { 200 } else { 3 } {
            let before = flipped(&sound, name, rng.usize(..8 * bytes.len()));
            let dir = folder_with(&before);
            match read(&dir) {
                Ok((found, _)) => assert!(found == expected, "{name:?}"),
                Err(error) => {
                    assert_damaged(&error, &dir);
                    assert_damaged(&open_existing(&dir, None).unwrap_err(), &dir);
                    assert!(contents(&dir) == before);
                    refused += 1;
                    continue;
                }
            }
            // What the check lets through, sled must read whole.
            match (try_number % 4 == 0).then(|| open_existing_database(&dir)) {
                Some(Ok(database)) => {
                    assert!(trees(&database).map(|t| sled_entries(&t)) == *expected)
                }
                Some(Err(error)) => assert_damaged(&error, &dir),
                None => {}
            }
        }
    }
    assert!(refused > 50, "{refused}");
}

/// A database of one segment, and the offset of its last record's value.
fn one_segment() -> (Contents, usize) {
    let dir = tempfile::tempdir().unwrap();
    let database = sled::open(&dir).unwrap();
    let [tree, _] = trees(&database);
    tree.insert("first", "value").unwrap();
    tree.insert("last", vec![b'x'; 2000]).unwrap();
    drop((tree, database));
    let found = settled(&dir);
    let log = found[Path::new("db")].as_ref().unwrap();
    let value = log.windows(9).position(|bytes| bytes == b"xxxxxxxxx").unwrap();
    (found, value)
}

#[test]
fn a_torn_log_gives_a_warning_and_what_sled_recovers() {
    let (sound, value) = one_segment();
    let sector = value.next_multiple_of(512);
    for is_cut in [true, false] {
        let mut torn = sound.clone();
        let log = torn.get_mut(Path::new("db")).unwrap().as_mut().unwrap();
        if is_cut {
            log.truncate(sector)
        } else {
            log[sector..sector + 512].fill(0)
        }
        let dir = folder_with(&torn);
        let (found, warnings) = read(&dir).unwrap();
        assert!(warnings.len() == 1 && warnings[0].contains("torn at byte"), "{warnings:?}");
        assert!(found[0].keys().eq([b"first"]));
        assert_eq!(sled_entries(&open_existing(&dir, None).unwrap()), found[0]);
    }
}

#[test]
fn damage_in_the_last_record_is_no_torn_end() {
    let (mut damaged, value) = one_segment();
    damaged.get_mut(Path::new("db")).unwrap().as_mut().unwrap()[value..][..7].fill(b'y');
    let dir = folder_with(&damaged);
    assert_damaged(&open_existing(&dir, None).unwrap_err(), dir.path().join("db"));
}

#[test]
fn a_wiped_log_keeps_its_blobs_and_lost_blobs_are_missed() {
    let (sound, _) = sample();
    let is_blob = |name: &PathBuf| name.parent() == Some(Path::new("blobs"));
    assert!(sound.keys().any(is_blob));
    let mut wiped = sound.clone();
    wiped.insert("db".into(), Some(Vec::new()));
    let [mut bare, mut without_blobs] = [wiped.clone(), sound];
    bare.retain(|name, _| !name.to_str().unwrap().starts_with("snap."));
    without_blobs.retain(|name, _| !is_blob(name));
    for before in [wiped, bare, without_blobs] {
        let dir = folder_with(&before);
        assert_damaged(&open_existing(&dir, None).unwrap_err(), &dir);
        assert!(contents(&dir) == before);
    }
}

#[cfg(unix)]
#[test]
fn damage_beneath_an_open_tree_fails_a_freeze_and_leaves_no_file() {
    let (sound, value) = one_segment();
    let (dir, output) = (folder_with(&sound), tempfile::tempdir().unwrap());
    let tree = open_existing(&dir, None).unwrap();
    let log = fs::File::options().write(true).open(dir.path().join("db")).unwrap();
    std::os::unix::fs::FileExt::write_all_at(&log, b"y", value as u64).unwrap();
    let frozen = stillmap::sled::freeze(&tree, output.path().join("table"), Default::default());
    assert_damaged(&frozen.unwrap_err(), "sled");
    assert!(contents(&output).is_empty());
}

#[test]
fn compression_and_other_versions_are_refused_with_advice() {
    let (sound, _) = one_segment();
    for (compression, version, advice) in [(true, "0.34", "freeze"), (false, "0.31", "export")] {
        let dir = folder_with(&sound);
        let text =
            format!("segment_size: 524288\nuse_compression: {compression}\nversion: {version}\n");
        let crc = crc32fast::hash(text.as_bytes()).to_le_bytes();
        fs::write(dir.path().join("conf"), [text.as_bytes(), &crc].concat()).unwrap();
        for error in [read(&dir).unwrap_err(), open_existing(&dir, None).unwrap_err()] {
            assert!(matches!(error.kind(), ErrorKind::Foreign { .. }), "{error}");
            assert!(error.to_string().contains(advice), "{error}");
        }
    }
}
