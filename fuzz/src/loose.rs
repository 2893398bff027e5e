//! A form of a table that survives mutation: the summary, then each section after a mark.
//!
//! It holds no offsets, so inserting a byte lengthens one section and leaves the others whole.

use crate::craft::{HEADER_LEN, Parts, SUMMARY_LEN, Section};

const MARK: &[u8] = b"\xfe<>\xfd";
const HEADER_START: &[u8] = b"\x89SMP\r\n\x1a\n\x01\0\0\0\x01\0\0\0";

/// The byte after a mark picks one of these.
const NAMES: [&str; 23] = [
    "records",
    "function",
    "fingerprints",
    "locators",
    "tombstones",
    "ranks",
    "blocks",
    "key-index",
    "separators",
    "value-type",
    "metadata",
    "drifts",
    "apart",
    "pool",
    "dictionary",
    "lists",
    "value-stats",
    "types",
    "key-tokens",
    "value-tokens",
    "occupied",
    "schema",
    "unknown",
];

/// Panics if [`decode`] would not give `file` back, so that a change of format cannot leave the
/// fuzzer stuck at the header.
pub fn encode(file: &[u8]) -> Vec<u8> {
    let parts = Parts::of(file);
    let mut loose = parts.summary.to_vec();
    for section in &parts.sections {
        let name = NAMES.iter().position(|name| *name == section.name).expect("a known section");
        loose.extend([MARK, &[name as u8 | u8::from(section.is_required) << 7]].concat());
        loose.extend(&section.bytes);
    }
    assert!(decode(&loose).is_some_and(|decoded| decoded == file), "the loose form loses bytes");
    loose
}

/// A file with correct checksums.
pub fn decode(loose: &[u8]) -> Option<Vec<u8>> {
    let (summary, rest) = loose.split_first_chunk::<SUMMARY_LEN>()?;
    let mut marks: Vec<_> = memchr::memmem::find_iter(rest, MARK).collect();
    marks.push(rest.len());
    let sections = marks.windows(2).filter_map(|pair| {
        let (kind, bytes) = rest[pair[0] + MARK.len()..pair[1]].split_first()?;
        let name = NAMES[usize::from(kind & 0x7F) % NAMES.len()].into();
        Some(Section { name, is_required: kind >> 7 == 1, bytes: bytes.to_vec() })
    });
    let mut header = HEADER_START.to_vec();
    header.resize(HEADER_LEN, 0);
    Some(Parts { header, sections: sections.collect(), summary: *summary }.to_file())
}
