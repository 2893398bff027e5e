//! The options that ask for a table of rows.

use super::super::{Nulls, Settings, ValueSource};
use crate::Type;
use crate::rows::ColumnType;

/// A column, as the user has named it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Wanted {
    /// A name, or a number from 1.
    pub text: String,
    /// Whether it is a number that can be no name.
    pub is_position: bool,
}

impl Wanted {
    pub fn new(text: &str) -> Self {
        Self { text: text.into(), is_position: false }
    }
}

#[derive(Clone, Debug, Default)]
pub struct RowSettings {
    /// The key's columns after the first.
    pub more_keys: Vec<Wanted>,
    pub has_all: bool,
    pub columns: Vec<Wanted>,
    pub types: Vec<(Wanted, ColumnType)>,
}

impl Settings {
    /// Whether these settings ask for a table of [rows](crate::rows): they name several key columns,
    /// the value columns, or a column's type.
    pub fn has_rows(&self) -> bool {
        let RowSettings { more_keys, has_all, columns, types } = &self.rows;
        *has_all || !more_keys.is_empty() || !columns.is_empty() || !types.is_empty()
    }

    /// Whether the input is read as rows, which it also is for a build that has a schema already.
    pub(in crate::input) fn reads_rows(&self) -> bool {
        self.has_rows() || self.options.chosen_schema().is_some()
    }

    pub(in crate::input) fn key_columns(&self) -> Vec<Wanted> {
        let first = self.key.clone().map(|text| Wanted { text, is_position: self.is_position[0] });
        first.into_iter().chain(self.rows.more_keys.iter().cloned()).collect()
    }

    /// The value columns that are named one by one.
    pub(in crate::input) fn value_columns(&self) -> Vec<Wanted> {
        match &self.value {
            ValueSource::Named(text) => {
                vec![Wanted { text: text.clone(), is_position: self.is_position[1] }]
            }
            _ => self.rows.columns.clone(),
        }
    }

    /// Whether every column that is not in the key is a value column.
    pub(in crate::input) fn takes_all(&self) -> bool {
        self.value == ValueSource::Default && self.rows.columns.is_empty()
    }

    /// Refuses options that contradict a table of rows.
    pub(in crate::input) fn check_rows(&self) -> Result<(), &'static str> {
        let has_list = !self.rows.columns.is_empty();
        let has_columns = has_list || self.rows.has_all;
        let is_known = self.options.chosen_schema().is_some();
        Err(match self.value {
            _ if has_list && self.rows.has_all => "--columns is either all or a list of columns",
            _ if self.members => "--members does not apply to rows, each of which is one object",
            _ if self.nulls == Some(Nulls::Empty) => {
                "--nulls empty does not apply to rows, which keep their nulls"
            }
            _ if self.types.value.is_some() => {
                "--value-type does not apply to rows; --type names the type of a column"
            }
            ValueSource::WholeLine => {
                "--whole-line does not apply to rows; --columns all keeps all"
            }
            ValueSource::Named(_) | ValueSource::Nothing if has_columns => {
                "give only one of --columns, --value and --no-value"
            }
            ValueSource::Default if !has_columns && !is_known => {
                "several key columns or a column's type make a table of rows; choose its value \
                 columns with --columns, or store keys alone with --no-value"
            }
            _ => return Ok(()),
        })
    }

    /// What `--key-type` makes of a key of so many columns.
    pub(super) fn key_type(&self, columns: usize) -> Result<Option<ColumnType>, String> {
        let Some(kind) = self.types.key else { return Ok(None) };
        match kind.name().parse() {
            // A column of bytes is written in hexadecimal, and such a key is not.
            Ok(column) if columns == 1 && kind != Type::Bytes => Ok(Some(column)),
            _ => Err(format!(
                "--key-type {kind} does not suit these rows; --type names a column's type"
            )),
        }
    }
}
