//! Salvage gives every record that survives, nothing else, and the number of the rest.

use std::ops::Range;

use stillmap::{DiskTable, ErrorKind, Layout, Salvage};

use crate::craft::PAGE;
use crate::sample::{Sample, blame, entries, overlap};

const ORDERED: [Layout; 2] = [Layout::Sorted, Layout::Compact];

/// Zeroes `holes`, and checks that only the entries within `reach` bytes of one are lost.
fn check(sample: &Sample, holes: &[Range<usize>], reach: usize) -> u64 {
    let mut file = sample.file.clone();
    holes.iter().for_each(|hole| file[hole.clone()].fill(0));
    let (mut rest, mut missing) = (sample.live.iter(), Vec::new());
    let mut missing_deleted = DiskTable::new(sample.file.clone()).unwrap().info().deleted();
    let lost = Salvage::new(file).unwrap().for_each(|key, value| {
        let Some(value) = value else {
            assert!(sample.live.binary_search_by_key(&key, |(key, _)| key).is_err());
            missing_deleted -= 1;
            return Ok(());
        };
        loop {
            let (right_key, at) = rest.next().ok_or("an entry is invented, or out of order")?;
            if right_key == key {
                return if *value == sample.file[at.clone()] {
                    Ok(())
                } else {
                    Err("a wrong value")
                };
            }
            missing.push(at);
        }
    });
    missing.extend(rest.map(|(_, at)| at));
    assert_eq!(lost, Ok(missing.len() as u64 + missing_deleted));
    for at in &missing {
        let around = at.start.saturating_sub(reach)..at.end + reach;
        let is_hit = holes.iter().any(|hole| overlap(hole, &around));
        assert!(is_hit, "{}: the value at {at:?} is lost to {holes:?}", sample.layout);
    }
    missing.len() as u64
}

/// A record needs its own key, and in `compact` the first key of its block of 1 KiB.
fn reach(layout: Layout) -> usize {
    if layout == Layout::Compact { 1024 + 32 } else { 32 }
}

fn pages(sample: &Sample) -> impl Iterator<Item = Range<usize>> {
    let end = sample.section("checksums").start;
    (0..end).step_by(PAGE).map(move |at| at..end.min(at + PAGE))
}

#[test]
fn a_sound_table_loses_nothing() {
    for layout in ORDERED {
        let mut saved = Vec::new();
        let salvage = Salvage::new(Sample::new(layout, 500, 20, 1).file).unwrap();
        let lost = salvage.for_each(|key, value| {
            saved.push((key.to_vec(), value.map(Vec::from)));
            Ok::<_, ()>(())
        });
        assert_eq!((lost, saved), (Ok(0), entries(500, 20, 1)));
    }
}

#[test]
fn a_bad_page_of_records_costs_only_the_entries_on_it() {
    for layout in ORDERED {
        // Many entries to a page, and entries of several pages.
        for sample in [Sample::new(layout, 3000, 12, 1), Sample::new(layout, 12, 9000, 1)] {
            let records = sample.section("records");
            let pages: Vec<_> = pages(&sample).filter(|page| page.end <= records.end).collect();
            for holes in pages.chunks(1).chain(pages.chunks(3)) {
                assert!(check(&sample, holes, reach(layout)) > 0);
            }
            let every_other: Vec<_> = pages.into_iter().step_by(2).collect();
            check(&sample, &every_other, reach(layout));
        }
    }
}

#[test]
fn a_bad_page_of_the_index_costs_no_entry() {
    for sample in ORDERED.map(|layout| Sample::new(layout, 6000, 12, 1)) {
        let records = sample.section("records");
        for page in pages(&sample).filter(|page| page.end > records.end) {
            check(&sample, &[page], reach(sample.layout));
        }
    }
}

#[test]
fn without_the_locators_it_resumes_at_the_next_block() {
    for sample in ORDERED.map(|layout| Sample::new(layout, 6000, 12, 1)) {
        let index = sample.section("separators").end.next_multiple_of(PAGE);
        let holes = [2 * PAGE..3 * PAGE, index..sample.section("checksums").start];
        assert!(check(&sample, &holes, reach(Layout::Compact)) > 0);
    }
}

#[test]
fn what_cannot_be_salvaged_is_an_error() {
    let mut file = Sample::new(Layout::Sorted, 20, 8, 1).file;
    file.pop();
    assert_eq!(blame(&Salvage::new(file).unwrap_err()).0, "footer");
    for layout in [Layout::Fixed, Layout::Binned, Layout::Paged] {
        let error = Salvage::new(Sample::new(layout, 20, 8, 1).file).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::Unordered { .. }), "{error}");
    }
}
