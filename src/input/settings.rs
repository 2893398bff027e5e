//! The options and limits that the parsers heed.

use std::path::PathBuf;

use super::encoding::Encoding;
use super::lines::LineEnd;
use crate::error::choose;
use crate::{Error, Result, Types};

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
    /// The loader's, as is the folder where a stream is copied if it cannot be read front to back.
    pub(super) types: Types,
    pub(super) spill_dir: PathBuf,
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
    /// | `header`, `whole-line`, `no-value`, `members`, `ragged` | `true` or `false` |
    /// | `delimiter` | a character, or `tab` |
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
        let all = || FLAGS.iter().copied();
        let (flag, name) = choose("option", &name.replace('_', "-"), all, |(_, name)| name)?;
        let refuse = |why: &str| Error::invalid_option(format!("--{name} {text:?}: {why}"));
        let is_on = || text.parse::<bool>().map_err(|_| refuse("expected true or false"));
        match flag {
            Flag::WholeLine | Flag::NoValue if !is_on()? => return Ok(()),
            Flag::Value | Flag::WholeLine | Flag::NoValue if self.value != ValueSource::Default => {
                return Err(refuse("give only one of --value, --whole-line and --no-value"));
            }
            Flag::Format => self.format = Some(text.to_lowercase()),
            Flag::Key => self.key = Some(text.into()),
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
            Flag::Tree => self.tree = Some(text.into()),
        }
        self.given.retain(|&(given, _)| given != flag);
        let is_off = matches!(flag, Flag::Members | Flag::Header | Flag::Ragged) && !is_on()?;
        self.given.extend((flag != Flag::Format && !is_off).then_some((flag, name)));
        Ok(())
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
