//! Hits, misses, batches and sizes beside every peer.

use anyhow::{Context, Result};
use harness::report::Goal::{AtLeast, AtMost, Report};
use harness::report::{self, Targets, nanos};
use harness::{Contender, Queries, Set, Times, os};
use peers::Peer;
use stillmap::Layout;

use crate::Bench;
use crate::lookups::{FILE_PEERS, HITS, MISSES, print_overview};
use crate::tables::{self, COMPACT, FIXED, SORTED, batched_name};

const FLOOR: &str = "one random read";

pub fn paths(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = bench.data.paths()?;
    let (contenders, hits, misses) = measure_text(bench, set)?;
    let maps = ["hashbrown", "rkyv"];
    let rate = |name, others: &[&str]| hits.rate_ratio(name, others);
    targets.add(
        "hit, rate over the faster of hashbrown and rkyv",
        rate(SORTED, &maps),
        AtLeast(1.0),
    );
    let all = Peer::ALL.map(Peer::name);
    targets.add("hit, rate over the fastest peer", rate(SORTED, &all), AtLeast(1.25));
    targets.add("hit, rate over cdb", rate(SORTED, &["cdb"]), AtLeast(2.0));
    targets.add("hit, rate over LMDB", rate(SORTED, &["LMDB"]), AtLeast(6.0));
    let miss = misses.rate_ratio(SORTED, &["hashbrown"]);
    targets.add("miss, rate over hashbrown", miss, AtLeast(1.0));
    let batched = hits.rate_ratio(&batched_name(SORTED), &maps);
    targets.add("batched hit, rate over the faster of hashbrown and rkyv", batched, AtLeast(3.0));
    let overhead = size(set, &contenders, SORTED).map(|size| size - set.per_entry(set.raw_bytes()));
    targets.add("B/entry over the keys and values", overhead, AtMost(8.5));
    targets.add("compact, B/entry", size(set, &contenders, COMPACT), AtMost(53.0));
    targets.add("compact, hit, rate over cdb", rate(COMPACT, &["cdb"]), AtLeast(1.25));
    Ok(())
}

pub fn words(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let (_, hits, misses) = measure_text(bench, &bench.data.words()?)?;
    for (kind, times) in [("hit", hits), ("miss", misses)] {
        let what = format!("{kind}, time over the best peer that reads a file");
        targets.add(&what, times.time_ratio(SORTED, &FILE_PEERS), AtMost(1.5));
    }
    Ok(())
}

fn measure_text(bench: &Bench, set: &Set) -> Result<(Vec<Contender>, Times, Times)> {
    let mut contenders = Vec::from(tables::single_and_batched(bench, set, Layout::Sorted)?);
    contenders.push(tables::contender(bench, set, Layout::Compact)?);
    contenders.extend(bench.peer_contenders(set, &Peer::ALL)?);
    let hits = HITS.measure(bench, set, &contenders)?;
    let misses = MISSES.measure(bench, set, &contenders)?;
    print_overview(set, &contenders, &hits, &misses)?;
    Ok((contenders, hits, misses))
}

pub fn ints(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = &bench.data.ints();
    let mut contenders = Vec::from(tables::single_and_batched(bench, set, Layout::Fixed)?);
    let mapping = os::map(contenders[0].path.as_deref().context("a table has a file")?)?;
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

    for peer in ["hashbrown", "odht"] {
        targets.add(
            &format!("hit, rate over {peer}"),
            hits.rate_ratio(FIXED, &[peer]),
            AtLeast(1.0),
        );
    }
    targets.add("B/entry", size(set, &contenders, FIXED), AtMost(17.5));
    let batched = &batched_name(FIXED);
    let rate = hits.rate_ratio(batched, &["hashbrown"]);
    targets.add("batched hit, rate over hashbrown", rate, AtLeast(2.0));
    targets.add("batched hit, time over the floor", hits.time_ratio(batched, &[FLOOR]), Report);
    let miss = misses.time_ratio(FIXED, &FILE_PEERS);
    targets.add("miss, time over the best peer that reads a file", miss, AtMost(1.5));
    Ok(())
}

/// The keys are random, so each picks a cell with one multiplication.
#[inline(never)]
fn read_at_random(cells: &[[u8; 16]], keys: &[[u8; 8]]) -> u64 {
    let cell = |&key| (u128::from(u64::from_le_bytes(key)) * cells.len() as u128) >> 64;
    keys.iter().map(|key| u64::from(cells[cell(key) as usize][0])).sum()
}

fn size(set: &Set, contenders: &[Contender], name: &str) -> Option<f64> {
    contenders.iter().find(|one| one.name == name).map(|one| set.per_entry(one.bytes))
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
