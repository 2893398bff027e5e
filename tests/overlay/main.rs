//! Overlays on sled, fjall and redb. The overlay of `stillmap::sled` has its own tests in `sled`.
#![cfg(all(feature = "fjall", feature = "redb", feature = "sled"))]

mod engines;
mod filter;
mod model;
mod transactions;

use stillmap::{Builder, Table};

fn table(entries: &[(&str, &str)]) -> Table {
    let mut builder = Builder::new();
    builder.insert_all(entries.iter().copied()).unwrap();
    builder.into_table().unwrap()
}

fn fruit() -> Table {
    table(&[("apple", "red"), ("lime", "green"), ("plum", "blue")])
}

/// Every entry as text, such as `apple=red lime=green`.
fn listing(map: &impl stillmap::Map) -> String {
    let entries = map.iter().unwrap().map(Result::unwrap);
    let text =
        entries.map(|(key, value)| format!("{}={}", key.escape_ascii(), value.escape_ascii()));
    text.collect::<Vec<_>>().join(" ")
}
