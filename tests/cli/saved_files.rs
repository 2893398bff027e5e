//! A file as people save it gives the same table as a clean one.

use std::io::Write;

use ruzstd::encoding::{CompressionLevel, compress_to_vec};

use crate::folder::{built, entries, numbered, refused};

const CLEAN: [(&str, &str); 4] = [
    ("a.tsv", "café\t日本\nfig\t🍎\n"),
    ("a.csv", "name,value\ncafé,日本\nfig,\"🍎\"\n"),
    ("a.jsonl", "{\"key\":\"café\",\"value\":\"日本\"}\n{\"key\":\"fig\",\"value\":\"🍎\"}\n"),
    ("a.cdb", "+5,6:café->日本\n+3,4:fig->🍎\n\n"),
];

fn utf16(text: &str, unit_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit_bytes).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    compress_to_vec(bytes, CompressionLevel::Fastest)
}

#[test]
fn marks_encodings_and_line_ends_change_nothing() {
    let expected = entries(&[("café", "日本"), ("fig", "🍎")]);
    for (name, clean) in CLEAN {
        let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
        let ways: [(&str, Vec<u8>); _] = [
            ("clean", clean.into()),
            ("mark and CRLF", windows.clone().into()),
            ("two marks", format!("\u{feff}{windows}").into()),
            ("CR", clean.replace('\n', "\r").into()),
            ("CR CR LF", clean.replace('\n', "\r\r\n").into()),
            ("LF and CRLF", clean.replacen('\n', "\r\n", 1).into()),
            ("no last newline", clean.trim_end().into()),
            ("blank lines", format!("\n{}", clean.replace('\n', "\n\n  \n\t\t\n")).into()),
            ("Ctrl-Z", format!("{clean}\x1a").into()),
            ("UTF-16LE", utf16(&windows, u16::to_le_bytes)),
            ("UTF-16BE", utf16(&windows, u16::to_be_bytes)),
            ("UTF-16LE, no mark", utf16(clean, u16::to_le_bytes)),
            ("UTF-16BE, no mark", utf16(clean, u16::to_be_bytes)),
            ("UTF-16 in gzip", gzip(&utf16(&windows, u16::to_le_bytes))),
        ];
        for (way, bytes) in ways {
            println!("{name}, {way}");
            // Such cdb text cannot be told from a stream that was cut short.
            let option = if (name, way) == ("a.cdb", "no last newline") { "--ragged" } else { "" };
            assert_eq!(built(name, bytes, option).0, expected);
        }
        assert_eq!(
            built(&format!("{name}.ZST").to_uppercase(), zstd(clean.as_bytes()), "").0,
            expected
        );
    }
}

#[test]
fn what_excel_adds_changes_nothing() {
    let expected = entries(&[("fig", "1,5")]);
    assert_eq!(built("a.csv", "\u{feff}sep=;\r\n;;\r\na;b;\r\nfig;1,5;\r\n;;\r\n", "").0, expected);
    assert_eq!(
        built("a.csv", "\"sep=,\"\n\"a\",\"b\"\n\"fig\",\"1,5\"\n\"\",\"\"\n", "").0,
        expected
    );
    assert_eq!(built("a.tsv", "sep=\t\nfig\t1,5\n\t\n", "").0, expected);
}

#[test]
fn compressed_files_are_read_to_their_end_or_refused() {
    let text = numbered(20_000);
    let expected = built("a.tsv", &text, "").0;
    let (front, back) = text.as_bytes().split_at(text.len() / 3);
    for (name, compress) in [("gzip", gzip as fn(&[u8]) -> Vec<u8>), ("zstd", zstd)] {
        let mut joined = [compress(front), compress(back)].concat();
        assert!(built("a.tsv", &joined, "").0 == expected);
        refused("a.tsv", &joined[..joined.len() - 20], "", &["a.tsv", name]);
        // Both formats end with a checksum or a length.
        *joined.last_mut().unwrap() ^= 1;
        refused("a.tsv", &joined, "", &["a.tsv", name]);
    }
    let skippable = [b"\x50\x2a\x4d\x18\x02\0\0\0ab", &zstd(text.as_bytes())[..]].concat();
    assert!(built("a.tsv", skippable, "").0 == expected);
}

#[test]
fn what_is_not_text_is_named() {
    refused("a.xlsx", b"PK\x03\x04\t\n", "", &["workbook"]);
    refused("a.tsv", b"\xff\xfe\0\0a\0\0\0", "", &["UTF-32"]);
    refused("a.tsv", b"\xff\xfea\0\t\0\n\0\x00\xd8\n\0", "", &["line 2", "UTF-16LE"]);
    assert_eq!(built("a.tsv", b"\xff\xfe\t1\n", "--encoding bytes").0[0].0, b"\xff\xfe");
}

#[test]
fn zeros_after_compressed_data_are_padding() {
    let expected = entries(&[("a", "1"), ("b", "2")]);
    for (name, compress) in [("gzip", gzip as fn(&[u8]) -> Vec<u8>), ("zstd", zstd)] {
        for len in [1, 512, 600_000] {
            let (first, second, zeros) = (compress(b"a\t1\n"), compress(b"b\t2\n"), vec![0; len]);
            assert_eq!(built("a.tsv", [&first[..], &second, &zeros].concat(), "").0, expected);
            assert_eq!(built("a.tsv", [&first[..], &zeros, &second].concat(), "").0, expected);
            refused("a.tsv", [&first[..], &zeros, b"b\t2\n"].concat(), "", &[name]);
        }
    }
}

#[test]
fn a_zstd_frame_must_be_as_long_as_its_header_says() {
    // One raw block of four bytes: as the last block, and before an empty last block.
    for blocks in [&b"\x21\0\0a\t1\n"[..], b"\x20\0\0a\t1\n\x01\0\0"] {
        let frame = |len: u8| [&b"\x28\xb5\x2f\xfd\x80\0"[..], &[len, 0, 0, 0], blocks].concat();
        assert_eq!(built("a.tsv", frame(4), "").0, entries(&[("a", "1")]));
        refused("a.tsv", frame(9), "", &["a.tsv", "zstd"]);
        refused("a.tsv", frame(3), "", &["a.tsv", "zstd"]);
    }
}

#[test]
#[cfg(target_pointer_width = "64")]
fn a_zstd_window_may_have_two_gib() {
    let frame = |window: u8| [&b"\x28\xb5\x2f\xfd\0"[..], &[window], b"\x21\0\0a\t1\n"].concat();
    // What `zstd --long=31` asks for, and the next size.
    assert_eq!(built("a.tsv", frame(0xa8), "").0, entries(&[("a", "1")]));
    refused("a.tsv", frame(0xa9), "", &["a.tsv", "zstd", "too much memory"]);
    // A window of 768 MiB, and then no whole block.
    let cut = b"\x28\xb5\x2f\xfd\0\x9c\x3a\x0a\x7f\0\x40\0\0\0\x7d";
    refused("a.tsv", cut, "", &["a.tsv", "zstd", "damaged"]);
}

#[test]
fn the_other_text_formats_take_the_same_treatment() {
    let expected = entries(&[("café", "日本"), ("fig", "a b")]);
    for (options, clean) in [
        ("--format map", "# note\ncafé 日本\nfig\ta\n b\n"),
        ("--format hex", "636166c3a9\te697a5e69cac\n666967\t612062\n"),
        ("--format json", "{\n \"café\": \"日本\",\n \"fig\": \"a b\"\n}\n"),
        (
            "--format json",
            "[\n{\"key\":\"café\",\n\"value\":\"日本\"},\n{\"key\":\"fig\",\"value\":\"a b\"}]\n",
        ),
        ("--key name --value 3", "name\tn\tword\ncafé\t1\t日本\nfig\t2\ta b\n"),
        ("--delimiter :", "café:日本\nfig:a b\n"),
    ] {
        let windows = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
        let ways: [Vec<u8>; _] = [
            windows.clone().into(),
            clean.replace('\n', "\r").into(),
            clean.trim_end().into(),
            format!("\n{}\x1a", clean.replace('\n', "\n\n  \n\t\t\n")).into(),
            utf16(clean, u16::to_be_bytes),
            gzip(&utf16(&windows, u16::to_le_bytes)),
            zstd(clean.as_bytes()),
        ];
        for (way, bytes) in ways.iter().enumerate() {
            assert_eq!(built("a", bytes, options).0, expected, "{options}, {way}");
        }
    }
}
