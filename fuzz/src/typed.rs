//! The typed readers, on a table whose values may be anything.

use std::fmt::{Debug, Write};

use stillmap::Table;
use stillmap::typed::{Codec, Plain, Rkyv, Typed};

/// Has pointers, lengths, text and a tag: each of them can be wrong.
pub type Document = (String, Vec<Option<Box<u32>>>);

pub const DOCUMENTS: Rkyv<Document> = Rkyv::new("document");
/// Not every bit pattern is a `char`.
pub const LETTER: Plain<char> = Plain::new("letter");
pub const LETTERS: Plain<[char]> = Plain::new("letters");
/// A fixed view lends it with no test of its address.
pub const NUMBER: Plain<u64> = Plain::new("number");

pub fn exercise(bytes: &[u8], keys: &[Vec<u8>]) {
    // Typed values need the table at an aligned address.
    let mut aligned = rkyv::util::AlignedVec::<64>::with_capacity(bytes.len());
    aligned.extend_from_slice(bytes);
    let table = Table::from_bytes(aligned).unwrap();
    read(&table, DOCUMENTS, keys);
    read(&table, LETTER, keys);
    read(&table, LETTERS, keys);
    if let Ok(numbers) = Typed::new(table, NUMBER)
        && let Ok(view) = numbers.fixed_view::<16>()
    {
        let values = keys.iter().filter_map(|key| view.get(key.as_slice().try_into().ok()?));
        values.for_each(|value| _ = std::hint::black_box(*value));
    }
}

/// Formats each value, which follows all its pointers.
fn read(table: &Table, codec: impl Codec<Value: Debug>, keys: &[Vec<u8>]) {
    let Ok(typed) = Typed::new(table.clone(), codec) else { return };
    let mut text = String::new();
    for value in typed.get_batch(keys).chain([typed.get(&keys[0])]).flatten() {
        write!(text, "{value:?}").unwrap();
    }
    for (_, value) in typed.iter().into_iter().flatten().take(keys.len()).flatten() {
        write!(text, "{value:?}").unwrap();
    }
}
