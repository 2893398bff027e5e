//! A program written against release 0.1.0, which uses every public item of it.
//!
//! Never edit this folder. If something here fails, a change has broken a user's program.

// New lints and deprecations must not force an edit.
#![allow(warnings, clippy::all)]

#[rustfmt::skip] mod errors;
#[rustfmt::skip] mod functions;
#[rustfmt::skip] mod implied;
#[rustfmt::skip] mod reading;
#[rustfmt::skip] mod search;
#[rustfmt::skip] mod tiered;
#[rustfmt::skip] mod traits;
#[rustfmt::skip] mod typed;
#[rustfmt::skip] mod writing;

use stillmap::{Builder, Options, Table};

type Outcome = Result<(), Box<dyn std::error::Error + Send + Sync>>;

/// Three entries, and `date` as a deleted key.
fn fruit_bytes(options: Options) -> Vec<u8> {
    let (mut builder, mut bytes) = (Builder::with_options(options), Vec::new());
    for (key, value) in [("plum", "blue"), ("kiwi", "lime"), ("pear", "gold")] {
        builder.insert(key, value).unwrap();
    }
    builder.delete("date").unwrap();
    builder.write_to(&mut bytes).unwrap();
    bytes
}

fn fruit() -> Table {
    Table::from_bytes(fruit_bytes(Options::new())).unwrap()
}

fn text(bytes: impl AsRef<[u8]>) -> String {
    String::from_utf8(bytes.as_ref().to_vec()).unwrap()
}

/// The keys, with spaces between them.
fn keys<K: AsRef<[u8]>, V>(entries: impl IntoIterator<Item = stillmap::Result<(K, V)>>) -> String {
    entries.into_iter().map(|entry| text(entry.unwrap().0)).collect::<Vec<_>>().join(" ")
}
