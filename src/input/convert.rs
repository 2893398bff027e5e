//! From an entry as a format gives it to the bytes that are stored: nulls, and then types.

use std::borrow::Cow;

use super::report::Report;
use super::settings::check_lengths;
use super::window::check_room;
use super::{Entry, Form, Nulls};
use crate::{Quoted, Type, Types, printable};

/// Deals with the nulls of one input, and counts them.
pub struct NullFilter {
    /// With none, a null value is kept as the format gives it, with a warning.
    policy: Option<Nulls>,
    count: u64,
    first_line: u64,
    is_kept_as_text: bool,
}

impl NullFilter {
    pub fn new(policy: Option<Nulls>) -> Self {
        Self { policy, count: 0, first_line: 0, is_kept_as_text: false }
    }

    /// `None` for an entry that is left out.
    #[inline(always)]
    pub fn pass<'a>(
        &mut self,
        entry: Entry<'a>,
        types: Types,
    ) -> Result<Option<Entry<'a>>, String> {
        if entry.forms.contains(&Form::Null) { self.settle(entry, types) } else { Ok(Some(entry)) }
    }

    fn settle<'a>(&mut self, entry: Entry<'a>, types: Types) -> Result<Option<Entry<'a>>, String> {
        self.count += 1;
        if self.count == 1 {
            (self.first_line, self.is_kept_as_text) = (entry.line, !entry.value.is_empty());
        }
        let kind = types.value.unwrap_or(Type::Bytes);
        let refusal = |remedy: &str| {
            let key = match (entry.forms[0], types.key) {
                (Form::Ready, Some(kind)) => kind.quote(entry.key),
                _ => Quoted(entry.key).to_string(),
            };
            Err(format!("the value of key {key} is null{remedy}"))
        };
        match self.policy {
            Some(Nulls::Skip) => Ok(None),
            _ if entry.forms[0] == Form::Null => {
                Err("the key is null; --nulls skip leaves such entries out".into())
            }
            _ if kind.check(b"").is_err() => {
                refusal(&format!(", and no {kind} is empty; --nulls skip leaves such entries out"))
            }
            Some(Nulls::Error) => refusal(
                "; --nulls skip leaves such entries out, and --nulls empty gives them an empty value",
            ),
            Some(Nulls::Empty) => Ok(Some(Entry { value: b"", ..entry })),
            None => Ok(Some(entry)),
        }
    }

    /// `entries` is how many the input gave.
    pub fn conclude(self, entries: u64, report: &mut Report) {
        let Self { policy, count, first_line, is_kept_as_text } = self;
        let place = format!("{} {first_line}", report.unit.name());
        match policy {
            _ if count == 0 => {}
            None => report.warnings.push(format!(
                "{place}: a null value is stored as {} ({count} in all); --nulls skip leaves such \
                 entries out, --nulls empty stores empty values, and --nulls error refuses them",
                if is_kept_as_text { "the text null" } else { "an empty one" }
            )),
            // The name of a JSON field may be misspelt.
            Some(policy)
                if entries == if policy == Nulls::Skip { 0 } else { count } && count > 1 =>
            {
                report
                    .warnings
                    .push(format!("each of the {count} entries has a null or lacks a field"));
            }
            Some(Nulls::Skip) => {
                report.notes.push(format!("{place}: left out for a null ({count} in all)"))
            }
            Some(_) => report
                .notes
                .push(format!("{place}: a null value is stored as an empty one ({count} in all)")),
        }
    }
}

pub type Stored<'a> = Cow<'a, [u8]>;

/// The bytes to store for an entry's key and value.
#[inline(always)]
pub fn stored(entry: Entry<'_>, types: Types) -> Result<(Stored<'_>, Stored<'_>), String> {
    #[inline]
    fn convert(given: &[u8], form: Form, kind: Option<Type>) -> Result<Stored<'_>, String> {
        let converted = match (form, kind) {
            (_, None) | (Form::Ready, _) => Ok(given.into()),
            (Form::Stored, Some(kind)) => kind.check(given).map(|()| given.into()),
            (Form::Number, Some(Type::Hex)) => {
                return Err(format!(
                    "{} is an integer, so its type is u64 or i64",
                    printable(given)
                ));
            }
            (_, Some(Type::Hex)) if let Err(error) = check_room(given.len()) => {
                return Err(error.to_string());
            }
            (_, Some(kind)) if kind.is_integer() => {
                kind.parse_loose(whole_float(given).unwrap_or(given))
            }
            (_, Some(kind)) => kind.parse_loose(given),
        };
        converted.map_err(|error| error.to_string())
    }
    let Entry { key, value, forms, .. } = entry;
    check_lengths(key.len(), value.len())?;
    if types == Types::default() {
        return Ok((key.into(), value.into()));
    }
    Ok((
        convert(key, forms[0], types.key).map_err(|why| format!("the key {why}"))?,
        convert(value, forms[1], types.value).map_err(|why| format!("the value {why}"))?,
    ))
}

/// The bytes that a build would store for a key that is written so.
#[inline]
pub fn stored_key(text: &[u8], key: Option<Type>) -> Result<Stored<'_>, String> {
    stored(Entry::written(text, b"", 0), Types { key, value: None }).map(|(key, _)| key)
}

/// The digits of an integer that is written as `7.0`, as pandas does once one of a column is missing.
/// From 2^53 on, it may have been rounded.
#[inline]
pub fn whole_float(text: &[u8]) -> Option<&[u8]> {
    let digits = text.strip_suffix(b".0")?;
    let number: i64 = str::from_utf8(digits).ok()?.parse().ok()?;
    (number.unsigned_abs() < 1 << f64::MANTISSA_DIGITS).then_some(if number == 0 {
        b"0"
    } else {
        digits
    })
}

/// If the very first entry is not of its types, the file is probably being read in the wrong way.
#[cold]
pub fn remedy(format: &str, Entry { key, value, .. }: Entry<'_>) -> &'static str {
    let is_quoted = |field: &[u8]| matches!(field, [b'"', .., b'"']);
    match format {
        "tsv" if is_quoted(key) || is_quoted(value) => "; --format csv removes quotes",
        "tsv" if value.contains(&b'\t') => {
            "; --value picks one column, and --header passes over names"
        }
        "tsv" => {
            "; --header or --skip-lines N passes over names and titles, and --key and --value choose columns"
        }
        "lines" => "; --header or --skip-lines N passes over a name or a title",
        "csv" => "; --key and --value choose columns, and --skip-lines N passes over a title",
        _ => "",
    }
}
