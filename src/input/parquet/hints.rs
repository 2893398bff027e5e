//! The Arrow schema that pandas, Polars and pyarrow leave in a Parquet file.
//!
//! It is the only sign that some integers are durations or periods, that a list is a vector, and of a
//! timestamp's zone. It is read field by field, since the crate would give up on the whole file at one
//! type that it does not know.

use std::collections::HashMap;

use arrow_cast::base64::{BASE64_STANDARD, Engine};
use arrow_ipc::{Field, root_as_message};

use super::super::arrow::{EXTENSION, is_opaque};
use super::super::panics::guarded;

/// For each column by its dotted name, the field that was written, or the name of a type that cannot
/// be stored.
pub type Hints = HashMap<String, Result<arrow_schema::Field, &'static str>>;

pub fn columns(encoded: &str) -> Hints {
    let bytes = BASE64_STANDARD.decode(encoded).unwrap_or_default();
    let message = bytes.get(8..).filter(|_| bytes.starts_with(&[0xff; 4])).unwrap_or(&bytes);
    let fields = root_as_message(message).ok().and_then(|it| it.header_as_schema()?.fields());
    let mut found = Hints::new();
    fields.into_iter().flatten().for_each(|field| visit(field, "", &mut found));
    found
}

/// The verifier of the message has bounded its depth.
fn visit(field: Field<'_>, prefix: &str, found: &mut Hints) {
    let name = format!("{prefix}{}", field.name().unwrap_or_default());
    if field.type_as_struct_().is_some() {
        let prefix = format!("{name}.");
        field.children().into_iter().flatten().for_each(|child| visit(child, &prefix, found));
    } else if let Some(kind) = opaque_part(field) {
        found.insert(name, Err(kind));
    } else if let Ok(field) = guarded(|| Ok::<_, String>(field.into())) {
        found.insert(name, Ok(field));
    }
}

fn opaque_part(field: Field<'_>) -> Option<&'static str> {
    let mut metadata = field.custom_metadata().into_iter().flatten();
    let extension = metadata.find(|it| it.key() == Some(EXTENSION)).and_then(|it| it.value());
    (field.type_as_int().filter(|it| it.bitWidth() > 64).map(|_| "Int128"))
        .or_else(|| extension.and_then(is_opaque))
        .or_else(|| field.children()?.iter().find_map(opaque_part))
}
