//! The section that records a schema. format-spec/rows.md gives its bytes.

use super::{Column, Schema};
use crate::bits::varint;
use crate::format::{Section, Source};
use crate::{Error, ErrorKind, Result};

/// The first byte. Another is from a later release, whose rows may lie differently.
const ROWS: u8 = 1;
const BARE: u8 = 2;

impl Schema {
    /// The bytes that a table records, which also serve to send a schema to another process.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = vec![if self.is_bare() { BARE } else { ROWS }];
        varint::push(&mut out, self.keys().len() as u64);
        for column in self.keys().iter().chain(self.values()) {
            for text in [column.name(), &column.kind().to_string()] {
                varint::push(&mut out, text.len() as u64);
                out.extend_from_slice(text.as_bytes());
            }
            out.push(column.large);
        }
        out
    }

    /// Undoes [`to_bytes`](Self::to_bytes).
    ///
    /// # Errors
    ///
    /// [`TooNew`](ErrorKind::TooNew) for a type or a form of row that this release does not know, and
    /// [`InvalidValue`](ErrorKind::InvalidValue) for bytes that are no schema.
    pub fn from_bytes(mut bytes: &[u8]) -> Result<Self> {
        let malformed = |why: &dyn std::fmt::Display| {
            super::scalar::invalid(format!("the schema is malformed: {why}"))
        };
        let cut = || malformed(&"it is cut short, or a name is not UTF-8");
        let form = *bytes.split_off_first().ok_or_else(cut)?;
        if form != ROWS && form != BARE {
            return Err(Error::too_new(format!("form {form} of a schema")));
        }
        let (key_count, mut keys) = (varint::take::<9>(&mut bytes).ok_or_else(cut)?, Vec::new());
        while !bytes.is_empty() {
            let (name, kind) = text(&mut bytes).zip(text(&mut bytes)).ok_or_else(cut)?;
            let unknown = |_| Error::too_new(format!("the type {kind:?} of the column {name:?}"));
            let mut column = Column::new(name, kind.parse().map_err(unknown)?);
            column.large = *bytes.split_off_first().ok_or_else(cut)?;
            keys.push(column);
        }
        let value_count = (keys.len() as u64).checked_sub(key_count).ok_or_else(cut)?;
        if form == BARE && value_count != 1 {
            return Err(malformed(&"a bare value is one column"));
        }
        let values = keys.split_off(key_count as usize);
        Self::of(keys, values, form == BARE).map_err(|error| malformed(&error))
    }

    pub(crate) fn read<'a>(source: &impl Source<'a>) -> Result<Option<Self>> {
        let (section, container) = (source.whole(Section::Schema)?, source.container());
        let schema = (!section.is_empty()).then(|| Self::from_bytes(&section)).transpose();
        schema.map_err(|error| match error.kind() {
            ErrorKind::TooNew { .. } => container.blame(error),
            _ => container.malformed(Section::Schema, 0, &error.to_string()),
        })
    }
}

fn text<'a>(bytes: &mut &'a [u8]) -> Option<&'a str> {
    let len = usize::try_from(varint::take::<9>(bytes)?).ok()?;
    str::from_utf8(bytes.split_off(..len)?).ok()
}
