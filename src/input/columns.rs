//! Chooses the key's and the value's column, for the formats that have rows.

use super::report::{excerpt, name_list};
use super::{Settings, ValueSource};

/// Counted from 0.
pub struct Columns {
    pub key: usize,
    pub value: Option<usize>,
}

impl Columns {
    /// From the first row of a text file, which lies on `line`.
    pub fn choose(
        first: &[&[u8]],
        line: u64,
        has_header: bool,
        settings: &Settings,
    ) -> Result<Self, String> {
        let hint = match first {
            [[b'"', .., b'"'], ..] => ", and --format csv removes quotes",
            [_] => ", and --delimiter names another delimiter",
            _ => "",
        };
        let remedy = format!("; --skip-lines {line} passes over a title{hint}");
        let find = |wanted: &str| find(first, has_header, wanted, &remedy);
        let key = settings.key.as_deref().map(find).transpose();
        let value = match &settings.value {
            ValueSource::Named(wanted) => find(wanted).map(Some),
            _ => Ok(None),
        };
        // Saved from a sheet, a title has as many fields as the rows, all but its own empty.
        let is_lone = matches!(first, [one, rest @ ..] if !one.is_empty() && rest.iter().all(|name| name.is_empty()));
        let expects_more = match settings.value {
            ValueSource::Nothing => false,
            ValueSource::WholeLine => first.len() > 1 && !matches!(key, Ok(Some(_))),
            _ => !matches!(value, Ok(Some(_))),
        };
        if has_header && is_lone && expects_more {
            return Err(format!(
                "the header names one column only, {}; --skip-lines {line} passes over a title, \
                 --delimiter names another delimiter, and --no-value reads keys alone",
                excerpt(first[0])
            ));
        }
        let value = value?;
        let columns = Self::with_defaults(key?, value, settings);
        let is_unnamed =
            |&column: &usize| has_header && first.get(column).is_some_and(|name| name.is_empty());
        if let (ValueSource::Default, Some(column)) =
            (&settings.value, columns.value.filter(is_unnamed))
        {
            return Err(format!(
                "the header has no name for column {0}; --skip-lines {line} passes over a title, \
                 --no-header reads this row as data, and --value {0} takes the column anyway",
                column + 1
            ));
        }
        Ok(columns)
    }

    /// From a schema. Columns that are called `key` and `value` are the default, wherever they lie.
    pub fn choose_named(names: &[&[u8]], settings: &Settings) -> Result<Self, String> {
        let find = |wanted: &str| find(names, true, wanted, "");
        let key = settings.key.as_deref().map(find).transpose()?;
        let value = match &settings.value {
            ValueSource::Named(wanted) => Some(find(wanted)?),
            _ => None,
        };
        Ok(match (key, value, find("key"), find("value")) {
            (None, None, Ok(key), Ok(value)) => {
                Self::with_defaults(Some(key), Some(value), settings)
            }
            _ => Self::with_defaults(key, value, settings),
        })
    }

    /// Each defaults to its own column of the first two, unless the other has taken it.
    fn with_defaults(key: Option<usize>, value: Option<usize>, settings: &Settings) -> Self {
        let key = key.unwrap_or(usize::from(value == Some(0)));
        let needs_value = matches!(settings.value, ValueSource::Default | ValueSource::Named(_));
        Self { key, value: needs_value.then(|| value.unwrap_or(usize::from(key != 1))) }
    }

    /// Takes what a row of `width` fields has in the two columns, and refuses one that is too short.
    #[inline]
    pub fn require<'a>(
        &self,
        key: Option<&'a [u8]>,
        value: Option<&'a [u8]>,
        width: usize,
        settings: &Settings,
    ) -> Result<(&'a [u8], &'a [u8]), String> {
        let missing = |what: &str, column: usize| {
            format!("the row ends after field {width}, but the {what} is in column {}", column + 1)
        };
        let key = key.ok_or_else(|| missing("key", self.key))?;
        match (value, self.value) {
            (None, Some(column)) if !settings.ragged => Err(format!(
                "{}; --ragged gives such a key an empty value, --delimiter names another \
                 delimiter, and --skip-lines N passes over a title",
                missing("value", column)
            )),
            _ => Ok((key, value.unwrap_or_default())),
        }
    }

    /// For the closing summary.
    pub fn describe(&self, header: Option<&[&[u8]]>, settings: &Settings) -> String {
        let name = |column: usize| match header.and_then(|row| row.get(column)) {
            Some(name) => format!("column {} ({})", column + 1, excerpt(name)),
            None => format!("column {}", column + 1),
        };
        let values = match self.value {
            Some(column) => format!("values from {}", name(column)),
            None if settings.value == ValueSource::WholeLine => "whole rows as values".into(),
            None => "no values".into(),
        };
        format!("keys from {}, {values}", name(self.key))
    }
}

/// A number within the row's width, or else a name: as written, or failing that in any letter case.
fn find(first: &[&[u8]], has_header: bool, wanted: &str, remedy: &str) -> Result<usize, String> {
    let width = first.len();
    if let Some(number) = wanted.parse().ok().filter(|number| (1..=width).contains(number)) {
        return Ok(number - 1);
    }
    if !has_header {
        return Err(format!(
            "no column {wanted:?}; with no header, columns are 1 to {width}{remedy}"
        ));
    }
    let fold = |name: &[u8]| String::from_utf8_lossy(name).trim().to_lowercase();
    let columns_where = |matches: &dyn Fn(&[u8]) -> bool| -> Vec<usize> {
        (0..width).filter(|&at| matches(first[at])).collect()
    };
    let mut found = columns_where(&|name| name == wanted.as_bytes());
    if found.is_empty() {
        found = columns_where(&|name| fold(name) == fold(wanted.as_bytes()));
    }
    match found[..] {
        [column] => Ok(column),
        [] => Err(format!(
            "no column {wanted:?} among {} (numbered 1 to {width}){remedy}",
            name_list(first.iter().copied())
        )),
        [one, other, ..] => Err(format!(
            "columns {} and {} are both named {wanted:?}; choose one by its number",
            one + 1,
            other + 1
        )),
    }
}
