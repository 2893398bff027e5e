//! Tables of rows: keys, fields, every kind of reader, and Arrow.

#[cfg(feature = "arrow")]
mod arrow_lookups;
#[cfg(feature = "arrow")]
mod arrow_types;
mod fields;
mod keys;
mod made_up;
mod tables;

use stillmap::rows::{Column, Schema};

/// From columns that are written as `name:type`, with spaces between them.
fn schema(keys: &str, values: &str) -> Schema {
    let column = |text: &str| {
        let (name, kind) = text.split_once(':').unwrap();
        Column::new(name, kind.parse().unwrap())
    };
    Schema::new(keys.split_whitespace().map(column), values.split_whitespace().map(column)).unwrap()
}

#[track_caller]
fn refused<T, E: ToString>(result: Result<T, E>, words: &str) {
    let message = result.err().expect("it was not refused").to_string();
    assert!(message.contains(words), "{message}");
}
