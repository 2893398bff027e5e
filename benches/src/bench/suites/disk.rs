//! Positional reads, and lookups with nothing cached.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;
use harness::report::Goal::{AtMost, Below};
use harness::report::{self, Targets, digits, micros};
use harness::{Mix, Pattern, Queries, Race, Set, Store, os};
use peers::{Access, Peer};
use stillmap::{Advice, DiskTable, Layout, ReadAt};

use crate::Bench;
use crate::tables::{self, Single};

/// Enough to reach every page of the index, should it be loaded bit by bit.
const LOADING_LOOKUPS: usize = 200_000;
const COUNTED_LOOKUPS: usize = 50_000;
const COLD_LOOKUPS: usize = 5000;

const PAGED: &str = "stillmap paged, DiskTable";

#[derive(Default)]
pub struct Counts {
    pub calls: AtomicU64,
    bytes: AtomicU64,
}

pub struct Counted(pub File, pub Arc<Counts>);

impl ReadAt for Counted {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.1.calls.fetch_add(1, Relaxed);
        self.1.bytes.fetch_add(buffer.len() as u64, Relaxed);
        self.0.read_exact_at(buffer, offset)
    }
}

pub fn reads(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = bench.data.paths()?;
    let draw = |mix, count, seed| Queries::draw(set, mix, Pattern::Independent, count, seed);
    let loading = draw(Mix::Hits, bench.data.scaled(LOADING_LOOKUPS), u64::MAX);
    let count = bench.data.scaled(COUNTED_LOOKUPS);
    let mut rows = Vec::new();
    for layout in [Layout::Paged, Layout::Sorted] {
        let path = tables::build(bench, set, layout)?;
        let counts = Arc::new(Counts::default());
        let before = os::heap_bytes();
        let table = Single(DiskTable::new(Counted(File::open(&path)?, counts.clone()))?);
        loading.ask(&table)?;
        let held_bits = 8.0 * set.per_entry(os::heap_bytes().saturating_sub(before));

        for (kind, mix) in [("hit", Mix::Hits), ("miss", Mix::Misses)] {
            counts.calls.store(0, Relaxed);
            counts.bytes.store(0, Relaxed);
            let mut race = Race::default();
            race.enter(kind, |queries: &Queries, clock| queries.time(&table, 0..count, 1, clock));
            let rounds = bench.rounds(5);
            let times = race.run(rounds, |round| draw(mix, count, round))?;
            let each = |total: &AtomicU64| total.load(Relaxed) as f64 / (rounds * count) as f64;
            let (calls, kib) = (each(&counts.calls), each(&counts.bytes) / 1024.0);
            let figures = [calls, kib, held_bits].map(|figure| digits(figure, 3));
            rows.push(
                [&[format!("{layout}, {kind}"), micros(&times, kind)][..], &figures].concat(),
            );
            if layout == Layout::Paged {
                targets.add(&format!("paged, read calls a {kind}"), calls, AtMost(1.0));
                targets.add(&format!("paged, KiB read a {kind}"), kib, AtMost(8.0));
            }
        }
        if layout == Layout::Paged {
            targets.add("paged, bits/key held in memory", held_bits, AtMost(4.0));
        }
    }
    println!("`DiskTable` on `paths`, with the index loaded and the file cached.\n");
    report::table(&["lookup", "µs", "read calls", "KiB read", "heap, bits/key"], rows);
    Ok(())
}

type Open<'a> = Box<dyn Fn(&Path) -> Result<Box<dyn Store>> + 'a>;

struct Cold<'a> {
    name: &'static str,
    path: PathBuf,
    open: Open<'a>,
    /// The device's reads and bytes over all rounds, if it keeps count.
    reads: Option<(u64, u64)>,
}

pub fn cold(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = bench.data.paths()?;
    let (count, rounds) = (bench.data.scaled(COLD_LOOKUPS), bench.rounds(3));
    let mut stores = cold_stores(bench, set)?;
    let mut race = Race::default();
    for Cold { name, path, open, reads } in &mut stores {
        race.enter(name, move |queries: &Queries, clock| {
            os::evict(path)?;
            let before = os::device_reads(path);
            let store = clock.time(0, || open(path))?;
            queries.time(&*store, 0..count, 1, clock)?;
            if let Some((before, after)) = before.zip(os::device_reads(path)) {
                let (calls, bytes) = reads.get_or_insert_default();
                *calls += after.0 - before.0;
                *bytes += after.1 - before.1;
            }
            Ok(())
        });
    }
    let draw = |round| Queries::draw(set, Mix::Hits, Pattern::Independent, count, round);
    let times = race.run(rounds, draw)?;

    println!("Each of the first {count} hits on `paths` with nothing cached, the open included.\n");
    if stores.iter().all(|store| store.reads.is_none()) {
        println!("The data folder is on no block device, so reads cannot be counted.\n");
    }
    let each = |total: u64| digits(total as f64 / (rounds * count) as f64, 3);
    let rows = stores.iter().map(|Cold { name, reads, .. }| {
        let (calls, kib) = reads.map(|(calls, bytes)| (each(calls), each(bytes / 1024))).unzip();
        let time = micros(&times, name);
        vec![name.to_string(), time, calls.unwrap_or_default(), kib.unwrap_or_default()]
    });
    report::table(&["store", "µs", "device reads", "KiB read"], rows);
    let calls = |store: &Cold<'_>| store.reads.map(|(calls, _)| calls);
    let others = stores[1..].iter().filter_map(calls).min();
    let ratio = calls(&stores[0]).zip(others).map(|(paged, others)| paged as f64 / others as f64);
    targets.add("paged, device reads over the fewest of the others", ratio, Below(1.0));
    Ok(())
}

/// The first is `paged`.
fn cold_stores<'a>(bench: &Bench, set: &'a Set) -> Result<Vec<Cold<'a>>> {
    let cold = |name, path, open: Open<'a>| Cold { name, path, open, reads: None };
    let positional: Open<'a> = Box::new(|path| Ok(Box::new(Single(DiskTable::open(path)?))));
    let mapped: Open<'a> = Box::new(|path| {
        let table = tables::open(path)?;
        table.advise(Advice::Random)?;
        Ok(Box::new(Single(table)))
    });
    let mut stores = vec![
        cold(PAGED, tables::build(bench, set, Layout::Paged)?, positional),
        cold("stillmap sorted, Table", tables::build(bench, set, Layout::Sorted)?, mapped),
    ];
    for peer in bench.peers_for(set, &[Peer::Cdb, Peer::Lmdb]) {
        let open = Box::new(move |folder: &Path| peer.open(folder, set, Access::Cold));
        stores.push(cold(peer.name(), peer.fixture(&bench.data, set)?, open));
    }
    Ok(stores)
}
