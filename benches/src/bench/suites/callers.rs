//! Whether the speed of a lookup depends on how it is called, or on how the table got into memory.

use std::fs::File;
use std::hint::black_box;
use std::io::{Read, Write};
use std::path::Path;

use anyhow::{Result, ensure};
use harness::report::Goal::{AtLeast, AtMost, Report};
use harness::report::{self, Targets, nanos};
use harness::{Contender, Keys, Pattern, Race, Set, Times, digest, os};
use peers::Peer;
use stillmap::{Layout, Stack, Table};

use crate::Bench;
use crate::lookups::{HASH_MAPS, HITS, Workload, names, print_columns};
use crate::tables::{self, HASHED, Single, ThroughMap};

const ROUNDS: usize = 15;

pub fn loops(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = bench.data.paths()?;
    let path = tables::build(bench, set, Layout::Hashed)?;
    let table = tables::open(&path)?;
    let mut contenders = vec![
        tables::warm(HASHED, Single(table.clone()), &path, set)?,
        tables::warm("through Map::get", ThroughMap(table.clone()), &path, set)?,
        tables::warm("through a stack of one", Single(Stack::from(table)), &path, set)?,
    ];
    contenders.extend(bench.peer_contenders(set, &[Peer::Hashbrown, Peer::Rkyv])?);
    let inlined = HITS.measure(bench, set, &contenders)?;
    let chained =
        Workload { pattern: Pattern::Chained, ..HITS }.measure(bench, set, &contenders)?;
    let called = race(bench, set, &contenders, false, 1)?;
    let scattered = race(bench, set, &contenders, true, usize::MAX)?;
    let columns = [
        ("inlined", &inlined, 2.0),
        ("behind a function pointer", &called, 2.0),
        ("with scattered keys", &scattered, 2.0),
        ("each depending on the last", &chained, 1.4),
    ];
    println!("Nanoseconds a hit on `paths`.\n");
    print_columns(names(&contenders), &columns.map(|(name, times, _)| (name, times)));
    for (name, times, goal) in columns {
        let what = format!("hit {name}, rate over the faster of hashbrown and rkyv");
        targets.add(&what, times.rate_ratio(HASHED, &HASH_MAPS), AtLeast(goal));
    }
    for name in names(&contenders[1..3]) {
        targets.add(
            &format!("hit {name}, time over Table::get"),
            inlined.time_ratio(name, &[HASHED]),
            AtMost(1.1),
        );
    }
    Ok(())
}

/// Hits, `per_call` of them in each virtual call. Scattered keys lie where the set has them, so each
/// is a cache miss of its own; the others lie back to back.
fn race(
    bench: &Bench,
    set: &Set,
    contenders: &[Contender],
    is_scattered: bool,
    per_call: usize,
) -> Result<Times> {
    let count = bench.data.scaled(500_000);
    let mut race = Race::default();
    for Contender { name, store, .. } in contenders {
        race.enter(name, move |(indices, copies): &(Vec<usize>, harness::Strings), clock| {
            let keys: Vec<_> = match is_scattered {
                true => indices.iter().map(|&index| set.keys.get(index)).collect(),
                false => copies.iter().collect(),
            };
            let ask = |keys: &[&[u8]]| -> Result<u64> {
                let store = black_box(&**store);
                keys.chunks(per_call)
                    .map(|keys| store.sum(Keys::Bytes(keys), Pattern::Independent))
                    .sum()
            };
            let (lead_in, timed) = keys.split_at(count / 3);
            let sum = ask(lead_in)? + clock.time(timed.len(), || ask(timed))?;
            ensure!(
                sum == indices.iter().map(|&index| digest(set.values.get(index))).sum::<u64>(),
                "wrong answers"
            );
            Ok(())
        });
    }
    race.run(bench.rounds(ROUNDS), |round| {
        let (indices, mut copies): (Vec<_>, harness::Strings) =
            (set.random_indices(count, round).collect(), Default::default());
        indices.iter().for_each(|&index| copies.push(set.keys.get(index)));
        (indices, copies)
    })
}

pub fn shipped(bench: &Bench, targets: &mut Targets) -> Result<()> {
    const COPIED: &str = "copied in small writes";
    const WARMED_COPY: &str = "the same, after warm";
    const EVICTED: &str = "evicted, and read back by lookups";
    const WARMED: &str = "evicted, then warm";
    const LOADED: &str = "load";
    let set = bench.data.paths()?;
    let fresh = tables::build(bench, set, Layout::Hashed)?;
    let mut contenders = vec![tables::warm(HASHED, Single(tables::open(&fresh)?), &fresh, set)?];
    let mut shares = vec![Some(os::huge_share(&fresh)?)];
    for (number, name) in [COPIED, WARMED_COPY, EVICTED, WARMED, LOADED].into_iter().enumerate() {
        let path = bench.data.scratch(&format!("copy-{number}.smap"));
        copy_in_small_writes(&fresh, &path)?;
        if [EVICTED, WARMED].contains(&name) {
            os::evict(&path)?;
        }
        let table = if name == LOADED { Table::load(&path)? } else { tables::open(&path)? };
        if [WARMED_COPY, WARMED].contains(&name) {
            table.warm()?;
        }
        contenders.push(tables::warm(name, Single(table), &path, set)?);
        // A loaded table does not lie in the file's pages.
        shares.push((name != LOADED).then(|| os::huge_share(&path)).transpose()?);
        if name == WARMED {
            targets.add(
                "evicted, then warm: share in huge pages",
                shares[number + 1],
                AtLeast(0.95),
            );
        }
    }
    let hits = HITS.measure(bench, set, &contenders)?;
    let rows = names(&contenders).zip(shares).map(|(name, share)| {
        let share = share.map(|share| format!("{:.0}%", 100.0 * share)).unwrap_or_default();
        vec![name.to_owned(), nanos(&hits, name), share]
    });
    report::table(&["table", "hit, ns", "in huge pages"], rows);
    for name in names(&contenders[1..]) {
        let goal = if [WARMED, LOADED].contains(&name) { AtMost(1.1) } else { Report };
        targets.add(
            &format!("{name}: time over a fresh file"),
            hits.time_ratio(name, &[HASHED]),
            goal,
        );
    }
    Ok(())
}

/// As a download or an unpacking would.
fn copy_in_small_writes(from: &Path, to: &Path) -> Result<()> {
    let (mut source, mut sink, mut buffer) = (File::open(from)?, File::create(to)?, [0; 32 << 10]);
    while let len @ 1.. = source.read(&mut buffer)? {
        sink.write_all(&buffer[..len])?;
    }
    Ok(sink.sync_all()?)
}
