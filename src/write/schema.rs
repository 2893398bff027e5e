//! What a schema means for a build.

use super::Options;
use crate::rows::Schema;
use crate::{Error, ErrorKind, Result, Types};

impl Options {
    /// Records the columns of the keys and of the values, which makes this a table of
    /// [rows](crate::rows). Entries are still given as bytes, and one that is not of the schema is
    /// refused.
    ///
    /// The schema decides the [`types`](Self::types). Values are aligned so that vectors can be lent,
    /// unless they are compressed.
    pub fn schema(mut self, schema: Schema) -> Self {
        self.schema = Some(schema);
        self
    }

    /// The schema that the table will record.
    pub fn chosen_schema(&self) -> Option<&Schema> {
        self.schema.as_ref()
    }

    /// The types that the table will record.
    pub fn chosen_types(&self) -> Types {
        self.schema.as_ref().map_or(self.types, |it| Types { key: it.key_type(), value: None })
    }

    /// The same options, for a table whose entries are any bytes.
    pub(crate) fn untyped(self) -> Self {
        Self { types: Types::default(), schema: None, ..self }
    }

    pub(super) fn chosen_alignment(&self) -> u64 {
        let schema = self.schema.as_ref().filter(|_| self.chosen_encoding().is_lendable());
        self.value_alignment.max(schema.map(Schema::alignment)).unwrap_or(1) as u64
    }

    /// Refuses types that contradict the schema.
    pub(crate) fn check_schema(&self) -> Result<()> {
        let (what, kind) = match (self.types, self.chosen_types()) {
            (Types { key: Some(kind), .. }, chosen) if chosen.key != Some(kind) => ("key", kind),
            (Types { value: Some(kind), .. }, Types { value: None, .. }) => ("value", kind),
            _ => return Ok(()),
        };
        Err(Error::invalid_option(format!(
            "a table of rows has the types of its columns, so it cannot have the {what} type {kind}"
        )))
    }

    /// Refuses an entry that is not of the schema, or of the types.
    #[inline]
    pub(super) fn check_entry(&self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        match &self.schema {
            Some(schema) => schema.check_entry(key, value),
            None => self.types.check(key, value),
        }
    }
}

/// Words the refusal of an entry in terms of the columns, if there are any.
#[cold]
pub(super) fn explain(schema: Option<&Schema>, error: Error) -> Error {
    let Some(schema) = schema else { return error };
    let message = match error.kind() {
        ErrorKind::DuplicateKey { key, first, second } => format!(
            "key {} is repeated: insertions {first} and {second}, counting from 0",
            schema.quote_key(key)
        ),
        ErrorKind::OutOfOrder { previous, key } => {
            let [previous, key] = [previous, key].map(|key| schema.quote_key(key));
            format!("keys must ascend, but {key} came after {previous}")
        }
        &ErrorKind::UnevenWidth { what, ref key, .. } => {
            let columns =
                if what == "key" { schema.varying_keys() } else { schema.varying_values() };
            let cause = match columns.as_slice() {
                [] => "has a vector with a null in it".into(),
                [name] => format!("has another length in the column {name:?}"),
                names => format!("has another length in one of the columns {names:?}"),
            };
            format!(
                "this layout needs {what}s of one width, but the entry {} {cause}; the sorted and \
                 hashed layouts take any",
                schema.quote_key(key)
            )
        }
        _ => return error,
    };
    error.worded(message)
}
