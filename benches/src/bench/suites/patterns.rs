//! Lookups other than uniform, independent ones in a large table on one thread.

use anyhow::Result;
use harness::report::Goal::{AtMost, Report};
use harness::report::Targets;
use harness::{Mix, Pattern, Set};
use peers::Peer;

use crate::Bench;
use crate::lookups::{FILE_PEERS, HITS, MISSES, TWO_THREADS, Workload, names, print_columns};
use crate::tables;

/// The hash tables, and the fastest of the trees.
const PEERS: [Peer; 5] = [Peer::Hashbrown, Peer::Rkyv, Peer::Odht, Peer::Cdb, Peer::Lmdb];

pub fn workloads(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let workloads = [
        ("dependent", Workload { pattern: Pattern::Chained, ..HITS }),
        ("skewed", Workload { mix: Mix::Skewed, ..HITS }),
        ("two threads", TWO_THREADS),
    ];
    compare(bench, targets, bench.data.paths()?, &workloads)
}

pub fn small(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let paths = bench.data.paths()?;
    for len in [1000, 100_000] {
        for set in [paths.sample(len), Set::ints(len.min(paths.len()))] {
            compare(bench, targets, &set, &[("hit", HITS), ("miss", MISSES)])?;
        }
    }
    Ok(())
}

fn compare(
    bench: &Bench,
    targets: &mut Targets,
    set: &Set,
    workloads: &[(&str, Workload)],
) -> Result<()> {
    let (layout, ours) = tables::usual_layout(set);
    let mut contenders = vec![tables::contender(bench, set, layout)?];
    let ours = match contenders[0].path.clone().filter(|_| set.is_ints) {
        Some(path) => {
            contenders.push(tables::view(&path, set)?);
            tables::VIEW
        }
        None => ours,
    };
    contenders.extend(bench.peer_contenders(set, &PEERS)?);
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
    Ok(())
}
