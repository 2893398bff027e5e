//! Scans in key order.

use anyhow::{Result, ensure};
use harness::report::Goal::{AtLeast, Report};
use harness::report::Targets;
use harness::{Race, Set, digest};
use peers::lmdb::Lmdb;
use peers::{Access, Peer};
use stillmap::{Layout, Table};

use crate::Bench;
use crate::lookups::print_columns;
use crate::tables::{self, COMPACT, SORTED};

const ROUNDS: usize = 7;
const SEEKS: usize = 50_000;
const ENTRIES_PER_SEEK: usize = 10;

/// Keys to seek, and the sum of the digests of what follows them.
struct Seeks {
    keys: harness::Strings,
    sum: u64,
}

pub fn scans(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = bench.data.paths()?;
    let mut ours = Vec::new();
    for (name, layout) in [(SORTED, Layout::Sorted), (COMPACT, Layout::Compact)] {
        let table = tables::open(&tables::build(bench, set, layout)?)?;
        scan(&table)?;
        ours.push((name, table));
    }
    let mut lmdb = None;
    if !bench.peers_for(set, &[Peer::Lmdb]).is_empty() {
        let folder = Peer::Lmdb.fixture(&bench.data, set)?;
        lmdb.insert(Lmdb::open(&folder, Access::Cached)?).scan()?;
    }

    let whole: u64 = set.iter().map(|(key, value)| digest(key) + digest(value)).sum();
    let (mut scans, mut seeks) = (Race::default(), Race::default());
    for (name, table) in &ours {
        enter_scan(&mut scans, name, set.len(), whole, || scan(table));
        enter_seeks(&mut seeks, name, |keys| seek(table, keys));
    }
    if let Some(lmdb) = &lmdb {
        enter_scan(&mut scans, "LMDB", set.len(), whole, || lmdb.scan());
        enter_seeks(&mut seeks, "LMDB", |keys| lmdb.seek(keys, ENTRIES_PER_SEEK));
    }
    let scans = scans.run(bench.rounds(ROUNDS), |_| ())?;
    let count = bench.data.scaled(SEEKS);
    let seeks = seeks.run(bench.rounds(ROUNDS), |round| draw_seeks(set, count, round))?;

    let columns = [("scan, ns/entry", &scans), ("seek and 10 entries, ns", &seeks)];
    print_columns([SORTED, COMPACT, "LMDB"], &columns);
    for (name, goal) in [(SORTED, AtLeast(1.0)), (COMPACT, Report)] {
        for (kind, times) in [("scan", &scans), ("seek and 10 entries", &seeks)] {
            let rate = times.rate_ratio(name, &["LMDB"]);
            targets.add(&format!("{name}, {kind}, rate over LMDB"), rate, goal);
        }
    }
    Ok(())
}

fn enter_scan<'a>(
    race: &mut Race<'a, ()>,
    name: &str,
    entries: usize,
    expected: u64,
    scan: impl Fn() -> Result<u64> + 'a,
) {
    race.enter(name, move |(), clock| {
        ensure!(clock.time(entries, &scan)? == expected, "the scan gave wrong entries");
        Ok(())
    });
}

fn enter_seeks<'a>(
    race: &mut Race<'a, Seeks>,
    name: &str,
    seek: impl Fn(&[&[u8]]) -> Result<u64> + 'a,
) {
    race.enter(name, move |seeks, clock| {
        let keys: Vec<_> = seeks.keys.iter().collect();
        ensure!(clock.time(keys.len(), || seek(&keys))? == seeks.sum, "a seek gave wrong entries");
        Ok(())
    });
}

fn draw_seeks(set: &Set, count: usize, round: u64) -> Seeks {
    let mut seeks = Seeks { keys: Default::default(), sum: 0 };
    for start in set.random_indices(count, round) {
        seeks.keys.push(set.keys.get(start));
        for index in (start..set.len()).take(ENTRIES_PER_SEEK) {
            seeks.sum += digest(set.keys.get(index)) + digest(set.values.get(index));
        }
    }
    seeks
}

#[inline(never)]
pub fn scan(table: &Table) -> Result<u64> {
    let (mut cursor, mut sum) = (table.cursor(), 0);
    while let Some((key, value)) = cursor.next()? {
        sum += digest(key) + digest(value);
    }
    Ok(sum)
}

#[inline(never)]
fn seek(table: &Table, starts: &[&[u8]]) -> Result<u64> {
    let (mut cursor, mut sum) = (table.cursor(), 0);
    for start in starts {
        let Some((key, value)) = cursor.seek(start)? else { continue };
        sum += digest(key) + digest(value);
        for _ in 1..ENTRIES_PER_SEEK {
            let Some((key, value)) = cursor.next()? else { break };
            sum += digest(key) + digest(value);
        }
    }
    Ok(sum)
}
