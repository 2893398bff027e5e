//! Damage to a table of rows, and forgeries of one.

use stillmap::rows::{Field, Schema};
use stillmap::{ErrorKind, Result, Table, Verify};

use crate::craft::Parts;
use crate::thinning::thinning;

const FILE: &[u8] = include_bytes!("../../format-spec/golden/rows/every-type.smap");

/// Every field of every entry, as text.
fn read_all(table: &Table) -> Result<String> {
    let Some(schema) = table.schema()? else { return Ok("no schema".into()) };
    let mut text = schema.to_string();
    for entry in table {
        let (key, row) = entry?;
        let fields = schema.read_row(row)?.fields().collect::<Result<Vec<Field>>>()?;
        text += &format!("{:?} {fields:?}", schema.read_key(&key)?);
    }
    Ok(text)
}

/// Whatever passes a full verification can be read in every way.
fn read_forged(parts: &Parts) -> bool {
    let table = Table::from_bytes(parts.to_file()).unwrap();
    let (is_sound, is_read) = (table.verify(Verify::Full).is_ok(), read_all(&table).is_ok());
    #[cfg(feature = "arrow")]
    let is_read = table.schema().ok().flatten().is_none_or(|schema| {
        stillmap::rows::arrow::Decoder::new(&schema).next_batch(&mut table.iter()).is_ok()
    }) && is_read;
    assert!(is_read || !is_sound);
    is_read
}

#[test]
fn a_flipped_bit_never_changes_a_column_or_a_field() {
    let expected = read_all(&Table::from_bytes(FILE).unwrap()).unwrap();
    for at in (0..FILE.len()).step_by(thinning()) {
        let mut file = FILE.to_vec();
        file[at] ^= 1 << (at % 8);
        let read = Table::from_bytes(file).and_then(|table| read_all(&table));
        assert!(read.is_err() || read.unwrap() == expected, "byte {at}");
    }
}

#[test]
fn forged_schemas_and_rows_give_errors_or_nonsense() {
    let (whole, mut outcomes) = (Parts::of(FILE), [0, 0]);
    for number in (0..whole.sections.len())
        .filter(|&it| ["schema", "records"].contains(&&*whole.sections[it].name))
    {
        for at in (0..whole.sections[number].bytes.len()).step_by(thinning()) {
            let mut parts = whole.clone();
            let byte = &mut parts.sections[number].bytes[at];
            *byte = [*byte ^ 1, 0xFF, byte.wrapping_add(2)][at % 3];
            outcomes[usize::from(read_forged(&parts))] += thinning();
        }
    }
    assert!(outcomes.iter().all(|&count| count > 300), "{outcomes:?}");
}

#[test]
fn a_type_of_a_later_release_is_too_new_and_the_bytes_can_still_be_read() {
    let mut parts = Parts::of(FILE);
    let section = &mut parts.sections.iter_mut().find(|it| it.name == "schema").unwrap().bytes;
    // A schema can be cut only before one of its value columns.
    let cuts = (0..section.len()).filter(|&len| Schema::from_bytes(&section[..len]).is_ok());
    assert_eq!(cuts.count(), Schema::from_bytes(section).unwrap().values().len());
    section.extend(b"\x05later\x04f128\0");
    let table = Table::from_bytes(parts.to_file()).unwrap();
    assert!(matches!(table.schema().unwrap_err().kind(), ErrorKind::TooNew { .. }));
    assert_eq!(table.iter().map(Result::unwrap).count(), 4);
}
