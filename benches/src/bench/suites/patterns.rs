//! Lookups other than uniform, independent ones in a large table on one thread.

use anyhow::Result;
use harness::report::Goal::{AtMost, Report};
use harness::report::Targets;
use harness::{Mix, Pattern, Set, Times};
use peers::Peer;
use stillmap::Layout;

use crate::Bench;
use crate::lookups::{FILE_PEERS, HITS, MISSES, TWO_THREADS, Workload, names, print_columns};
use crate::tables::{self, BINNED, BINNED_VIEW, FIXED, HASHED, batched_name};

/// The hash tables, and the fastest of the trees.
const TEXT_PEERS: [Peer; 4] = [Peer::Hashbrown, Peer::Rkyv, Peer::Cdb, Peer::Lmdb];

/// The hash tables that store integers as such.
const INTEGER_PEERS: [Peer; 3] = [Peer::Hashbrown, Peer::Rkyv, Peer::Odht];

pub fn workloads(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let workloads = [
        ("dependent", Workload { pattern: Pattern::Chained, ..HITS }),
        ("skewed", Workload { mix: Mix::Skewed, ..HITS }),
        ("two threads", TWO_THREADS),
    ];
    compare(bench, targets, bench.data.paths()?, &workloads)?;
    let ints = bench.data.ints();
    for set in [&ints, &Set::sequential(ints.len())] {
        let dependent = &compare(bench, targets, set, &workloads)?[0];
        let what = format!("binned, `{}`, view, dependent hit, time over hashbrown", set.name);
        targets.add(&what, dependent.time_ratio(BINNED_VIEW, &["hashbrown"]), AtMost(0.7));
    }
    Ok(())
}

pub fn small(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let paths = bench.data.paths()?;
    for len in [1000, 100_000] {
        let len = len.min(paths.len());
        for set in [paths.sample(len), Set::ints(len), Set::sequential(len)] {
            compare(bench, targets, &set, &[("hit", HITS), ("miss", MISSES)])?;
        }
    }
    Ok(())
}

/// Returns the times of each workload.
fn compare(
    bench: &Bench,
    targets: &mut Targets,
    set: &Set,
    workloads: &[(&str, Workload)],
) -> Result<Vec<Times>> {
    let (mut contenders, ours, peers) = match set.is_ints {
        true => (tables::for_ints(bench, set)?, BINNED_VIEW, &INTEGER_PEERS[..]),
        false => (vec![tables::contender(bench, set, Layout::Hashed)?], HASHED, &TEXT_PEERS[..]),
    };
    // The keys of a batch cannot depend on its values.
    contenders.retain(|it| ![FIXED, BINNED].map(batched_name).contains(&it.name));
    // The hash of odht piles up big-endian integers that count from 0: a million take minutes to load.
    let peers: Vec<_> =
        peers.iter().copied().filter(|&peer| peer != Peer::Odht || !set.is_sequential).collect();
    contenders.extend(bench.peer_contenders(set, &peers)?);
    let subject = format!("{} `{}`", set.len(), set.name);
    let mut results = Vec::new();
    for &(name, workload) in workloads {
        let times = workload.measure(bench, set, &contenders)?;
        let what = format!("{subject}, {name}, time over");
        let behind = times.time_ratio(ours, &FILE_PEERS);
        targets.add(&format!("{what} the best peer that reads a file"), behind, AtMost(1.5));
        targets.add(
            &format!("{what} hashbrown"),
            times.time_ratio(ours, &["hashbrown"]),
            if set.is_ints { AtMost(1.5) } else { Report },
        );
        results.push((name, times));
    }
    println!("{subject}, nanoseconds of wall-clock time a lookup.\n");
    let columns: Vec<_> = results.iter().map(|(name, times)| (*name, times)).collect();
    print_columns(names(&contenders), &columns);
    Ok(results.into_iter().map(|(_, times)| times).collect())
}
