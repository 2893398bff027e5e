//! cdb's text and binary formats. `.ci/cdb` checks them against tinycdb as well.

use std::collections::BTreeMap;

use crate::folder::{Entries, Folder, built, entries, refused};

fn awkward_entries(seed: u64) -> Entries {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut bytes = || -> Vec<u8> {
        (0..random.usize(..6)).map(|_| *random.choice(b"\0\t\n\r+->,:1a\xff").unwrap()).collect()
    };
    (0..500).map(|_| (bytes(), bytes())).collect::<BTreeMap<_, _>>().into_iter().collect()
}

type Hash = fn(&[u8]) -> u32;

fn djb_hash(key: &[u8]) -> u32 {
    key.iter().fold(5381u32, |h, &b| (h << 5).wrapping_add(h) ^ u32::from(b))
}

fn binary(entries: &Entries) -> Vec<u8> {
    variant(entries, 4, djb_hash)
}

/// A binary cdb file whose numbers have `width` bytes, with its hash tables half full.
fn variant(entries: &Entries, width: usize, hash: Hash) -> Vec<u8> {
    let pair =
        |a: usize, b: usize| [a, b].map(|n| (n as u64).to_le_bytes()[..width].to_vec()).concat();
    let mut file = vec![0; 512 * width];
    let mut tables = vec![Vec::new(); 256];
    for (key, value) in entries {
        let hash = hash(key);
        tables[hash as usize % 256].push((hash as usize, file.len()));
        file.extend([&pair(key.len(), value.len())[..], key, value].concat());
    }
    for (number, members) in tables.iter().enumerate() {
        let len = members.len() * 2;
        let mut slots = vec![(0, 0); len];
        for &(hash, position) in members {
            let free = (hash / 256..).map(|at| at % len).find(|&at| slots[at].1 == 0).unwrap();
            slots[free] = (hash, position);
        }
        let listing = pair(file.len(), len);
        file[number * 2 * width..][..2 * width].copy_from_slice(&listing);
        file.extend(slots.iter().flat_map(|&(hash, position)| pair(hash, position)));
    }
    file
}

#[test]
fn every_key_and_value_survives_dump_and_build() {
    let folder = Folder::new();
    for original in [awkward_entries(1), Vec::new()] {
        folder.write_table("a.smap", &original, &[]);
        let text = folder.run("dump a.smap --format cdb").ok().stdout;
        folder.pipe("build - --format cdb -o b.smap", text).ok();
        assert_eq!(folder.table("b.smap"), original);
    }
}

#[test]
fn binary_files_are_read() {
    for original in [awkward_entries(2), Vec::new()] {
        assert_eq!(built("a.cdb", binary(&original), "").0, original);
    }
}

#[test]
fn a_binary_file_that_begins_like_gzip_is_read() {
    let original = entries(&[("a", &"x".repeat(0x08_8b1f - 2048 - 9))]);
    let file = binary(&original);
    assert_eq!(file[..3], [0x1f, 0x8b, 8]);
    assert!(built("a.cdb", file, "").0 == original);
}

#[test]
fn a_damaged_binary_file_is_refused() {
    let mut file = binary(&entries(&[("fig", "purple"), ("lime", "green")]));
    for len in [2050, 2060, file.len() - 1] {
        refused("a.cdb", &file[..len], "", &["a.cdb", "cut short"]);
    }
    file[2056] ^= 1;
    refused("a.cdb", &file, "", &["do not match"]);
}

#[test]
fn bad_text_is_refused_at_its_line() {
    refused("a.cdb", "+1,3:a->1\n2\n+1,1:b->22\n\n", "", &["line 3", "do not fit"]);
    refused("a.cdb", "+1,9:a->1\n\n", "", &["line 1", "ends inside"]);
    refused("a.cdb", "a 1\n", "", &["line 1", "+3,5:key->value"]);
    refused("a.cdb", "+1,99999999999999999999:a->", "", &["value is past the limit"]);
}

#[test]
fn text_that_is_cut_between_records_is_refused() {
    for (text, line) in [("", "line 1"), ("+1,1:a->1", "line 2"), ("+1,1:a->1\n", "line 2")] {
        refused("a.cdb", text, "--quiet", &[line, "cut short", "--ragged"]);
        assert_eq!(built("a.cdb", text, "--ragged").0.len(), text.matches('+').count());
    }
}

#[test]
fn text_that_begins_with_many_zeros_is_text() {
    for (start, len) in [("", 3000), ("", 5000), ("\n", 3000), ("\u{feff}", 3000)] {
        let zeros = "\0".repeat(len);
        let text = format!("{start}+1,{len}:k->{zeros}\n\n");
        assert!(built("a.cdb", text, "").0 == entries(&[("k", &zeros)]));
    }
}

#[test]
fn files_with_wide_offsets_or_another_hash_are_read() {
    let signed = |key: &[u8]| key.iter().fold(5381u32, |h, &b| h.wrapping_mul(33) ^ b as i8 as u32);
    let adding =
        |key: &[u8]| key.iter().fold(5381u32, |h, &b| h.wrapping_mul(33).wrapping_add(b.into()));
    let hashes: [(Hash, bool); _] = [
        (djb_hash, true),
        (signed, true),
        (adding, false),
        (crc32fast::hash, false),
        (|_| 1, false),
    ];
    for width in [4, 8] {
        assert_eq!(built("a.cdb", variant(&Vec::new(), width, djb_hash), "").0, []);
        for (hash, is_known) in hashes {
            let original = awkward_entries(3);
            let mut file = variant(&original, width, hash);
            let (found, summary) = built("a.cdb", &file, "");
            assert_eq!(found, original);
            assert_eq!(summary.contains("another hash function"), !is_known);
            refused("aliases.db", &file, "", &["--format cdb"]);
            refused("a.cdb", &file[..file.len() - 1], "", &["cut short"]);
            // The position in the last slot.
            *file.last_mut().unwrap() ^= 1;
            refused("a.cdb", &file, "", &["do not match"]);
        }
    }
}

#[test]
fn keys_that_all_end_in_a_zero_byte_are_pointed_out() {
    let all = entries(&[("a\0", "1\0"), ("b\0", "2\0")]);
    let has_note = |file: &[u8]| built("a.cdb", file, "").1.contains("ends in a zero byte");
    assert!(has_note(&binary(&all)) && has_note(b"+2,1:a\0->1\n\n"));
    assert!(!has_note(b"+1,1:b->2\n+2,1:a\0->1\n\n") && !has_note(b"\n"));
}
