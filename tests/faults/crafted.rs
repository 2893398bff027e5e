//! Files with correct checksums that this release would never write.

use stillmap::phf::{Chd, Scheme};
use stillmap::{DiskTable, Error, ErrorKind, Layout, Options, Result, Salvage, Table, Verify};

use crate::craft::{Parts, Section, number};
use crate::sample::{Sample, blame, build, entries, key};

/// Where fields lie in the header.
const VERSION_AT: usize = 8;
const KEY_HASH_AT: usize = 12;

/// Where fields lie in the summary.
const LAYOUT_AT: usize = 0;
const FINGERPRINT_BITS_AT: usize = 1;
const LOCATOR_BITS_AT: usize = 2;
const ALIGNMENT_AT: usize = 3;
const FLAGS_AT: usize = 12;
const KEYS_AT: usize = 16;
const DELETED_AT: usize = 24;
const OVERFLOW_AT: usize = 32;
const SCHEME_AT: usize = 40;
const FUNCTION_FLAGS_AT: usize = 42;
const PARTS_AT: usize = 56;
const RANGE_AT: usize = 64;

fn sample(layout: Layout) -> Sample {
    Sample::new(layout, 500, 60, 1)
}

fn forge(file: &[u8], change: impl FnOnce(&mut Parts)) -> Vec<u8> {
    let mut parts = Parts::of(file);
    change(&mut parts);
    parts.to_file()
}

fn section<'a>(parts: &'a mut Parts, name: &str) -> &'a mut Vec<u8> {
    &mut parts.sections.iter_mut().find(|section| section.name == name).unwrap().bytes
}

fn set_locator(parts: &mut Parts, slot: usize, position: usize) {
    let width = usize::from(parts.summary[LOCATOR_BITS_AT]);
    let bytes = section(parts, "locators");
    for (bit, at) in (slot * width..(slot + 1) * width).enumerate() {
        bytes[at / 8] =
            bytes[at / 8] & !(1 << (at % 8)) | ((position >> bit & 1) as u8) << (at % 8);
    }
}

/// The error on which every way of opening agrees.
#[track_caller]
fn refusal(file: Vec<u8>) -> Error {
    let error = Table::from_bytes(file.clone()).unwrap_err();
    assert_eq!(DiskTable::new(file.clone()).unwrap_err().to_string(), error.to_string());
    assert_eq!(Salvage::new(file).unwrap_err().to_string(), error.to_string());
    error
}

#[track_caller]
fn assert_too_new(file: Vec<u8>, expected: &str) {
    match refusal(file).into_kind() {
        ErrorKind::TooNew { feature, .. } => assert!(feature.contains(expected), "{feature}"),
        other => panic!("{expected}: {other:?}"),
    }
}

#[test]
fn forging_with_no_change_gives_the_same_bytes() {
    for sample in Layout::all().map(sample) {
        assert!(forge(&sample.file, |_| {}) == sample.file);
    }
}

#[test]
fn an_unknown_section_is_skipped_if_optional_and_refused_if_required() {
    for sample in Layout::all().map(sample) {
        for place in 0..=Parts::of(&sample.file).sections.len() {
            let with_section = |is_required| {
                let new = Section { name: "novelty".into(), is_required, bytes: vec![7; 5000] };
                forge(&sample.file, |parts| parts.sections.insert(place, new))
            };
            assert_too_new(with_section(true), "novelty");
            let table = Table::from_bytes(with_section(false)).unwrap();
            let on_error = |error: &Error| panic!("{error}");
            sample.check_lookups(table.get_batch(&sample.probes), &on_error);
            sample.check_scan(table.iter(), sample.live.iter(), &on_error);
            table.verify(Verify::Full).unwrap();
            assert!(table.info().sections().any(|(name, _)| name == "novelty"));
        }
    }
}

#[test]
fn an_unknown_layout_scheme_key_hash_flag_or_version_is_too_new() {
    for Sample { layout, file, .. } in Layout::all().map(sample) {
        for (at, feature) in [
            (LAYOUT_AT, "layout number 99"),
            (SCHEME_AT, "scheme number 99"),
            (FLAGS_AT, "flag of the table"),
            (FUNCTION_FLAGS_AT, "flag of the function"),
        ] {
            let is_shape = layout == Layout::Binned && at >= SCHEME_AT;
            let feature = if is_shape { "shape in the binned layout" } else { feature };
            assert_too_new(forge(&file, |parts| parts.summary[at] = 99), feature);
        }
        assert_too_new(forge(&file, |parts| parts.header[KEY_HASH_AT] = 99), "key hash number 99");
        // A later version may have any footer.
        let mut later = file[..file.len() - 1].to_vec();
        later[VERSION_AT] = 2;
        assert_too_new(later, "format version 2");
    }
}

#[test]
fn a_footer_that_contradicts_itself_is_refused() {
    for Sample { layout, file, .. } in Layout::all().map(sample) {
        let mut forgeries = vec![
            forge(&file, |parts| parts.sections.push(parts.sections[0].clone())),
            forge(&file, |parts| section(parts, "records").truncate(100)),
            forge(&file, |parts| section(parts, "function").truncate(8)),
        ];
        for at in [FINGERPRINT_BITS_AT, LOCATOR_BITS_AT, ALIGNMENT_AT] {
            forgeries.push(forge(&file, |parts| parts.summary[at] = 99));
        }
        let shape: &[_] = if layout == Layout::Binned { &[] } else { &[PARTS_AT, RANGE_AT] };
        for &at in [KEYS_AT, DELETED_AT, OVERFLOW_AT].iter().chain(shape) {
            forgeries.push(forge(&file, |parts| parts.summary[at..at + 8].fill(0xFF)));
        }
        forgeries.into_iter().for_each(|file| assert_eq!(blame(&refusal(file)).0, "footer"));
    }
}

#[test]
fn only_a_full_verification_finds_a_table_that_was_written_wrongly() {
    use Layout::{Binned, Compact, Fixed, Paged, Sorted};
    type Fault = (&'static str, &'static [Layout], fn(&mut Parts));
    let all = &[Sorted, Compact, Fixed, Paged, Binned];
    let faults: [Fault; 12] = [
        ("the count of tombstones", all, |parts| parts.summary[DELETED_AT] += 1),
        ("a key", all, |parts| section(parts, "records")[10] ^= 0x40),
        ("the function", all, |parts| section(parts, "function")[32..].fill(0)),
        ("the metadata", all, |parts| section(parts, "metadata")[0] = 0x7F),
        ("the value type", all, |parts| section(parts, "value-type")[0] = 0xFF),
        ("a fingerprint", &[Sorted, Compact, Fixed], |it| section(it, "fingerprints")[7] ^= 1),
        ("a locator", &[Sorted, Compact, Paged], |parts| set_locator(parts, 3, 1)),
        ("a block's head", &[Sorted, Compact], |parts| section(parts, "blocks")[6] ^= 1),
        ("the key index", &[Sorted, Compact], |parts| section(parts, "key-index")[17] ^= 0x10),
        ("a separator", &[Sorted, Compact], |parts| section(parts, "separators")[0] = b'z'),
        ("a tombstone", &[Fixed, Binned], |parts| section(parts, "tombstones")[0] ^= 1),
        ("a rank", &[Paged, Binned], |parts| section(parts, "ranks")[0] ^= 1),
    ];
    for sample in Layout::all().map(sample) {
        for (what, _, change) in faults.iter().filter(|fault| fault.1.contains(&sample.layout)) {
            let file = forge(&sample.file, change);
            let table = Table::from_bytes(file.clone()).unwrap();
            table.verify(Verify::Checksums).unwrap();
            let disk = DiskTable::new(file).unwrap();
            for verified in [table.verify(Verify::Full), disk.verify(Verify::Full)] {
                let Err(error) = verified else { panic!("{}: {what} passes", sample.layout) };
                assert!(blame(&error).1.end <= sample.file.len());
            }
        }
    }
}

/// The counts agree, and a scan is sound. Only a lookup would find the hidden entry.
#[test]
fn a_full_verification_finds_an_entry_in_a_cell_that_is_marked_empty() {
    let file = forge(&build(Options::new().layout(Layout::Binned), &entries(3, 4, 1)), |parts| {
        let last = section(parts, "occupied").iter_mut().rfind(|byte| **byte != 0).unwrap();
        *last ^= 1 << last.ilog2();
        parts.summary[KEYS_AT] -= 1;
    });
    let error = Table::from_bytes(file).unwrap().verify(Verify::Full).unwrap_err();
    assert!(error.to_string().contains("empty cell"), "{error}");
}

/// Both records can be found, so only the test of their order can tell.
#[test]
fn a_full_verification_finds_keys_out_of_order() {
    let file = forge(&build(Options::new(), &entries(2, 4, 1)), |parts| {
        let first_slot = Table::from_bytes(parts.to_file()).unwrap().index_of(key(0));
        let first_slot = first_slot.unwrap().unwrap() as usize;
        let records = section(parts, "records");
        let half = records.len() / 2;
        records.rotate_left(half);
        set_locator(parts, first_slot, half);
        set_locator(parts, 1 - first_slot, 0);
    });
    let table = Table::from_bytes(file).unwrap();
    assert!(table.contains_key(key(0)).unwrap() && table.contains_key(key(2)).unwrap());
    let error = table.verify(Verify::Full).unwrap_err();
    assert!(error.to_string().contains("out of order"), "{error}");
}

/// No lookup of a stored key reads the locator of an empty bin, but a backward step does.
#[test]
fn a_paged_table_that_passes_a_full_verification_reads_backwards() {
    let sparse = Scheme::Chd(Chd::new().minimal(false).alpha(0.2));
    let file = build(Options::new().layout(Layout::Paged).scheme(sparse), &entries(12, 4, 1));
    let bins = number(&Parts::of(&file).summary[RANGE_AT..]);
    for (bin, position) in (0..bins).flat_map(|bin| [(bin, 1), (bin, 255)]) {
        let table = Table::from_bytes(forge(&file, |it| set_locator(it, bin, position))).unwrap();
        if table.verify(Verify::Full).is_ok() {
            let mut backwards = table.iter().rev().collect::<Result<Vec<_>>>().unwrap();
            backwards.reverse();
            assert_eq!(backwards, table.iter().collect::<Result<Vec<_>>>().unwrap(), "bin {bin}");
        }
    }
}

/// Otherwise each lookup could cost a scan, and a full verification a scan for each key.
#[test]
fn a_bin_of_more_keys_than_any_function_allows_is_an_error() {
    let file = build(Options::new().layout(Layout::Paged), &entries(2000, 4, 1));
    let file = forge(&file, |parts| {
        let (bins, end) = (number(&parts.summary[RANGE_AT..]), section(parts, "records").len());
        // Even bins hold every record, and odd ones end before they start.
        (0..=bins).for_each(|bin| set_locator(parts, bin, bin % 2 * end));
    });
    let table = Table::from_bytes(file).unwrap();
    assert!((0..40).all(|i| table.get(key(2 * i + 1)).is_err()));
}

/// Otherwise each record of a few bytes could stand for a key as long as the file.
#[test]
fn a_key_cannot_share_a_prefix_with_a_later_one() {
    const LEB128_OF_5000: [u8; 2] = [0x88, 0x27];
    let file = build(Options::new().layout(Layout::Compact), &entries(2, 0, 1));
    let file = forge(&file, |parts| {
        let sharer = [&LEB128_OF_5000[..], &[0, 1]].concat();
        let head = [&[0], &LEB128_OF_5000[..], &[1], &[b'k'; 5000]].concat();
        *section(parts, "blocks") = vec![sharer.len() as u8, 0];
        *section(parts, "records") = [sharer, head].concat();
    });
    let table = Table::from_bytes(file).unwrap();
    assert!(table.iter().next().unwrap().is_err());
}
