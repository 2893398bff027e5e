//! Schemas, keys and rows that may be anything.

use std::hint::black_box;

use stillmap::rows::arrow::{Decoder, Encoder};
use stillmap::rows::{Field, Schema};
use stillmap::{AnyTable, Result};

use crate::errors::noted;

/// A column of every type, and keys of several.
pub const SEEDS: [&[u8]; 3] = [
    include_bytes!("../../format-spec/golden/rows/every-type.smap"),
    include_bytes!("../../format-spec/golden/rows/bare.smap"),
    include_bytes!("../../format-spec/golden/rows/keys-alone.smap"),
];

const ENTRIES: usize = 6;

/// Whether every element can be read.
fn is_whole(field: Result<Field>) -> bool {
    match noted(field) {
        Ok(Field::List(list)) => list.iter().all(is_whole),
        field => field.is_ok(),
    }
}

/// Reads some entries as fields and as a batch. Arrow may refuse only what the fields do.
pub fn exercise(table: &AnyTable) {
    let Ok(Some(schema)) = noted(table.schema()) else { return };
    assert_eq!(Schema::from_bytes(&schema.to_bytes()).unwrap(), schema);
    let entries = Vec::from_iter(table.iter().take(ENTRIES).flatten());
    let mut are_whole = true;
    for (key, row) in &entries {
        black_box(schema.quote_key(key));
        are_whole &= noted(schema.read_key(key)).is_ok();
        are_whole &= noted(schema.read_row(row)).is_ok_and(|row| {
            black_box(row.get::<&[f32]>(2).ok());
            row.fields().all(is_whole)
        });
    }
    // Arrow gives a null vector its whole width, which could pass the fuzzer's limit on memory.
    if schema.to_string().split(|it: char| !it.is_ascii_digit()).any(|digits| digits.len() > 3) {
        return;
    }
    let decoder = Decoder::new(&schema);
    match noted(decoder.next_batch(&mut entries.into_iter().map(Ok))) {
        Ok(Some(batch)) => {
            let encoder = Encoder::new(&schema);
            black_box(encoder.entries(&batch).unwrap());
            black_box(noted(decoder.lookup(table, &encoder.keys_of(&batch).unwrap())).ok());
        }
        Ok(None) => {}
        Err(error) => assert!(!are_whole, "{error}"),
    }
}
