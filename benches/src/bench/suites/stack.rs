//! Several tables read as one, and merged into one.

use std::fs::{self, File};
use std::path::PathBuf;

use anyhow::{Result, ensure};
use harness::report::Goal::{AtMost, Report};
use harness::report::{self, Targets, seconds};
use harness::{Race, Set, os, scramble};
use stillmap::{DeletedKeys, Layout, Options, Stack, Writer};

use crate::Bench;
use crate::lookups::{HITS, MISSES, names, print_columns};
use crate::tables::{self, SORTED, Single};

const STACK: &str = "stack of 8";
const UNSIEVED: &str = "stack of 8, without `warm`";
const MERGE: &str = "merge of 4 tables";
const BUILD: &str = "build from sorted entries";

pub fn run(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = bench.data.paths()?;
    let (stack, folder) = deal(bench, set, 8)?;
    let one = tables::contender(bench, set, Layout::Sorted)?;
    stack.warm()?;
    // Opened again, since clones would share the sieves.
    let again = (0..8).map(|hand| tables::open(&folder.join(format!("{hand}.smap"))));
    let unsieved = Stack::new(again.collect::<Result<Vec<_>>>()?);
    let contenders = [
        one,
        tables::warm(STACK, Single(stack), &folder, set)?,
        tables::warm(UNSIEVED, Single(unsieved), &folder, set)?,
    ];
    let hits = HITS.measure(bench, set, &contenders)?;
    let misses = MISSES.measure(bench, set, &contenders)?;
    print_columns(names(&contenders), &[("hit, ns", &hits), ("miss, ns", &misses)]);
    let miss = misses.time_ratio(STACK, &[SORTED]);
    targets.add("miss in 8 tables, time over one table", miss, AtMost(2.5));
    targets.add("the same without `warm`", misses.time_ratio(UNSIEVED, &[SORTED]), Report);
    targets.add("hit in 8 tables, time over one table", hits.time_ratio(STACK, &[SORTED]), Report);
    drop(contenders);
    bench.data.clear_scratch()?;
    merge(bench, targets, set)
}

/// Both sides write a file that is not synced, so that the device's speed does not hide theirs.
fn merge(bench: &Bench, targets: &mut Targets, set: &Set) -> Result<()> {
    let (stack, _) = deal(bench, set, 4)?;
    let (reference, output) =
        (tables::build(bench, set, Layout::Sorted)?, bench.data.scratch("out"));
    let check_and_remove = || {
        ensure!(
            *os::map(&output)? == *os::map(&reference)?,
            "the table differs from a plain build"
        );
        Ok(fs::remove_file(&output)?)
    };
    let mut race = Race::default();
    race.enter(MERGE, |(), clock| {
        let file = File::create(&output)?;
        clock.time(1, || stack.merge_to(&file, Options::new(), DeletedKeys::Keep))?;
        check_and_remove()
    });
    race.enter(BUILD, |(), clock| {
        let file = File::create(&output)?;
        clock.time(1, || {
            let mut writer = Writer::new(&file, Options::new())?;
            set.iter().try_for_each(|(key, value)| writer.insert(key, value))?;
            writer.finish()
        })?;
        check_and_remove()
    });
    let times = race.run(bench.rounds(7), |_| ())?;
    report::table(&["job", "s"], [MERGE, BUILD].map(|job| vec![job.into(), seconds(&times, job)]));
    targets.add("merge, time over the build", times.time_ratio(MERGE, &[BUILD]), AtMost(1.3));
    Ok(())
}

/// Deals the entries at random among `count` tables, so that each spans all the keys.
fn deal(bench: &Bench, set: &Set, count: u64) -> Result<(Stack, PathBuf)> {
    let folder = bench.data.scratch("stack");
    fs::create_dir(&folder)?;
    let mut dealt = Vec::new();
    for hand in 0..count {
        let path = folder.join(format!("{hand}.smap"));
        let entries = (0..).zip(set.iter()).filter(|&(index, _)| scramble(index) % count == hand);
        tables::publish(&path, Layout::Sorted, entries.map(|(_, entry)| entry))?;
        dealt.push(tables::open(&path)?);
    }
    Ok((Stack::new(dealt), folder))
}
