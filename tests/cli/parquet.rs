//! Parquet and Arrow input, from the files that `parquet_files/write.py` made with pyarrow.

use std::io::Write;
use std::path::Path;

use crate::folder::{Entries, Folder, assert_has, built, entries, refused};
use crate::thinning::thinning;

fn file(name: &str) -> Vec<u8> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cli/parquet_files");
    std::fs::read(folder.join(name).with_extension(if name == "arrow" {
        "feather"
    } else {
        "parquet"
    }))
    .unwrap()
}

fn fruit(rows: usize) -> Entries {
    let row = |n: usize| (format!("fruit{n}").into(), ["red", "grün", "", "黄色"][n % 4].into());
    let mut entries: Entries = (0..rows).map(row).collect();
    entries.sort();
    entries
}

#[test]
fn every_codec_page_version_and_encoding_gives_the_same_table() {
    for codec in ["none", "snappy", "zstd", "gzip", "lz4"] {
        for version in [1, 2] {
            assert!(built("a.parquet", file(&format!("{codec}-v{version}")), "").0 == fruit(600));
        }
    }
    for (name, rows) in
        [("delta", 600), ("groups", 40), ("checksums", 4), ("brotli", 4), ("empty", 0)]
    {
        assert!(built("a.parquet", file(name), "").0 == fruit(rows), "{name}");
    }
}

#[test]
fn a_pipe_and_a_compressed_file_are_read() {
    let folder = Folder::new();
    folder.pipe("build - --format parquet -o t.smap", file("groups")).ok();
    assert_eq!((folder.table("t.smap"), folder.names()), (fruit(40), vec!["t.smap".into()]));
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(&file("groups")).unwrap();
    assert_eq!(built("a.parquet.gz", gzip.finish().unwrap(), "").0, fruit(40));
}

#[test]
fn each_type_of_column_is_stored() {
    let columns: [(&str, [&[u8]; 3]); _] = [
        ("binary", [b"\xff\0", b"", b"\n"]),
        ("fixed", [b"ab", b"\0\0", b"cd"]),
        ("CATEGORY", [b"x", b"y", b"x"]),
        ("i8", [b"-128", b"0", b"127"]),
        ("u32", [b"0", b"7", b"4294967295"]),
        ("i64", [b"-9223372036854775808", b"0", b"9223372036854775807"]),
        ("8", [b"0", b"7", b"18446744073709551615"]),
        ("whole", [b"-5", b"0", b"1000000000000000000000000000000"]),
        ("user.tag", [b"p", b"q", b""]),
        ("holes", [b"p", b"", b"q"]),
        ("nulls", [b""; 3]),
        ("float", [b"0.5", b"1.0", b"2.0"]),
        ("bool", [b"true", b"false", b"true"]),
        ("date", [b"2020-01-01", b"2020-01-02", b"2020-01-03"]),
        ("price", [b"1.50"; 3]),
    ];
    for (column, expected) in columns {
        let (found, _) = built("a.parquet", file("types"), &format!("--key text --value {column}"));
        assert_eq!(found.iter().map(|(_, value)| value).collect::<Vec<_>>(), expected, "{column}");
    }
    let (found, summary) = built("a.parquet", file("types"), "--key user.id --value holes");
    assert_eq!(found, entries(&[("1", "p"), ("2", ""), ("3", "q")]));
    assert_has(&summary, &["row 2: a null value"]);
}

#[test]
fn rows_take_lists_and_the_types_of_arrows_schema() {
    let folder = Folder::new();
    folder.pipe("build - --format parquet --columns all -o t.smap", file("lists")).ok();
    let schema = stillmap::Table::from_bytes(folder.read("t.smap")).unwrap().schema().unwrap();
    assert_has(&schema.unwrap().to_string(), &["vector(f32,2)", "list(duration(s))"]);
    assert_eq!(
        folder.run("dump t.smap --format tsv --no-header").ok().text(),
        "1\t[0.5,1.0]\t[[\"a\"],[]]\t[\"PT1S\"]\n2\t\t[null]\t[]\n3\t[2.0,null]\t[[\"b\",\"c\"]]\t\n"
    );
}

#[test]
fn the_default_columns_are_key_and_value_or_the_first_two() {
    let (found, summary) = built("a.parquet", file("required"), "");
    assert_eq!(found, entries(&[("apple", "red")]));
    assert_has(&summary, &["keys from column 3 (\"key\")"]);
    refused("a.parquet", file("keys"), "", &["--no-value"]);
    assert_eq!(
        built("a.parquet", file("keys"), "--no-value").0,
        entries(&[("fig", ""), ("lime", "")])
    );
}

#[test]
fn what_cannot_be_stored_is_named_with_its_column_and_row() {
    let types = file("types");
    refused("a.parquet", &types, "--key holes", &["a.parquet", "row 2", "\"holes\"", "null"]);
    refused("a.parquet", &types, "--key user.tag", &["row 3", "\"user.tag\"", "null"]);
    refused("a.parquet", &types, "--key category", &["row 3", "repeated", "row 1"]);
    refused("a.parquet", &types, "--key nope", &["no column \"nope\"", "\"binary\""]);
    for column in ["list", "user"] {
        refused(
            "a.parquet",
            &types,
            &format!("--value {column}"),
            &[column, "list, map or struct"],
        );
    }
}

#[test]
fn a_misnamed_file_gets_a_hint() {
    for name in ["snappy-v1", "delta", "none-v2"] {
        refused("a.bin", file(name), "", &["--format parquet"]);
    }
    refused("a.parquet", "a\t1\n", "", &["no Parquet file"]);
    refused("a.bin", file("arrow"), "", &["--format arrow"]);
}

/// The file with `new` in the place of the first `old` in its footer.
fn with_footer_changed(file: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let (body, tail) = file.split_at(file.len() - 8);
    let len = u32::from_le_bytes(tail[..4].try_into().unwrap()) as usize;
    let start = body.len() - len;
    let at = start + body[start..].windows(old.len()).position(|it| it == old).unwrap();
    let len = (len + new.len() - old.len()) as u32;
    [&body[..at], new, &body[at + old.len()..], &len.to_le_bytes(), b"PAR1"].concat()
}

#[test]
fn a_footer_that_other_readers_forgive_is_read() {
    // The total of 40 rows, and the list of row groups after it.
    let total = |rows| with_footer_changed(&file("groups"), b"\x16\x50\x19", &[0x16, rows, 0x19]);
    assert_eq!(built("a.parquet", total(0), "").0, fruit(40));
    refused("a.parquet", total(2), "", &["do not add up"]);
    // After a chunk's path, a list where its Bloom filter's length belongs; and the codec, by number.
    let odd = b"\x18\x04name\x09\x1e\x1c\x15\x02\x00\x05\x08";
    let odd = with_footer_changed(
        &file("groups"),
        b"\x19\x18\x04name\x15",
        &[b"\x19", &odd[..]].concat(),
    );
    assert_eq!(built("a.parquet", odd, "").0, fruit(40));
}

#[test]
fn only_the_chosen_columns_are_read_and_their_checksums_hold() {
    let mut bytes = file("checksums");
    let at = bytes.windows(3).position(|window| window == b"red").unwrap();
    bytes[at] ^= 1;
    refused("a.parquet", &bytes, "", &["\"colour\"", "damaged", "checksum"]);
    assert_eq!(built("a.parquet", &bytes, "--no-value").0.len(), 4);
}

#[test]
fn counts_that_would_exhaust_memory_are_refused() {
    const HUGE: &[u8] = b"\xfe\xff\xff\xff\x07";
    // The list of 20 row groups, and the count in the header of a list of 600 deltas.
    for (name, before, count) in
        [("groups", &b"\x19\xfc"[..], &b"\x14"[..]), ("delta", b"\x80\x01\x04", b"\xd8\x04")]
    {
        let (original, pattern) = (file(name), [before, count].concat());
        let mut places =
            original.windows(pattern.len()).enumerate().filter(|(_, it)| *it == pattern);
        let first = places.next().unwrap();
        for (at, _) in [first].into_iter().chain(places) {
            let mut bytes = original.clone();
            bytes[at + before.len()..][..HUGE.len()].copy_from_slice(HUGE);
            refused("a.parquet", bytes, "", &["damaged"]);
        }
    }
}

#[test]
fn damage_never_ends_in_a_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    let folder = Folder::new();
    let mut errors = 0;
    for name in ["none-v1", "snappy-v2", "delta", "types", "lists", "arrow"] {
        let (original, format) = match name {
            "arrow" => (file(name), "--format arrow"),
            "lists" => (file(name), "--columns all"),
            _ => (file(name), ""),
        };
        refused("a.parquet", &original[..original.len() - 1], format, &["cut short"]);
        for _ in 0..60 / thinning() {
            let mut bytes = original.clone();
            let at = random.usize(..bytes.len() - 4);
            bytes[at..][..random.usize(1..=4)].fill(random.u8(..));
            folder.write("a.parquet", bytes);
            let outcome = folder.run(&format!("build a.parquet -o - --duplicates first {format}"));
            assert!(matches!(outcome.status, Some(0 | 2)), "{name}, {at}: {}", outcome.stderr);
            assert!(!outcome.stderr.contains("panicked"), "{name}, {at}: {}", outcome.stderr);
            errors += usize::from(outcome.status == Some(2));
        }
    }
    assert!(errors > 40 / thinning(), "{errors}");
}
