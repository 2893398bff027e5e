//! Long values: `hashed` beside `sorted`, and compression beside RocksDB's.

use std::cell::RefCell;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use harness::report::Goal::AtMost;
use harness::report::{self, Targets, nanos};
use harness::{Contender, Get, Race, Set, digest};
use peers::rocksdb::{Compression, Sst};
use stillmap::{Encoding, Layout, Options, Table};

use crate::Bench;
use crate::lookups::{HITS, size};
use crate::tables::{self, HASHED, SORTED, ThroughMap};

const COMPRESSED: &str = "stillmap sorted, zstd, Map::get";
const INTO_A_BUFFER: &str = "stillmap sorted, zstd, get_into";
const BARE: &str = "zstd alone, on the same values";

/// A table, asked through `get_into`.
pub struct IntoBuffer(pub Table);

impl Get for IntoBuffer {
    #[inline(always)]
    fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
        thread_local!(static BUFFER: RefCell<Vec<u8>> = RefCell::default());
        BUFFER.with_borrow_mut(|buffer| {
            Ok(if self.0.get_into(key, buffer)? { read(buffer) } else { 0 })
        })
    }
}

/// RocksDB with lz4 and with zstd, after a lookup of every `stride`th key.
pub fn rocksdb_contenders(bench: &Bench, set: &Set, stride: usize) -> Result<Vec<Contender>> {
    let mut contenders = Vec::new();
    for compression in [Compression::Lz4, Compression::Zstd] {
        let name = format!("RocksDB, {compression:?}");
        let Some(sst) = Sst::build(set, compression, &bench.data.scratch(&name))? else {
            println!("{name} is left out for want of librocksdb.so (Debian: librocksdb-dev).\n");
            continue;
        };
        let contender =
            Contender { name, bytes: sst.bytes, store: Box::new(sst), path: None, is_slow: true };
        contender.warm_and_check(set, stride)?;
        contenders.push(contender);
    }
    Ok(contenders)
}

pub fn run(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = &bench.data.packages()?;
    let mut contenders = vec![
        tables::contender(bench, set, Layout::Sorted)?,
        tables::contender(bench, set, Layout::Hashed)?,
    ];
    let plain = HITS.measure(bench, set, &contenders)?;

    let path = tables::build_with(bench, set, "zstd", Options::new().values(Encoding::Zstd))?;
    let table = tables::open(&path)?;
    contenders.push(tables::warm(COMPRESSED, ThroughMap(table.clone()), &path, set)?);
    contenders.push(tables::warm(INTO_A_BUFFER, IntoBuffer(table.clone()), &path, set)?);
    contenders.extend(rocksdb_contenders(bench, set, 1)?);
    contenders.iter_mut().for_each(|contender| contender.is_slow = true);
    let mut race = HITS.race(bench, &contenders[2..]);
    enter_bare(bench, &mut race, set, &table, &path)?;
    let packed = HITS.run(bench, set, race)?;

    let rows = contenders.iter().map(|Contender { name, bytes, .. }| {
        vec![
            name.clone(),
            nanos(&plain, name) + &nanos(&packed, name),
            format!("{:.1}", set.per_entry(*bytes)),
        ]
    });
    report::table(
        &["`packages`", "ns a hit", "bytes an entry"],
        rows.chain([vec![BARE.into(), nanos(&packed, BARE), String::new()]]),
    );
    let sizes = size(set, &contenders, HASHED).zip(size(set, &contenders, SORTED));
    targets.add("hashed, hit, time over sorted", plain.time_ratio(HASHED, &[SORTED]), AtMost(1.0));
    targets.add(
        "hashed, size over sorted",
        sizes.map(|(hashed, sorted)| hashed / sorted),
        AtMost(1.05),
    );
    targets.add("zstd, B/entry", size(set, &contenders, COMPRESSED), AtMost(272.0));
    for name in [COMPRESSED, INTO_A_BUFFER] {
        targets.add(
            &format!("{name}, time over zstd alone"),
            packed.time_ratio(name, &[BARE]),
            AtMost(1.25),
        );
    }
    Ok(())
}

/// Decompresses random values into one buffer, with the table's own dictionary and level, and no lookup.
fn enter_bare<I>(
    bench: &Bench,
    race: &mut Race<'_, I>,
    set: &Set,
    table: &Table,
    path: &Path,
) -> Result<()> {
    const LEVEL: i32 = 6;
    let (_, at) =
        table.info().sections().find(|(name, _)| *name == "dictionary").context("no dictionary")?;
    let dictionary = &fs::read(path)?[at.start as usize + 1..at.end as usize];
    let mut compressor = zstd::bulk::Compressor::with_dictionary(LEVEL, dictionary)?;
    let mut frames = harness::Strings::default();
    for value in set.values.iter() {
        frames.push(&compressor.compress(value)?);
    }
    let mut decompressor = zstd::bulk::Decompressor::with_dictionary(dictionary)?;
    let mut buffer = Vec::with_capacity(set.values.iter().map(<[u8]>::len).max().unwrap_or(0));
    let (mut rng, count, len) = (fastrand::Rng::with_seed(1), bench.data.scaled(25_000), set.len());
    race.enter(BARE, move |_, clock| {
        let mut decompress = |count| -> Result<u64> {
            let mut one = |_| {
                decompressor
                    .decompress_to_buffer(frames.get(rng.usize(..len)), &mut buffer)
                    .map(|_| digest(&buffer))
            };
            Ok((0..count).map(&mut one).sum::<std::io::Result<u64>>()?)
        };
        decompress(count / 2)?;
        clock.time(count, || decompress(count)).map(drop)
    });
    Ok(())
}
