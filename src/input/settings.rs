//! The options and limits that the parsers heed.

use super::Form;
use super::encoding::Encoding;
use super::lines::LineEnd;
use super::parts::Partition;
use super::rows::{RowSettings, Wanted};
use crate::error::choose;
use crate::{Error, Options, Result, Types};

/// Longer ones are refused without being read to their end. A fuzzer gets limits that it can pass.
pub const MAX_KEY_LEN: usize = if cfg!(fuzzing) { 40 } else { crate::MAX_KEY_LEN };
pub const MAX_VALUE_LEN: usize = if cfg!(fuzzing) { 200 } else { crate::MAX_VALUE_LEN };

/// An option, which only some formats heed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flag {
    Format,
    Key,
    Value,
    WholeLine,
    NoValue,
    Members,
    Header,
    Delimiter,
    Ragged,
    SkipLines,
    Encoding,
    LineEnd,
    Tree,
    Escape,
    Nulls,
    NextKey,
    Columns,
    Column,
    Type,
}

const FLAGS: &[(Flag, &str)] = &[
    (Flag::Format, "format"),
    (Flag::Key, "key"),
    (Flag::Value, "value"),
    (Flag::WholeLine, "whole-line"),
    (Flag::NoValue, "no-value"),
    (Flag::Members, "members"),
    (Flag::Header, "header"),
    (Flag::Delimiter, "delimiter"),
    (Flag::Ragged, "ragged"),
    (Flag::SkipLines, "skip-lines"),
    (Flag::Encoding, "encoding"),
    (Flag::LineEnd, "line-end"),
    (Flag::Tree, "tree"),
    (Flag::Escape, "escape"),
    (Flag::Nulls, "nulls"),
    (Flag::NextKey, "next-key"),
    (Flag::Columns, "columns"),
    (Flag::Column, "column"),
    (Flag::Type, "type"),
];

/// How to read the input. By default, everything is detected.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub(super) format: Option<String>,
    pub(super) encoding: Encoding,
    pub(super) line_end: LineEnd,
    pub(super) skip_lines: u64,
    /// Whether the first row names the columns; by default it does in CSV, and in TSV if a column
    /// is asked for by name.
    pub(super) header: Option<bool>,
    pub(super) delimiter: Option<u8>,
    /// What makes the next quote data, inside quotes of CSV.
    pub(super) escape: Option<u8>,
    pub(super) nulls: Option<Nulls>,
    /// Whether the key's column, and the value's, is given by a number that can be no name.
    pub(super) is_position: [bool; 2],
    /// The key's column or field.
    pub(super) key: Option<String>,
    pub(super) value: ValueSource,
    /// Whether a row may lack its value, or have more fields than the first; and whether cdb text
    /// may lack its closing line.
    pub(super) ragged: bool,
    /// Whether the members of a JSON object are the entries, whatever their names.
    pub(super) members: bool,
    pub(super) tree: Option<String>,
    /// The options that ask for something, with their names.
    pub(super) given: Vec<(Flag, &'static str)>,
    pub(super) rows: RowSettings,
    /// The loader's, as are the options, which have the schema once it is known.
    pub(super) types: Types,
    pub(super) options: Options,
    pub(super) partition: Partition,
}

/// What a build does with a null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nulls {
    /// It fails.
    Error,
    /// It leaves out the entry, if its key or its value is null.
    Skip,
    /// It stores a null value as an empty one, and fails at a null key.
    Empty,
}

/// Where a row or a JSON object has its value.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum ValueSource {
    #[default]
    Default,
    Named(String),
    WholeLine,
    Nothing,
}

impl Settings {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets an option by the name of the command's flag, in which `_` may stand for `-`.
    ///
    /// | name | text |
    /// |---|---|
    /// | `format` | one of [`Files::formats`](super::Files::formats) |
    /// | `key`, `value` | a column's name or its number from 1, or a JSON field |
    /// | `next-key`, `column` | the same, for one more column of the key, or one more value column |
    /// | any of those four with `-position` | a column's number from 0, as programs count |
    /// | `columns` | `all`, or value columns with commas between them |
    /// | `type` | a column, `=`, and a [`ColumnType`](crate::rows::ColumnType); set it for each column |
    /// | `nulls` | `error`, `skip` or `empty`; see [`Nulls`] |
    /// | `header`, `whole-line`, `no-value`, `members`, `ragged` | `true` or `false` |
    /// | `delimiter`, `escape` | a character, or `tab` |
    /// | `skip-lines` | a whole number |
    /// | `encoding` | a name such as `windows-1252`, or `bytes` |
    /// | `line-end` | `lf` or `any` |
    /// | `tree` | the name of a sled tree |
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) for a name or a text that cannot be read,
    /// and for a second source of the values.
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        let name = name.replace('_', "-");
        if let Some(name @ ("key" | "value" | "next-key" | "column")) =
            name.strip_suffix("-position")
        {
            let role = if name.ends_with("key") { "key" } else { "value" };
            let refusal = |_| {
                Error::invalid_option(format!(
                    "the {role} column {text} is not among the columns, which are numbered from 0"
                ))
            };
            self.set(name, &(u64::from(text.parse::<u32>().map_err(refusal)?) + 1).to_string())?;
            match (name, self.rows.more_keys.last_mut(), self.rows.columns.last_mut()) {
                ("next-key", Some(last), _) | ("column", _, Some(last)) => last.is_position = true,
                _ => self.is_position[usize::from(role == "value")] = true,
            }
            return Ok(());
        }
        let all = || FLAGS.iter().copied();
        let (flag, name) = choose("option", &name, all, |(_, name)| name)?;
        let refuse = |why: &str| Error::invalid_option(format!("--{name} {text:?}: {why}"));
        let is_on = || text.parse::<bool>().map_err(|_| refuse("expected true or false"));
        match flag {
            Flag::WholeLine | Flag::NoValue if !is_on()? => return Ok(()),
            Flag::Value | Flag::WholeLine | Flag::NoValue if self.value != ValueSource::Default => {
                return Err(refuse("give only one of --value, --whole-line and --no-value"));
            }
            Flag::Format => self.format = Some(text.to_lowercase()),
            Flag::NextKey if self.key.is_some() => self.rows.more_keys.push(Wanted::new(text)),
            Flag::NextKey => return self.set("key", text),
            Flag::Key => {
                (self.key, self.is_position[0]) = (Some(text.into()), false);
                self.rows.more_keys.clear();
            }
            Flag::Columns if text == "all" => self.rows.has_all = true,
            Flag::Columns => self.rows.columns.extend(text.split(',').map(Wanted::new)),
            Flag::Column => self.rows.columns.push(Wanted::new(text)),
            Flag::Type => {
                let (column, kind) =
                    text.rsplit_once('=').ok_or_else(|| refuse("expected COLUMN=TYPE"))?;
                let kind = kind.parse().map_err(|error: Error| refuse(&error.to_string()))?;
                self.rows.types.push((Wanted::new(column), kind));
            }
            Flag::Value => self.value = ValueSource::Named(text.into()),
            Flag::WholeLine => self.value = ValueSource::WholeLine,
            Flag::NoValue => self.value = ValueSource::Nothing,
            Flag::Members => self.members = is_on()?,
            Flag::Header => self.header = Some(is_on()?),
            Flag::Ragged => self.ragged = is_on()?,
            Flag::Delimiter => self.delimiter = Some(character(text).map_err(refuse)?),
            Flag::SkipLines => {
                self.skip_lines = text.parse().map_err(|_| refuse("expected a whole number"))?;
            }
            Flag::Encoding => self.encoding = text.parse().map_err(refuse)?,
            Flag::LineEnd => self.line_end = text.parse()?,
            Flag::Escape => {
                self.escape =
                    if text == "\"" { None } else { Some(character(text).map_err(refuse)?) }
            }
            Flag::Nulls => {
                self.nulls = Some(match text {
                    "error" => Nulls::Error,
                    "skip" => Nulls::Skip,
                    "empty" => Nulls::Empty,
                    _ => return Err(refuse("expected error, skip or empty")),
                });
            }
            Flag::Tree => self.tree = Some(text.into()),
        }
        // Whatever heeds one of the options of rows heeds them all.
        let (flag, name) = match flag {
            Flag::NextKey => (Flag::Key, "key"),
            Flag::Column => (Flag::Columns, "columns"),
            Flag::Type => (Flag::Columns, name),
            _ => (flag, name),
        };
        self.given.retain(|&(given, _)| given != flag);
        let is_off = matches!(flag, Flag::Members | Flag::Header | Flag::Ragged) && !is_on()?;
        self.given.extend((flag != Flag::Format && !is_off).then_some((flag, name)));
        Ok(())
    }

    /// What was asked for nulls, if anything.
    pub fn nulls(&self) -> Option<Nulls> {
        self.nulls
    }

    /// The key's column or field and the value's, as they were given.
    pub(super) fn wanted(&self) -> [Option<&str>; 2] {
        [
            self.key.as_deref(),
            if let ValueSource::Named(name) = &self.value { Some(name) } else { None },
        ]
    }

    /// Whether a column of the file is asked for by its name.
    pub(super) fn names_a_column(&self) -> bool {
        let is_own = |wanted: &str| self.partition.iter().all(|(name, _)| name != wanted);
        let typed = self.rows.types.iter().map(|(wanted, _)| wanted.clone());
        let mut wanted = self.key_columns().into_iter().chain(self.value_columns()).chain(typed);
        wanted.any(|it| it.text.parse::<usize>().is_err() && is_own(&it.text))
    }

    pub(super) fn names_escape(&self) -> bool {
        self.given.iter().any(|&(flag, _)| flag == Flag::Escape)
    }

    /// Text has no null but an empty field without quotes, and that only if `nulls` is given.
    #[inline]
    pub(super) fn form_of(&self, field: &[u8], is_quoted: bool) -> Form {
        if self.nulls.is_some() && field.is_empty() && !is_quoted {
            Form::Null
        } else {
            Form::Written
        }
    }

    /// Takes back an option that may be meant for other inputs.
    pub(super) fn unset(&mut self, flag: Flag) {
        match flag {
            Flag::Key => self.key = None,
            Flag::Delimiter => self.delimiter = None,
            Flag::Value | Flag::WholeLine | Flag::NoValue => self.value = ValueSource::Default,
            _ => {}
        }
    }
}

fn character(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        b"space" => Ok(b' '),
        b"comma" => Ok(b','),
        b"semicolon" => Ok(b';'),
        &[byte] if !matches!(byte, b'"' | b'\n' | b'\r') => Ok(byte),
        _ => Err("expected `tab`, or one ASCII character that is no quote or line end"),
    }
}

#[inline]
pub fn check_lengths(key: usize, value: usize) -> Result<(), String> {
    if key > MAX_KEY_LEN {
        Err(key_too_long())
    } else if value > MAX_VALUE_LEN {
        Err(value_too_long())
    } else {
        Ok(())
    }
}

/// The most that a key and a value take together, with `room` for what lies around them.
pub const fn max_row_len(room: usize) -> usize {
    MAX_KEY_LEN + MAX_VALUE_LEN + room
}

pub fn key_too_long() -> String {
    format!("the key is past the limit of {MAX_KEY_LEN} bytes")
}

pub fn value_too_long() -> String {
    format!("the value is past the limit of {MAX_VALUE_LEN} bytes")
}
