//! Whatever happens to a file, each read is right or an error, and verification fails.

use std::ops::Range;
use std::sync::Arc;

use stillmap::phf::Scheme;
use stillmap::{DiskTable, Error, ErrorKind, Layout, Options, Table, Verify};

use crate::craft::PAGE;
use crate::sample::{Sample, blame, entries, overlap};
use crate::thinning::thinning;

/// Three or four pages each, few enough to visit every byte.
fn small() -> impl Iterator<Item = Sample> {
    Sample::all(16, 840).inspect(|sample| assert!(sample.section("checksums").start > 2 * PAGE))
}

/// Enough entries for the index to have pages of its own.
const MEDIUM: usize = 6000;

/// Runs every kind of read, each on a fresh open, so that none profits from another's checks.
macro_rules! check_reads {
    ($sample:expr, $open:expr, $on_error:expr) => {{
        let (sample, open, on_error): (&Sample, _, _) = ($sample, $open, $on_error);
        match open() {
            Err(error) => on_error(&error),
            Ok(table) => {
                sample.check_lookups(sample.probes.iter().map(|key| table.get(key)), on_error);
                // Again, now that the table remembers which pages passed.
                sample.check_lookups(table.get_batch(&sample.probes), on_error);
                sample.check_lookups(open().unwrap().get_batch(&sample.probes), on_error);
                let live = &sample.live;
                sample.check_scan(open().unwrap().iter(), live.iter(), on_error);
                sample.check_scan(open().unwrap().iter().rev(), live.iter().rev(), on_error);
                if sample.layout.is_ordered() {
                    let (table, rest) = (open().unwrap(), &live[live.len() * 7 / 8..]);
                    sample.check_scan(
                        table.range(rest[0].0.as_slice()..).unwrap(),
                        rest.iter(),
                        on_error,
                    );
                }
                match table.metadata() {
                    Ok(metadata) => assert_eq!(metadata["name"], b"sample"),
                    Err(error) => on_error(&error),
                }
                on_error(&table.verify(Verify::Checksums).expect_err("verification passes"));
            }
        }
    }};
}

fn check_mapped(sample: &Sample, file: &[u8], on_error: &impl Fn(&Error)) {
    let file: Arc<[u8]> = file.into();
    check_reads!(sample, || Table::from_bytes(Arc::clone(&file)), on_error);
}

fn check_disk(sample: &Sample, file: &[u8], on_error: &impl Fn(&Error)) {
    let file: Arc<[u8]> = file.into();
    check_reads!(sample, || DiskTable::new(Arc::clone(&file)), on_error);
}

/// Accepts an error that blames at most a page, in which some of `changed` lies, by its section.
fn blames<'a>(sample: &'a Sample, changed: &'a [Range<usize>]) -> impl Fn(&Error) + 'a {
    move |error| {
        let (names, bytes) = blame(error);
        // A changed section count moves the footer's start.
        assert!(bytes.len() <= PAGE || names == "footer", "{error}");
        let is_blamed = |changed: &Range<usize>| {
            let mut hit = sample.sections.iter().filter(|(_, section)| overlap(section, changed));
            overlap(&bytes, changed)
                && (hit.clone().count() == 0 || hit.any(|(name, _)| names.contains(name)))
        };
        assert!(changed.iter().any(is_blamed), "{}, {changed:?}: {error}", sample.layout);
    }
}

fn check_changed(sample: &Sample, file: &[u8], changed: &[Range<usize>]) {
    assert!(file != sample.file);
    check_mapped(sample, file, &blames(sample, changed));
    check_disk(sample, file, &blames(sample, changed));
}

/// The pages of the header and the sections, and then the checksums.
fn pages(sample: &Sample) -> Vec<Range<usize>> {
    let checksums = sample.section("checksums");
    let data = (0..checksums.start).step_by(PAGE).map(|at| at..checksums.start.min(at + PAGE));
    data.chain([checksums.clone()]).collect()
}

#[test]
fn a_bit_flipped_in_every_byte() {
    /// Positional reads check a page each time, so among the records they take one byte in this many.
    const DISK_STRIDE: usize = 13;
    for sample in small() {
        let (mut file, records) = (sample.file.clone(), sample.section("records"));
        for at in (0..file.len()).step_by(thinning()) {
            file[at] ^= 1 << (at % 8);
            let byte = at..at + 1;
            let on_error = blames(&sample, std::slice::from_ref(&byte));
            check_mapped(&sample, &file, &on_error);
            if at % DISK_STRIDE == 0 || !records.contains(&at) {
                check_disk(&sample, &file, &on_error);
            }
            file[at] = sample.file[at];
        }
    }
}

/// The function has a level, and its seeds, holes and tail lie in more than one page.
#[test]
fn a_bit_flipped_throughout_a_phast_function() {
    let options = Options::new().scheme(Scheme::Phast);
    let sample = Sample::with(Layout::Hashed, options, entries(17_000, 0, 1));
    assert!(sample.section("function").len() > PAGE);
    for at in sample.section("function").step_by(251 * thinning()) {
        let (mut file, byte) = (sample.file.clone(), at..at + 1);
        file[at] ^= 1 << (at % 8);
        check_changed(&sample, &file, std::slice::from_ref(&byte));
    }
}

#[track_caller]
fn assert_footer_is_missed(file: &[u8]) {
    let errors = [Table::from_bytes(file.to_vec()).err(), DiskTable::new(file.to_vec()).err()];
    for error in errors.map(|error| error.expect("the file opens")) {
        let (section, bytes) = blame(&error);
        assert_eq!((section, bytes.end), ("footer", file.len()));
    }
}

#[test]
fn truncated_at_every_length() {
    for sample in small() {
        for len in (1..sample.file.len()).step_by(thinning()) {
            assert_footer_is_missed(&sample.file[..len]);
        }
    }
    assert!(matches!(Table::from_bytes([]).unwrap_err().kind(), ErrorKind::Foreign { .. }));
}

#[test]
fn truncated_just_after_a_value_that_is_a_table() {
    let inner = small().next().unwrap().file;
    let outer = Sample::new(Layout::Sorted, 1, inner.len(), 1);
    assert_footer_is_missed(&[&outer.file[..outer.live[0].1.start], &inner].concat());
}

#[test]
fn bytes_appended() {
    for sample in small() {
        let footer = &sample.file[sample.section("footer")];
        for tail in [&b"\n"[..], b"stillmap", &[0; PAGE], footer, &sample.file] {
            assert_footer_is_missed(&[&sample.file, tail].concat());
        }
    }
}

#[test]
fn each_page_zeroed() {
    for sample in Sample::all(MEDIUM, 8) {
        let pages = pages(&sample).into_iter().step_by(thinning());
        for page in pages.chain([sample.section("footer")]) {
            let mut file = sample.file.clone();
            file[page.clone()].fill(0);
            check_changed(&sample, &file, &[page]);
        }
    }
}

#[test]
fn two_pages_swapped() {
    let mut rng = fastrand::Rng::with_seed(1);
    for sample in Sample::all(MEDIUM, 8) {
        let count = sample.section("checksums").start / PAGE;
        for first in (0..count).step_by(thinning()) {
            let second = (first + rng.usize(1..count)) % count;
            let [a, b] = [first, second].map(|page| page * PAGE..(page + 1) * PAGE);
            let mut file = sample.file.clone();
            file[a.clone()].copy_from_slice(&sample.file[b.clone()]);
            file[b.clone()].copy_from_slice(&sample.file[a.clone()]);
            check_changed(&sample, &file, &[a, b]);
        }
    }
}

/// The other table has the same keys and lengths, so its pages would decode without complaint.
#[test]
fn a_page_of_another_table_spliced_in() {
    for layout in Layout::all() {
        let [sample, other] = [1, 2].map(|seed| Sample::new(layout, MEDIUM, 8, seed));
        assert_eq!(sample.sections, other.sections);
        let checksums = sample.section("checksums");
        let differs = |page: &Range<usize>| sample.file[page.clone()] != other.file[page.clone()];
        for page in pages(&sample).into_iter().filter(differs).step_by(thinning()) {
            let mut file = sample.file.clone();
            file[page.clone()].copy_from_slice(&other.file[page.clone()]);
            check_changed(&sample, &file, std::slice::from_ref(&page));
            if page != checksums {
                // With the page's own CRC beside it, only the level above can tell.
                let crc = checksums.start + page.start / PAGE * 4;
                file[crc..crc + 4].copy_from_slice(&other.file[crc..crc + 4]);
                check_changed(&sample, &file, std::slice::from_ref(&checksums));
            }
        }
    }
}

#[test]
fn each_level_of_a_deep_checksum_tree() {
    let sample = Sample::new(Layout::Sorted, 100, 50_000, 1);
    let checksums = sample.section("checksums");
    assert!(checksums.len() > PAGE + 8);
    for at in [checksums.start, checksums.start + PAGE, checksums.end - 1] {
        let mut file = sample.file.clone();
        file[at] ^= 1;
        check_changed(&sample, &file, std::slice::from_ref(&(at..at + 1)));
    }
}

#[test]
fn a_bad_page_fails_the_keys_on_it_and_spares_the_rest() {
    for sample in Sample::all(600, 60) {
        // How far from its value a lookup reads: the key, the block's first key, or the bin.
        let reach = match sample.layout {
            Layout::Compact => 1024 + 32,
            Layout::Paged => PAGE,
            Layout::Binned => 64,
            _ => 32,
        };
        let records = sample.section("records");
        for page in pages(&sample).into_iter().filter(|page| page.end <= records.end) {
            let mut file = sample.file.clone();
            file[page.end - 1] ^= 1;
            let table = Table::from_bytes(file.clone()).unwrap();
            let disk = DiskTable::new(file).unwrap();
            let keys: Vec<_> = sample.live.iter().map(|(key, _)| key).collect();
            for ((key, value), batched) in sample.live.iter().zip(table.get_batch(&keys)) {
                let fails = [table.get(key).is_err(), disk.get(key).is_err(), batched.is_err()];
                if overlap(value, &page) {
                    assert_eq!(fails, [true; 3]);
                } else if !overlap(&(value.start.saturating_sub(reach)..value.end + reach), &page) {
                    assert_eq!(fails, [false; 3], "{}, {value:?}, {page:?}", sample.layout);
                }
            }
        }
    }
}

#[test]
fn damage_after_a_good_read_is_seen_by_positional_reads() {
    let dir = tempfile::tempdir().unwrap();
    for sample in small() {
        let (path, (key, value)) = (dir.path().join("table"), &sample.live[7]);
        std::fs::write(&path, &sample.file).unwrap();
        let table = DiskTable::open(&path).unwrap();
        table.verify(Verify::Full).unwrap();
        let mut file = sample.file.clone();
        file[value.start] ^= 1;
        std::fs::write(&path, file).unwrap();
        let on_error = blames(&sample, std::slice::from_ref(value));
        on_error(&table.get(key).unwrap_err());
        on_error(&table.verify(Verify::Checksums).unwrap_err());
    }
}
