//! `--key-type` and `--value-type`.

use serde_json::json;
use stillmap::typed::IntKey;

use crate::folder::{Folder, assert_has, built, refused};

const INTEGERS: &str = "--key-type i64 --value-type u64";
const ORDERED: &str = "-10\t1\n-9\t18446744073709551615\n9\t0\n10\t4\n";

fn numbers() -> Folder {
    let folder = Folder::new();
    let tsv = "10\t4\n-9\t18446744073709551615\n+9\t0\n -010\t1 \n";
    folder.pipe(&format!("build - -o t.smap {INTEGERS}"), tsv).ok();
    folder
}

#[test]
fn integers_are_stored_as_the_library_stores_them_and_lie_in_order() {
    let folder = numbers();
    assert_eq!(folder.run("dump t.smap").ok().text(), ORDERED);
    assert_eq!(folder.table("t.smap")[0], ((-10i64).to_key().into(), 1u64.to_key().into()));
    assert_eq!(folder.run("dump t.smap --from -9 --to 10").ok().text().lines().count(), 2);
    assert_eq!(
        folder.run("dump t.smap --from 0 --through 10 --reverse").ok().text(),
        "10\t4\n9\t0\n"
    );
    assert_eq!(folder.run("dump t.smap --salvage --from 0").ok().text(), "9\t0\n10\t4\n");
    assert_eq!(folder.run("dump t.smap --hex --prefix 80").ok().text(), "9\t0\n10\t4\n");
    folder.run("dump t.smap --prefix 1").fails(2, &["integers", "--from"]);
    folder.run("dump t.smap --fuzzy 1").fails(2, &["--fuzzy", "i64"]);
    folder.run("dump t.smap --to ten").fails(2, &["\"ten\"", "i64"]);
}

#[test]
fn get_reads_and_shows_by_type() {
    let folder = numbers();
    assert_eq!(folder.run("get t.smap -- -9 010").ok().text(), "18446744073709551615\n4\n");
    assert_eq!(folder.run("get t.smap --hex 800000000000000a").ok().text(), "4\n");
    let entry = folder.run("get t.smap -010 --format jsonl").ok().json();
    assert_eq!(entry, json!({"key": -10, "value": 1}));
    folder.run("get t.smap 8").fails(1, &["\"8\" not found"]);
    folder.run("get t.smap 9x").fails(2, &["\"9x\"", "i64"]);
    for count in [1, 1000] {
        let (keys, answers) = ("-10\n\n09\n".repeat(count), "-10\t1\n9\t0\n".repeat(count));
        assert_eq!(folder.pipe("get t.smap --stdin", &keys).ok().text(), answers);
        let place = format!("line {}", 3 * count + 1);
        let outcome = folder.pipe("get t.smap --stdin", keys + "1.5\n10\n");
        assert_eq!(outcome.fails(2, &[&place, "\"1.5\""]).text(), answers);
    }
}

#[test]
fn info_shows_types_and_typed_keys() {
    let folder = numbers();
    let text = folder.run("info t.smap").ok().text();
    assert_has(&text, &["key type         i64", "value type       u64", "smallest key     -10\n"]);
    let info = folder.run("info t.smap --json").ok().json();
    assert_eq!(info["types"], json!({"key": "i64", "value": "u64"}));
    assert_eq!((&info["largest_key"], &info["value_type"]), (&json!("10"), &json!(null)));
}

#[test]
fn digests_take_twenty_bytes_and_are_found_in_either_case() {
    let folder = Folder::new();
    let digest = |start: &str| format!("{start:0<40}");
    let tsv = ["5BAA6", "5baa7", "0x5baa5f", "fffff"].map(|start| match start.split_once('x') {
        Some((_, digits)) => format!("0x{}\t3\n", digest(digits)),
        None => format!("{}\t3\n", digest(start)),
    });
    folder.pipe("build - -o t.smap --key-type hex", tsv.concat()).ok();
    assert!(folder.table("t.smap").iter().all(|(key, _)| key.len() == 20));
    for (prefix, start) in [("5bAA6", "5baa6"), ("5baa70", "5baa7"), ("f", "fffff")] {
        let text = folder.run(&format!("dump t.smap --prefix {prefix}")).ok().text();
        assert_eq!(text, format!("{}\t3\n", digest(start)));
    }
    folder.run("merge t.smap -o t.smap --layout fixed").ok();
    let get = format!("get t.smap {} {}", digest("5baa6"), digest("5BAA7"));
    assert_eq!(folder.run(&get).ok().text(), "3\n3\n");
    refused("a", "ab\t1\nabcd\t1\n", "--key-type hex --layout fixed", &["\"abcd\"", "width"]);
}

#[test]
fn a_typed_dump_builds_the_same_table_in_every_format() {
    let columns = [
        ("bytes", ["a", "b c", "07"]),
        ("text", ["grün", "7", "\"x\""]),
        ("hex", ["00ff", "3132", "0a09"]),
        ("u64", ["0", "18446744073709551615", "2570"]),
        ("i64", ["-9223372036854775808", "9223372036854775807", "-1"]),
    ];
    let folder = Folder::new();
    for ((key_type, keys), (value_type, values)) in
        columns.iter().zip(columns.iter().cycle().skip(1))
    {
        let options = format!("--key-type {key_type} --value-type {value_type} --duplicates all");
        let rows = keys.iter().flat_map(|key| values.map(|value| format!("{key}\t{value}\n")));
        folder.pipe(&format!("build - -o t.smap {options}"), rows.collect::<String>()).ok();
        for format in ["tsv", "jsonl", "cdb", "hex"] {
            let dump = folder.run(&format!("dump t.smap --format {format}")).ok().stdout;
            let again = folder.pipe(&format!("build - -o - --format {format} {options}"), dump);
            assert!(again.ok().stdout == folder.read("t.smap"), "{options} {format}");
        }
    }
}

#[test]
fn what_is_not_of_the_type_is_refused_with_its_place() {
    let cases: [(&str, &[u8], &str); _] = [
        ("u64", b"12x", "whole number"),
        ("i64", b"1.5", "whole number"),
        ("u64", b"-1", "out of range"),
        ("u64", b"18446744073709551616", "out of range"),
        ("i64", b"9223372036854775808", "out of range"),
        ("hex", b"abc", "odd"),
        ("hex", b"zz", "no hexadecimal digit"),
        ("text", b"a\xff", "UTF-8"),
    ];
    for (kind, bad, why) in cases {
        let (as_key, as_value) = ([b"10\t10\n", bad, b"\t10\n"], [b"10\t10\n11\t", bad, b"\n"]);
        for (what, tsv) in [("key", as_key.concat()), ("value", as_value.concat())] {
            let words = [&format!("a.tsv, line 2: the {what} "), why];
            refused("a.tsv", tsv, &format!("--{what}-type {kind}"), &words);
        }
    }
    refused("a.tsv", "id\tname\n1\tx\n", "--key-type u64", &["line 1", "--header"]);
    refused("a.tsv", "\"1\"\tx\n", "--key-type u64", &["line 1", "--format csv"]);
    refused("a.tsv", "x\t1\ty\n", "--value-type u64", &["line 1", "--value picks"]);
    refused("a", "07\t00\n", "--format hex --key-type u64", &["line 1", "8 bytes"]);
    let words = ["line 3: the key 7 is repeated", "line 1", "--duplicates all"];
    refused("a.tsv", "7\ta\n8\tb\n07\tc\n", "--key-type u64", &words);
}

#[test]
fn every_text_format_takes_types() {
    let expected = [(7u64.to_key().to_vec(), vec![0xca, 0xfe])];
    for (name, text, options) in [
        ("a.csv", "id,sum\n7,CAFE\n", ""),
        ("a.jsonl", r#"{"key": 7, "value": "cafe"}"#, ""),
        ("a.json", r#"{"7": "cafe"}"#, ""),
        ("a.cdb", "+1,4:7->cafe\n\n", ""),
        ("a", "7 cafe\n", "--format map"),
        ("a", "0000000000000007\tcafe\n", "--format hex"),
    ] {
        let options = format!("{options} --key-type u64 --value-type hex");
        assert_eq!(built(name, text, &options).0, expected, "{text}");
    }
}

#[test]
fn parquet_columns_give_what_they_hold() {
    let file = include_bytes!("parquet_files/types.parquet");
    let (found, _) =
        built("a.parquet", file, "--key i8 --key-type i64 --value fixed --value-type hex");
    let expected = [(-128i64, b"ab"), (0, b"\0\0"), (127, b"cd")];
    assert_eq!(found, expected.map(|(key, value)| (key.to_key().into(), value.into())));
    refused("a.parquet", file, "--key u64 --key-type i64", &["row 3", "out of range"]);
    refused("a.parquet", file, "--key u32 --key-type hex", &["row 1", "is an integer"]);
    refused("a.parquet", file, "--key text --key-type hex", &["row 1", "odd"]);
    refused("a.parquet", file, "--key binary --key-type text", &["row 1", "UTF-8"]);
}

#[test]
fn a_merge_keeps_types_and_names_the_table_that_differs() {
    let folder = numbers();
    folder.pipe(&format!("build - -o new.smap --layout hashed {INTEGERS}"), "11\t5\n").ok();
    folder.run("build - -o empty.smap").ok();
    folder.run("merge empty.smap new.smap t.smap -o all.smap --key-type i64").ok();
    assert_eq!(folder.run("dump all.smap").ok().text(), format!("{ORDERED}11\t5\n"));
    folder.pipe("build - -o raw.smap --key-type i64", "11\t5\n").ok();
    let words = ["values of t.smap are of type u64", "raw.smap are of type bytes"];
    folder.run("merge raw.smap t.smap -o x.smap").fails(2, &words);
    folder.run("merge t.smap -o x.smap --key-type u64").fails(2, &["t.smap", "--key-type is u64"]);
}

#[test]
fn salvage_says_when_the_types_are_lost() {
    let folder = Folder::new();
    let tsv: String = (0..5000).map(|n| format!("{n}\tvalue\n")).collect();
    folder.pipe("build - -o t.smap --key-type u64", tsv).ok();
    let mut bytes = folder.read("t.smap");
    let table = stillmap::Table::from_bytes(bytes.clone()).unwrap();
    bytes[table.info().sections().find(|(name, _)| *name == "types").unwrap().1.start as usize] ^=
        1;
    folder.write("t.smap", bytes);
    folder.run("dump t.smap").fails(3, &["damage"]);
    folder.run("dump t.smap --salvage --from 7").fails(3, &["types are lost", "--hex"]);
    let outcome = folder.run("dump t.smap --salvage --format hex").fails(3, &["types are lost"]);
    assert!(outcome.text().starts_with("0000000000000000\t76616c7565\n"));
}

#[test]
fn uuids_and_addresses_are_read_and_printed_as_people_write_them() {
    const ID: &str = "123e4567-e89b-12d3-a456-426614174000";
    let folder = Folder::new();
    let lines = |keys: &[&str]| keys.iter().map(|key| format!("{key}\t{ID}\n")).collect::<String>();
    let input = lines(&["2001:DB8:0::1", "10.0.0.10", " 10.0.0.9"]).to_uppercase();
    folder.pipe("build - --key-type ip --value-type uuid -o t.smap", input).ok();
    let dump = folder.run("dump t.smap").ok().text();
    assert_eq!(dump, lines(&["10.0.0.9", "10.0.0.10", "2001:db8::1"]));
    let range = folder.run("dump t.smap --from 10.0.0.10 --through 255.255.255.255").ok().text();
    assert_eq!(range, lines(&["10.0.0.10"]));
    assert_eq!(folder.run("get t.smap ::ffff:10.0.0.9").ok().text(), format!("{ID}\n"));
    folder.run("get t.smap 10.0.0").fails(2, &["\"10.0.0\" is not of type ip"]);
    folder.pipe("build - --key-type uuid -o u.smap", "123\ta\n").fails(2, &["line 1", "uuid"]);
    assert!(folder.run("info t.smap").ok().text().contains("smallest key     \"10.0.0.9\""));
}
