//! Hits, misses, batches and sizes beside every peer.

use anyhow::{Context, Result};
use harness::report::Goal::{AtLeast, AtMost, Report};
use harness::report::{self, Targets, nanos};
use harness::{Contender, Queries, Race, Set, Times, os};
use peers::Peer;
use stillmap::{Encoding, Layout, Options, Writer};

use crate::Bench;
use crate::lookups::{FILE_PEERS, HASH_MAPS, HITS, MISSES, print_columns, print_overview, size};
use crate::tables::{
    self, BINNED, BINNED_VIEW, COMPACT, FIXED, HASHED, SORTED, Single, VIEW, batched_name,
};

const SHARED: &str = "stillmap compact, shared";
const FLOOR: &str = "one random read";

pub fn paths(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = bench.data.paths()?;
    let (contenders, hits, misses) = measure_text(bench, set)?;
    let rate = |name, others: &[&str]| hits.rate_ratio(name, others);
    let size = |name| size(set, &contenders, name);
    let batched = batched_name(HASHED);
    for (what, ratio, goal) in [
        ("hashed, hit", rate(HASHED, &HASH_MAPS), 2.0),
        ("hashed, miss", misses.rate_ratio(HASHED, &HASH_MAPS), 1.4),
        ("hashed, batched hit", rate(&batched, &HASH_MAPS), 5.0),
        ("sorted, hit", rate(SORTED, &HASH_MAPS), 1.25),
        ("sorted, miss", misses.rate_ratio(SORTED, &HASH_MAPS), 1.0),
        ("sorted, batched hit", hits.rate_ratio(&batched_name(SORTED), &HASH_MAPS), 3.0),
    ] {
        targets.add(
            &format!("{what}, rate over the faster of hashbrown and rkyv"),
            ratio,
            AtLeast(goal),
        );
    }
    targets.add("hashed, B/entry", size(HASHED), AtMost(100.0));
    targets.add("sorted, hit, rate over cdb", rate(SORTED, &["cdb"]), AtLeast(2.0));
    targets.add("sorted, hit, rate over LMDB", rate(SORTED, &["LMDB"]), AtLeast(6.0));
    let overhead = size(SORTED).map(|size| size - set.per_entry(set.raw_bytes()));
    targets.add("sorted, B/entry over the keys and values", overhead, AtMost(8.5));
    targets.add("compact, B/entry", size(COMPACT), AtMost(53.0));
    targets.add("compact, hit, rate over cdb", rate(COMPACT, &["cdb"]), AtLeast(1.25));
    targets.add("shared, B/entry", size(SHARED), AtMost(32.0));
    targets.add(
        "shared, hit, time over compact",
        hits.time_ratio(SHARED, &[COMPACT]),
        AtMost(1.25),
    );
    targets.add("shared, hit, rate over fst", rate(SHARED, &["fst"]), AtLeast(5.0));
    Ok(())
}

pub fn words(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let (_, hits, misses) = measure_text(bench, &bench.data.words()?)?;
    let rate = hits.rate_ratio(HASHED, &HASH_MAPS);
    targets.add("hashed, hit, rate over the faster of hashbrown and rkyv", rate, AtLeast(1.8));
    for (kind, times) in [("hit", hits), ("miss", misses)] {
        let what = format!("sorted, {kind}, time over the best peer that reads a file");
        targets.add(&what, times.time_ratio(SORTED, &FILE_PEERS), AtMost(1.5));
    }
    Ok(())
}

fn measure_text(bench: &Bench, set: &Set) -> Result<(Vec<Contender>, Times, Times)> {
    let mut contenders = Vec::from(tables::single_and_batched(bench, set, Layout::Hashed)?);
    contenders.extend(tables::single_and_batched(bench, set, Layout::Sorted)?);
    contenders.push(tables::contender(bench, set, Layout::Compact)?);
    let shared = Options::new().layout(Layout::Compact).values(Encoding::Shared);
    let path = tables::build_with(bench, set, "shared", shared)?;
    contenders.push(tables::warm(SHARED, Single(tables::open(&path)?), &path, set)?);
    contenders.extend(bench.peer_contenders(set, &Peer::ALL)?);
    let hits = HITS.measure(bench, set, &contenders)?;
    let misses = MISSES.measure(bench, set, &contenders)?;
    print_overview(set, &contenders, &hits, &misses)?;
    Ok((contenders, hits, misses))
}

pub fn ints(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = &bench.data.ints();
    let mut contenders = tables::for_ints(bench, set)?;
    let path = contenders[0].path.clone().context("a table has a file")?;
    let mapping = os::map(&path)?;
    contenders.extend(bench.peer_contenders(set, &Peer::ALL)?);

    let cells = mapping.as_chunks().0;
    std::hint::black_box(cells.iter().map(|cell| u64::from(cell[0])).sum::<u64>());
    let mut race = HITS.race(bench, &contenders);
    race.enter(FLOOR, |queries: &Queries, clock| {
        let keys = queries.keys.concatenated().as_chunks().0;
        clock.time(keys.len(), || read_at_random(cells, keys));
        Ok(())
    });
    let hits = HITS.run(bench, set, race)?;
    let misses = MISSES.measure(bench, set, &contenders)?;
    print_overview(set, &contenders, &hits, &misses)?;
    println!("The floor, one independent random read of the table: {} ns.\n", nanos(&hits, FLOOR));

    for (kind, times, goal) in [("hit", &hits, 1.1), ("miss", &misses, 1.6)] {
        let over_hashbrown = |name| times.time_ratio(name, &["hashbrown"]);
        targets.add(
            &format!("fixed, view, {kind}, time over hashbrown"),
            over_hashbrown(VIEW),
            AtMost(goal),
        );
        targets.add(
            &format!("fixed, get, {kind}, time over hashbrown"),
            over_hashbrown(FIXED),
            Report,
        );
    }
    targets.add("fixed, B/entry", size(set, &contenders, FIXED), AtMost(17.5));
    let batched = &batched_name(FIXED);
    let rate = hits.rate_ratio(batched, &["hashbrown"]);
    targets.add("fixed, batched hit, rate over hashbrown", rate, AtLeast(2.0));
    targets.add(
        "fixed, batched hit, time over the floor",
        hits.time_ratio(batched, &[FLOOR]),
        Report,
    );
    let miss = misses.time_ratio(VIEW, &FILE_PEERS);
    targets.add("fixed, view, miss, time over the best peer that reads a file", miss, AtMost(1.5));
    add_binned(targets, set, &contenders, [&hits, &misses]);
    drop(contenders);
    compare_builds(bench, targets, set)?;

    let set = &Set::sequential(set.len());
    let mut contenders = tables::for_ints(bench, set)?;
    contenders.extend(bench.peer_contenders(set, &[Peer::Hashbrown])?);
    let hits = HITS.measure(bench, set, &contenders)?;
    let misses = MISSES.measure(bench, set, &contenders)?;
    print_overview(set, &contenders, &hits, &misses)?;
    add_binned(targets, set, &contenders, [&hits, &misses]);
    Ok(())
}

fn add_binned(targets: &mut Targets, set: &Set, all: &[Contender], [hits, misses]: [&Times; 2]) {
    let (subject, batched) = (format!("binned, `{}`", set.name), &batched_name(BINNED));
    for (kind, times, [single, batch]) in [("hit", hits, [0.95, 0.5]), ("miss", misses, [1.2, 0.8])]
    {
        for (how, name, peer, goal) in [
            ("view", BINNED_VIEW, "hashbrown", AtMost(single)),
            ("view", BINNED_VIEW, "odht", AtMost(1.0)),
            ("batched", batched, "hashbrown", AtMost(batch)),
            ("get", BINNED, "hashbrown", Report),
        ] {
            if peer == "odht" && set.is_sequential {
                continue;
            }
            let what = format!("{subject}, {how}, {kind}, time over {peer}");
            targets.add(&what, times.time_ratio(name, &[peer]), goal);
        }
    }
    targets.add(&format!("{subject}, B/entry"), size(set, all, BINNED), AtMost(20.5));
}

/// From keys that ascend, into no file, so that little but the layouts' own work is timed.
fn compare_builds(bench: &Bench, targets: &mut Targets, set: &Set) -> Result<()> {
    let mut race = Race::default();
    for (name, layout) in [(FIXED, Layout::Fixed), (BINNED, Layout::Binned)] {
        race.enter(name, move |(): &(), clock| {
            clock.time(set.len(), || {
                let mut writer = Writer::new(std::io::sink(), Options::new().layout(layout))?;
                set.iter().try_for_each(|(key, value)| writer.insert(key, value))?;
                Ok(writer.finish().map(drop)?)
            })
        });
    }
    let times = race.run(bench.rounds(3), |_| ())?;
    print_columns([FIXED, BINNED], &[("build on all cores, ns an entry", &times)]);
    targets.add("binned, build, time over fixed", times.time_ratio(BINNED, &[FIXED]), AtMost(1.5));
    Ok(())
}

/// The keys are random, so each picks a cell with one multiplication.
#[inline(never)]
fn read_at_random(cells: &[[u8; 16]], keys: &[[u8; 8]]) -> u64 {
    let cell = |&key| (u128::from(u64::from_le_bytes(key)) * cells.len() as u128) >> 64;
    keys.iter().map(|key| u64::from(cells[cell(key) as usize][0])).sum()
}

/// Builds the peers' files ahead of a run.
pub fn fixtures(bench: &Bench, _: &mut Targets) -> Result<()> {
    let mut rows = Vec::new();
    let mut build = |set: &Set| -> Result<()> {
        for peer in bench.peers_for(set, &Peer::ALL) {
            if peer != Peer::Hashbrown {
                let size = set.per_entry(os::disk_bytes(&peer.fixture(&bench.data, set)?)?);
                rows.push(vec![format!("{}, {}", set.name, peer.name()), format!("{size:.1}")]);
            }
        }
        Ok(())
    };
    if bench.data.has_text_sets() {
        build(bench.data.paths()?)?;
        build(&bench.data.words()?)?;
    }
    build(&bench.data.ints())?;
    report::table(&["fixture", "B/entry"], rows);
    Ok(())
}
