//! The writer's output is pinned, so that it is the same on every CPU and never changes unnoticed.
//!
//! The format leaves the writer free. After a deliberate change, run
//! `cargo test --test format digests::regenerate -- --ignored`.

use std::fs;

use xxhash_rust::xxh3::xxh3_64;

use crate::listing::{in_repository, read_text, rows};

const DIGESTS: &str = "tests/format/digests.txt";

/// More keys than fit in one part, which no golden table has room for.
const SEVERAL_PARTS: usize = 70_000;

/// The XXH3-64 of what the writer makes today of each line of the golden listings.
fn digests() -> String {
    let line = |name: String, bytes: Vec<u8>| format!("{:016x}  {name}\n", xxh3_64(&bytes));
    let mut text = String::new();
    for row in rows("tables.txt") {
        text += &line(row.table_file(), row.build_table());
        if row.text("name").ends_with("-deleted") {
            let name = format!("{} with {SEVERAL_PARTS} keys", row.table_file());
            let width = if matches!(row.text("layout"), "fixed" | "binned") { 8 } else { 0 };
            text +=
                &line(name, row.with("count", SEVERAL_PARTS).with("width", width).build_table());
        }
    }
    for row in rows("functions.txt") {
        text += &line(row.function_file(), row.build_function());
    }
    text
}

#[test]
fn the_writer_gives_the_pinned_bytes() {
    let (found, pinned) = (digests(), read_text(&in_repository(DIGESTS)));
    let changed: Vec<_> = found.lines().filter(|line| !pinned.contains(line)).collect();
    assert!(found == pinned, "see tests/format/digests.rs; these changed: {changed:#?}");
}

#[test]
#[ignore = "writes into the repository"]
fn regenerate() {
    fs::write(in_repository(DIGESTS), digests()).unwrap();
}
