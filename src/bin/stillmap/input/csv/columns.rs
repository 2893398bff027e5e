//! Chooses the key's and the value's column from the first row.

use super::super::report::{excerpt, name_list};
use super::super::{Settings, ValueSource};
use super::rows::Row;

/// Counted from 0.
pub struct Columns {
    pub key: usize,
    pub value: Option<usize>,
}

impl Columns {
    pub fn choose(first: &Row, has_header: bool, settings: &Settings) -> Result<Self, String> {
        let find = |wanted: &str| find(first, has_header, wanted);
        let key = settings.key.as_deref().map(find).transpose();
        let value = match &settings.value {
            ValueSource::Named(wanted) => find(wanted).map(Some),
            _ => Ok(None),
        };
        let needs_value = settings.value != ValueSource::Nothing;
        // Saved from a sheet, a title has as many fields as the rows, all but its own empty.
        let is_title = has_header && first.filled_width() == 1 && needs_value;
        if is_title && !matches!(value, Ok(Some(_))) {
            return Err(format!(
                "the header names one column only, {}; --skip-lines {} passes over a title, \
                 --delimiter names another delimiter, and --no-value reads keys alone",
                name_list(first.fields().take(1)),
                first.line
            ));
        }
        // Each defaults to its own column of the first two, unless the other has taken it.
        let value = value?;
        let key = key?.unwrap_or(usize::from(value == Some(0)));
        let value = needs_value.then(|| value.unwrap_or(usize::from(key != 1)));
        let is_unnamed = |&column: &usize| has_header && first.get(column) == Some(b"");
        if let (ValueSource::Default, Some(column)) = (&settings.value, value.filter(is_unnamed)) {
            return Err(format!(
                "the header has no name for column {0}; --skip-lines {1} passes over a title, \
                 --no-header reads this row as data, and --value {0} takes the column anyway",
                column + 1,
                first.line
            ));
        }
        Ok(Self { key, value })
    }

    /// For the closing summary.
    pub fn describe(&self, header: Option<&Row>) -> String {
        let name = |column: usize| match header.and_then(|row| row.get(column)) {
            Some(name) => format!("column {} ({})", column + 1, excerpt(name)),
            None => format!("column {}", column + 1),
        };
        let values =
            self.value.map_or("no values".into(), |at| format!("values from {}", name(at)));
        format!("keys from {}, {values}", name(self.key))
    }
}

/// A number within the row's width, or else a name: as written, or failing that in any letter case.
fn find(first: &Row, has_header: bool, wanted: &str) -> Result<usize, String> {
    let width = first.width();
    if let Some(number) = wanted.parse().ok().filter(|number| (1..=width).contains(number)) {
        return Ok(number - 1);
    }
    if !has_header {
        return Err(format!("no column {wanted:?}; with no header, columns are 1 to {width}"));
    }
    let fold = |name: &[u8]| String::from_utf8_lossy(name).trim().to_lowercase();
    let columns_where = |matches: &dyn Fn(&[u8]) -> bool| -> Vec<usize> {
        first.fields().enumerate().filter(|(_, name)| matches(name)).map(|(at, _)| at).collect()
    };
    let mut found = columns_where(&|name| name == wanted.as_bytes());
    if found.is_empty() {
        found = columns_where(&|name| fold(name) == fold(wanted.as_bytes()));
    }
    match found[..] {
        [column] => Ok(column),
        [] => Err(format!(
            "no column {wanted:?} among {} (numbered 1 to {width}); --skip-lines {} passes over a \
             title",
            name_list(first.fields()),
            first.line
        )),
        [one, other, ..] => Err(format!(
            "columns {} and {} are both named {wanted:?}; choose one by its number",
            one + 1,
            other + 1
        )),
    }
}
