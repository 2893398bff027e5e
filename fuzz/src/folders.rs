//! The files of tiered trees and of sled databases, with their checksums made right.

use std::fs;
use std::path::Path;

use stillmap::sled::{Batch, ReadOnlyDatabase, TieredTree};

use crate::errors::noted;

const JOURNAL: &str = "journal-00000000.smj";
const JOURNAL_HEADER: usize = 1024;

/// The smallest that is of use, so that a short input has several segments.
const SEGMENT: usize = 1024;
const SEGMENT_HEAD: usize = 20;

const SLED_LOG: &[u8] = include_bytes!("../../format-spec/golden/tiered/delta-00000004.sled/db");

/// What an input's first byte says that the rest is. Its high bit asks for right checksums.
const IS_JOURNAL: u8 = 0;
const IS_MANIFEST: u8 = 1;
const IS_SLED_LOG: u8 = 2;
const RESEAL: u8 = 0x80;

/// Makes the checksums right, as far as the bytes can be followed.
type Reseal = fn(&mut [u8]) -> Option<()>;

pub fn seeds() -> Vec<Vec<u8>> {
    let dir = tempfile::tempdir().unwrap();
    let tree = TieredTree::open(&dir).unwrap();
    let mut batch = Batch::default();
    batch.insert("apple", "red");
    batch.remove("pear");
    tree.apply_batch(batch).unwrap();
    tree.flush().unwrap();
    tree.insert("lime", "green").unwrap();
    tree.remove("apple").unwrap();

    let read = |name| fs::read(dir.path().join(name)).unwrap();
    let files = [
        (IS_JOURNAL, read(JOURNAL)),
        (IS_MANIFEST, read("manifest")),
        (IS_SLED_LOG, SLED_LOG[..SLED_LOG.len().min(SEGMENT)].to_vec()),
        (IS_SLED_LOG, two_segments()),
    ];
    let seeds = files.into_iter().flat_map(|(kind, bytes)| {
        [kind, kind | RESEAL].map(|first| [&[first], bytes.as_slice()].concat())
    });
    seeds.collect()
}

/// The golden log, a record that pads its segment, and a segment with a batch that frees a page.
/// The checksums are left to be made right.
fn two_segments() -> Vec<u8> {
    let mut log = SLED_LOG[..SLED_LOG.len().min(SEGMENT)].to_vec();
    log.resize(SEGMENT, 0);
    let mut rest = &mut log[SEGMENT_HEAD..];
    while reseal_sled_record(&mut rest).is_some() {}
    rest[4] = 2;
    let [position, stable] = [SEGMENT as i64, 0].map(|field| (field ^ i64::MAX).to_le_bytes());
    let batch = [&[0, 0, 0, 0, 3, 8, 1, 0][..], &(SEGMENT as u64 + 43).to_le_bytes()].concat();
    [&log, &[0; 4][..], &position, &stable, &batch, &[0, 0, 0, 0, 4, 0, 1, 1]].concat()
}

pub fn exercise(input: &[u8]) {
    let Some((&first, bytes)) = input.split_first() else { return };
    let (dir, mut bytes) = (tempfile::tempdir().unwrap(), bytes.to_vec());
    let (name, reseal, read): (_, Reseal, fn(&Path)) = match first % 4 {
        IS_JOURNAL => (JOURNAL, reseal_journal, read_tree),
        IS_MANIFEST => ("manifest", reseal_end, read_tree),
        _ => ("db", reseal_sled_log, read_database),
    };
    if first & RESEAL != 0 {
        reseal(&mut bytes);
    }
    // Version 2, one journal, no table, 1 as the next number, and 0 as the journal's.
    let fields = [2, 1, 0, 1, 0, 0, 0, 0].map(u32::to_le_bytes);
    let manifest = [b"\x89SMT\r\n\x1a\n", fields.as_flattened()].concat();
    let settings = format!("segment_size: {SEGMENT}\nuse_compression: false\nversion: 0.34\nCRC.");
    for (name, mut bytes) in [("manifest", manifest), ("conf", settings.into_bytes())] {
        reseal_end(&mut bytes);
        fs::write(dir.path().join(name), bytes).unwrap();
    }
    fs::write(dir.path().join(name), bytes).unwrap();
    read(dir.path());
}

/// A tree that opens agrees with itself, and holds the same after it has been closed.
fn read_tree(dir: &Path) {
    let Ok(tree) = noted(TieredTree::open(dir)) else { return };
    let entries: Vec<_> = tree.iter().map(Result::unwrap).collect();
    for (key, value) in &entries {
        assert_eq!(tree.get(key).unwrap().as_ref(), Some(value));
    }
    drop(tree);
    assert!(TieredTree::open(dir).unwrap().iter().map(Result::unwrap).eq(entries));
}

fn read_database(dir: &Path) {
    let Ok(database) = noted(ReadOnlyDatabase::open(dir)) else { return };
    for tree in database.named_trees().map(Some).chain([None]) {
        let entries = database.entries(tree).into_iter().flatten().map_while(Result::ok);
        let keys: Vec<_> = entries.map(|(key, _)| key).collect();
        assert!(keys.is_sorted_by(|a, b| a < b));
    }
}

fn reseal_end(bytes: &mut [u8]) -> Option<()> {
    let (body, crc) = bytes.split_last_chunk_mut()?;
    *crc = crc32fast::hash(body).to_le_bytes();
    Some(())
}

fn reseal_journal(bytes: &mut [u8]) -> Option<()> {
    let (header, mut rest) = bytes.split_at_mut_checked(JOURNAL_HEADER)?;
    header.chunks_mut(JOURNAL_HEADER / 2).try_for_each(|sector| reseal_end(&mut sector[..28]))?;
    let mut chain = crc32fast::Hasher::new();
    chain.update(&0u64.to_le_bytes());
    loop {
        let len = usize::try_from(u64::from_le_bytes(*rest.get(4..)?.first_chunk()?)).ok()?;
        let record = rest.split_off_mut(..len.checked_add(12)?)?;
        chain.update(&record[4..]);
        record[..4].copy_from_slice(&chain.clone().finalize().to_le_bytes());
    }
}

fn reseal_sled_log(bytes: &mut [u8]) -> Option<()> {
    for segment in bytes.chunks_mut(SEGMENT) {
        let (head, mut records) = segment.split_at_mut_checked(SEGMENT_HEAD)?;
        let crc = !crc32fast::hash(&head[4..]);
        head[..4].copy_from_slice(&crc.to_le_bytes());
        while reseal_sled_record(&mut records).is_some() {}
    }
    Some(())
}

/// A record is a CRC, a kind, three numbers of which the first is the body's length, and the body.
fn reseal_sled_record(records: &mut &mut [u8]) -> Option<()> {
    let width = |first: u8| match first {
        ..=240 => 1,
        241..=248 => 2,
        _ => usize::from(first) - 246,
    };
    let head_len = (0..3).try_fold(5, |at, _| Some(at + width(*records.get(at)?)))?;
    let body_len = match (records[4], usize::from(records[5])) {
        (1.., first @ ..=240) => first,
        (1.., first @ 241..=248) => 240 + 256 * (first - 241) + usize::from(records[6]),
        _ => return None,
    };
    let record = records.split_off_mut(..head_len + body_len)?;
    let crc = !crc32fast::hash(&[&record[head_len..], &record[4..head_len]].concat());
    record[..4].copy_from_slice(&crc.to_le_bytes());
    Some(())
}
