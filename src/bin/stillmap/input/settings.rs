//! The options and limits that the parsers heed.

use std::path::PathBuf;

use super::encoding::Encoding;
use super::lines::LineEnd;

/// What the user said about the input. A format ignores the settings that it has no use for.
#[derive(Clone, Debug)]
pub struct Settings {
    /// The longest key, in bytes. Longer ones are refused without being read to their end.
    pub max_key_len: usize,
    /// The longest value, likewise.
    pub max_value_len: usize,
    pub encoding: Encoding,
    pub line_end: LineEnd,
    pub skip_lines: u64,
    /// Whether the first row names the columns; by default it does in CSV, and in TSV if a column
    /// is asked for by name.
    pub header: Option<bool>,
    pub delimiter: Option<u8>,
    /// The key's column or field.
    pub key: Option<String>,
    pub value: ValueSource,
    /// Whether a row may lack its value, or have more fields than the first; and whether cdb text
    /// may lack its closing line.
    pub ragged: bool,
    /// Whether the members of a JSON object are the entries, whatever their names.
    pub members: bool,
    /// Where a stream is copied if its format cannot be read front to back.
    pub spill_dir: PathBuf,
}

/// Where a row or a JSON object has its value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ValueSource {
    Default,
    Named(String),
    WholeLine,
    Nothing,
}

impl Settings {
    /// Everything left to detection, with these limits.
    pub fn new(max_key_len: usize, max_value_len: usize) -> Self {
        Self {
            max_key_len,
            max_value_len,
            encoding: Encoding::Detect,
            line_end: LineEnd::Detect,
            skip_lines: 0,
            header: None,
            delimiter: None,
            key: None,
            value: ValueSource::Default,
            ragged: false,
            members: false,
            spill_dir: PathBuf::new(),
        }
    }

    #[inline]
    pub(super) fn check_lengths(&self, key: usize, value: usize) -> Result<(), String> {
        if key > self.max_key_len {
            Err(self.key_too_long())
        } else if value > self.max_value_len {
            Err(self.value_too_long())
        } else {
            Ok(())
        }
    }

    /// The most that a key and a value take together, with `room` for what lies around them.
    pub(super) fn max_row_len(&self, room: usize) -> usize {
        self.max_key_len.saturating_add(self.max_value_len).saturating_add(room)
    }

    pub(super) fn key_too_long(&self) -> String {
        format!("the key is past the limit of {} bytes", self.max_key_len)
    }

    pub(super) fn value_too_long(&self) -> String {
        format!("the value is past the limit of {} bytes", self.max_value_len)
    }
}
