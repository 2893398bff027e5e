//! The Arrow schema that pandas, Polars and pyarrow leave in a Parquet file.
//!
//! It is the only sign that some integers are durations or periods. It is read field by field, since
//! the crate would give up on the whole file at one type that it does not know.

use arrow_cast::base64::{BASE64_STANDARD, Engine};
use arrow_ipc::{Field, root_as_message};

use super::super::arrow::{EXTENSION, is_opaque};

/// The columns that cannot be stored, by dotted name, each with its type.
pub fn opaque_columns(encoded: &str) -> Vec<(String, &'static str)> {
    let bytes = BASE64_STANDARD.decode(encoded).unwrap_or_default();
    let message = bytes.get(8..).filter(|_| bytes.starts_with(&[0xff; 4])).unwrap_or(&bytes);
    let fields = root_as_message(message).ok().and_then(|it| it.header_as_schema()?.fields());
    let mut found = Vec::new();
    fields.into_iter().flatten().for_each(|field| visit(field, "", &mut found));
    found
}

/// The verifier of the message has bounded its depth.
fn visit(field: Field<'_>, prefix: &str, found: &mut Vec<(String, &'static str)>) {
    let name = format!("{prefix}{}", field.name().unwrap_or_default());
    let mut metadata = field.custom_metadata().into_iter().flatten();
    let extension = metadata.find(|it| it.key() == Some(EXTENSION)).and_then(|it| it.value());
    for child in field.children().into_iter().flatten() {
        visit(child, &format!("{name}."), found);
    }
    if field.type_as_duration().is_some() {
        found.push((name, "Duration"));
    } else if field.type_as_int().is_some_and(|it| it.bitWidth() > 64) {
        found.push((name, "Int128"));
    } else if let Some(kind) = extension.and_then(is_opaque) {
        found.push((name, kind));
    }
}
