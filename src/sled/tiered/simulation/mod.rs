//! Power cuts and failing disks, simulated.
//!
//! A workload runs on a disk that records each change. From any start of that record we build a
//! folder that a power cut could leave. It must open, and equal the result of a prefix of the
//! writes that includes every durable one.
#![allow(clippy::mutable_key_type, reason = "a value's bytes never change")]

mod events;
mod power_cut;
mod recorder;
mod released;
#[path = "../../../../tests/faults/thinning.rs"]
mod thinning;
mod workload;

use std::fs;

use events::{ContentChange, Event};
use fastrand::Rng;
use recorder::Recorder;
use tempfile::TempDir;
use thinning::thinning;
use workload::{Model, Origin, Workload, entries, open};

/// So small that the background thread compacts all the time, and writers wait for it.
const SMALL_LIMIT: u64 = 2_000;

/// Builds one outcome of a power cut after `events`, and says what is wrong with it.
fn check_cut(events: &[Event], origin: &Origin, states: &[Model], seed: u64) -> Result<(), String> {
    let (mut oldest, mut newest) = (0, 0);
    for event in events {
        match *event {
            Event::Durable(state) => oldest = state,
            Event::Begun(state) => newest = state,
            _ => {}
        }
    }
    let dir = TempDir::new().unwrap();
    power_cut::build(events, origin.dir.path(), dir.path(), &mut Rng::with_seed(seed));
    let check = || {
        let tree = open(&Recorder::default(), dir.path(), u64::MAX)?;
        let mut found = entries(&tree)?;
        if !states[oldest..=newest].contains(&found) {
            return Err(format!("it is in none of the states {oldest} to {newest}").into());
        }
        // The tree must also go on from there.
        tree.insert("after", "the cut")?;
        found.insert("after".into(), "the cut".into());
        drop(tree);
        let reopened = entries(&open(&Recorder::default(), dir.path(), u64::MAX)?)?;
        if reopened == found { Ok(()) } else { Err("it changed when it was used again".into()) }
    };
    check().map_err(|fault: Box<dyn std::error::Error>| {
        format!("cut {seed} after {} events: {fault}", events.len())
    })
}

/// Checks `count` cuts, spread over the whole record and ending with its end.
fn check_cuts(
    events: &[Event],
    origin: &Origin,
    states: &[Model],
    count: usize,
) -> Result<(), String> {
    (1..=count).try_for_each(|cut| {
        check_cut(&events[..events.len() * cut / count], origin, states, cut as u64)
    })
}

fn record(origin: &Origin, seed: u64, steps: usize, live_limit: u64) -> (Vec<Event>, Vec<Model>) {
    let mut workload = Workload::start(origin, seed, live_limit);
    for step in 1..=steps {
        workload.step();
        if step % 16 == 0 {
            workload.restart();
        }
    }
    workload.close();
    let events = workload.recorder.record().events.clone();
    (events, workload.states)
}

fn cut_workloads(seeds: std::ops::Range<u64>, cuts_each: usize) {
    let origin = Origin::empty();
    for seed in seeds {
        let live_limit = if seed % 3 == 2 { SMALL_LIMIT } else { u64::MAX };
        let (events, states) = record(&origin, seed, 80, live_limit);
        let checked = check_cuts(&events, &origin, &states, cuts_each);
        checked.unwrap_or_else(|fault| panic!("workload {seed}, {fault}"));
    }
}

#[test]
fn a_power_cut_loses_no_flushed_write() {
    cut_workloads(0..3, 200 / thinning());
}

#[test]
#[ignore = "takes a minute or more"]
fn twelve_thousand_power_cuts() {
    cut_workloads(100..130, 400);
}

#[test]
fn the_simulation_notices_each_kind_of_sync_left_out() {
    let origin = Origin::empty();
    let (events, states) = record(&origin, 0, 80, u64::MAX);
    // A flush syncs its records just before it writes a mark, which lies inside the header.
    let is_mark = |event: Option<&Event>| match event {
        Some(Event::Content(_, ContentChange::Write { offset, bytes })) => {
            offset + bytes.len() < 1024
        }
        _ => false,
    };
    let kind_of_sync = |at: usize| match (&events[at], &events[at.saturating_sub(1)]) {
        (Event::Sync { file: Some((name, _)), .. }, _) => match name {
            _ if name.starts_with("table") => "table",
            _ if name.starts_with(".manifest") => "manifest",
            _ if is_mark(events.get(at + 1)) => "records",
            _ if is_mark(events.get(at - 1)) => "mark",
            _ => "new journal",
        },
        (Event::Sync { .. }, Event::Name(_)) => "renamed manifest",
        (Event::Sync { .. }, _) => "new name",
        _ => "none",
    };
    for kind in ["table", "manifest", "records", "new journal", "renamed manifest", "new name"] {
        let kept = (0..events.len()).filter(|&at| kind_of_sync(at) != kind);
        let kept: Vec<_> = kept.map(|at| events[at].clone()).collect();
        let is_noticed = |count| check_cuts(&kept, &origin, &states, count).is_err();
        assert!([20, 100, 4 * kept.len()].into_iter().any(is_noticed), "{kind}");
    }
}

/// The sync of a mark saves no write. It is what lets later damage be told from a torn end.
#[test]
fn after_a_flush_and_a_power_cut_damage_is_still_found() {
    let (origin, recorder, dir) = (Origin::empty(), Recorder::default(), TempDir::new().unwrap());
    let tree = open(&recorder, dir.path(), u64::MAX).unwrap();
    tree.insert("key", "value").unwrap();
    tree.flush().unwrap();
    for seed in 0..20 {
        let (cut, rng) = (TempDir::new().unwrap(), &mut Rng::with_seed(seed));
        power_cut::build(&recorder.record().events, origin.dir.path(), cut.path(), rng);
        let journal = cut.path().join(super::names::journal_name(0));
        let mut bytes = fs::read(&journal).unwrap();
        *bytes.last_mut().unwrap() ^= 1;
        fs::write(journal, bytes).unwrap();
        assert!(open(&Recorder::default(), cut.path(), u64::MAX).is_err());
    }
}

#[test]
fn a_migration_survives_a_power_cut_at_every_step() {
    let origin = released::origin();
    let mut workload = Workload::start(&origin, 1, u64::MAX);
    assert!(entries(workload.tree()).unwrap() == origin.model);
    workload.make_durable(|tree| tree.flush().map(drop));
    (0..4).for_each(|_| workload.step());
    workload.close();
    let mut names = crate::sled::files::file_names(workload.dir.path()).unwrap().into_iter();
    assert!(!names.any(|name| name.ends_with(".sled")));
    let events = workload.recorder.record().events.clone();
    check_cuts(&events, &origin, &workload.states, 4 * events.len() / thinning()).unwrap();
}

/// Makes `burst` calls in a row fail, from each `stride`th call of a workload on.
fn fail_everywhere(
    origin: &Origin,
    (steps, live_limit): (usize, u64),
    burst: usize,
    stride: usize,
) {
    let mut errors = 0;
    for first in (0..).step_by(stride) {
        let mut workload = Workload::start(origin, 5, live_limit);
        let start = workload.recorder.record().calls + first;
        workload.recorder.record().failing = start..start + burst;
        (0..steps).for_each(|_| workload.step());
        // One fault may also hit the flush of a drop, but nothing could outlast many.
        if burst > 1 {
            workload.recorder.record().failing = 0..0;
        }
        workload.close();
        let record = workload.recorder.record();
        let checked = check_cuts(&record.events, origin, &workload.states, 3);
        checked.unwrap_or_else(|fault| panic!("with call {first} failing, {fault}"));
        errors += workload.errors;
        if record.failures == 0 {
            break;
        }
    }
    assert!(errors > 5 / thinning(), "only {errors} faults were reported");
}

#[test]
fn any_one_call_may_fail() {
    fail_everywhere(&Origin::empty(), (36, u64::MAX), 1, thinning());
}

#[test]
fn any_one_call_of_a_migration_may_fail() {
    fail_everywhere(&released::origin(), (2, u64::MAX), 1, thinning());
}

#[test]
fn a_disk_may_stay_full_for_a_while() {
    fail_everywhere(&Origin::empty(), (36, u64::MAX), 12, 4 * thinning());
}

#[test]
fn calls_may_fail_while_the_background_thread_compacts() {
    fail_everywhere(&Origin::empty(), (30, SMALL_LIMIT), 1, 5);
    fail_everywhere(&Origin::empty(), (30, SMALL_LIMIT), 30, 9);
}

#[test]
fn failed_first_writes_leave_no_files_behind() {
    let (recorder, dir) = (Recorder::default(), TempDir::new().unwrap());
    let tree = open(&recorder, dir.path(), u64::MAX).unwrap();
    // A first write makes nine calls before the one that appends its record.
    for call in (0..9).flat_map(|call| [call; 3]) {
        tree.flush().unwrap();
        let failing = recorder.record().calls + call;
        recorder.record().failing = failing..failing + 1;
        tree.insert("key", "value").unwrap_err();
        // The lock, the manifest, and a journal that a manifest in doubt may name.
        assert!(fs::read_dir(&dir).unwrap().count() <= 2 + usize::from(call >= 7), "call {call}");
    }
    tree.insert("key", "value").unwrap();
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 3);
}
