//! JSON: objects that follow each other, as in JSON Lines; an array of objects; or one object whose
//! members are the entries. Only one entry is in memory at a time.
//!
//! A string gives its text, and anything else its JSON as written.

mod fields;
mod records;
mod scan;
mod shape;
mod stream;

use super::report::{Error, Report, Result, excerpt};
use super::settings::{MAX_KEY_LEN, max_row_len};
use super::window::Window;
use super::{Entry, Flag, Form, Format, Parser, Settings, Sink, ValueSource};
pub use fields::items;
use fields::{NULL, Object, as_object, is_not_finite, stored, unquote};
use scan::{Limits, Member};
use shape::{Expected, Shape};
use stream::Stream;

const FLAGS: &[Flag] = &[
    Flag::Key,
    Flag::Value,
    Flag::Columns,
    Flag::WholeLine,
    Flag::NoValue,
    Flag::Members,
    Flag::Nulls,
    Flag::SkipLines,
    Flag::Encoding,
];

pub const JSON_LINES: Format = Format {
    names: &["jsonl", "ndjson"],
    extensions: &["jsonl", "ndjson"],
    flags: FLAGS,
    parser: Parser::Fields(
        |text, settings, report, sink| read(text, Expected::Lines, settings, report, sink),
        records::open,
    ),
};

pub const JSON: Format = Format {
    names: &["json"],
    extensions: &["json"],
    flags: FLAGS,
    parser: Parser::Fields(
        |text, settings, report, sink| read(text, Expected::Document, settings, report, sink),
        records::open,
    ),
};

/// Room in an entry for the names, quotes and punctuation around a key and a value.
const PUNCTUATION: usize = if cfg!(fuzzing) { 64 } else { 4096 };

/// How deep a value of a document may nest. Python gives up at about the same depth.
const MAX_DEPTH: usize = 1024;

/// DOS ends a text file with it.
const CTRL_Z: u8 = 0x1a;

const PANDAS_COLUMNS: &str = "the member is one entry, but it looks like a whole column as pandas writes \
                              it; write orient=\"records\" instead, or confirm it with --members";

fn read(
    window: Window<'_>,
    expected: Expected,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    let limits = Limits {
        len: max_row_len(PUNCTUATION),
        // A byte of a key may be written as an escape of six.
        name_len: 6 * MAX_KEY_LEN + PUNCTUATION,
        depth: MAX_DEPTH,
    };
    // The folders' columns are looked at like the fields, so they are written as JSON too.
    let mut settings = settings.clone();
    for text in settings.partition.iter_mut().filter_map(|(_, text)| text.as_mut()) {
        *text = serde_json::Value::from(text.as_str()).to_string();
    }
    let settings = &settings;
    let stream = Stream::new(window, settings.skip_lines)?;
    let mut reader = Reader { stream, limits, members: Vec::new(), settings, report, sink };
    match reader.stream.next_value(reader.report)? {
        None => Ok(()),
        Some(b'[') if !settings.members => reader.arrays(),
        Some(b'{') if !settings.members => {
            let window = &mut reader.stream.window;
            match shape::of_first_object(window, expected, limits, settings, reader.report)? {
                Shape::Records => reader.records(),
                Shape::Members => reader.documents(),
            }
        }
        Some(_) => reader.documents(),
    }
}

struct Reader<'a, 'w> {
    stream: Stream<'w>,
    limits: Limits,
    /// Those of the current entry's object.
    members: Vec<Member>,
    settings: &'a Settings,
    report: &'a mut Report,
    sink: Sink<'a>,
}

impl Reader<'_, '_> {
    fn records(&mut self) -> Result<()> {
        // A line is bounded by its length alone, since the scanner does not recurse.
        let limits = Limits { len: self.limits.len, ..Limits::NONE };
        while let Some(byte) = self.stream.next_value(self.report)? {
            if byte != b'{' {
                return Err(self.stream.unexpected("an object"));
            }
            self.record(limits, None)?;
        }
        Ok(())
    }

    /// Several arrays are what the pages of an API give when they are saved to one file.
    fn arrays(&mut self) -> Result<()> {
        while let Some(byte) = self.stream.next_value(self.report)? {
            if byte != b'[' {
                return Err(self.stream.unexpected("nothing more after the array"));
            }
            let mut count = 0;
            while self.stream.next_item(count == 0, b']')? {
                count += 1;
                if self.stream.window.peek(1)? != b"{" {
                    return Err(self.stream.unexpected("an object as an item of the array"));
                }
                self.record(Limits { name_len: usize::MAX, ..self.limits }, Some(count))?;
            }
        }
        Ok(())
    }

    /// `item` is its number in an array, which tells more than the line if there is only one.
    fn record(&mut self, limits: Limits, item: Option<u64>) -> Result<()> {
        let Self { stream, members, settings, report, sink, .. } = self;
        let line = stream.line;
        let ((), text) = stream.take(limits, "object", |scanner| scanner.object(members))?;
        let object = Object { text, members };
        let mut deliver_it =
            || deliver(object.key(settings)?, object.value(settings)?, line, report, sink);
        deliver_it().map_err(|cause| match item {
            Some(item) => Error::at(line, format!("item {item}: {cause}")),
            None => Error::at(line, cause),
        })
    }

    fn documents(&mut self) -> Result<()> {
        let mut is_first_document = true;
        while let Some(byte) = self.stream.next_value(self.report)? {
            if byte != b'{' {
                let wanted = if is_first_document { "an object" } else { "nothing more" };
                return Err(self.stream.unexpected(wanted));
            }
            if !std::mem::take(&mut is_first_document) && !self.settings.members {
                let cause = "a second object follows one whose members were read as entries; \
                             --key makes each object one entry, and --members reads the members \
                             of all";
                return Err(Error::at(self.stream.line, cause));
            }
            let mut is_first = true;
            while self.stream.next_item(std::mem::take(&mut is_first), b'}')? {
                self.member()?;
            }
        }
        self.report.notes.push("the members of the object are the entries".into());
        Ok(())
    }

    fn member(&mut self) -> Result<()> {
        let Self { stream, limits, members, settings, report, sink } = self;
        let line = stream.line;
        let ((name, json), text) = stream.take(*limits, "member", |scanner| scanner.member())?;
        let (name, json) = (&text[name], &text[json]);
        let mut deliver_it = || {
            let picks_fields =
                settings.key.is_some() || matches!(settings.value, ValueSource::Named(_));
            if !picks_fields {
                if !settings.members && is_pandas_column(json) {
                    report.warn(line, PANDAS_COLUMNS);
                }
                let value = if settings.value == ValueSource::Nothing { "" } else { json };
                return deliver(name, value, line, report, sink);
            }
            let object = as_object(json, members).ok_or_else(|| {
                format!("{} is no object, so it has no fields to choose", excerpt(json.as_bytes()))
            })?;
            let key = if settings.key.is_some() { object.key(settings)? } else { name };
            deliver(key, object.value(settings)?, line, report, sink)
        };
        deliver_it().map_err(|cause| {
            let name = excerpt(&name.as_bytes()[1..name.len() - 1]);
            Error::at(line, format!("member {name}: {cause}"))
        })
    }
}

/// By default, `to_json` writes each column as an object whose members are named by row number.
fn is_pandas_column(json: &str) -> bool {
    json.strip_prefix('{').is_some_and(|rest| rest.trim_ascii_start().starts_with("\"0\":"))
}

/// Takes the key and the value as JSON.
fn deliver(
    key: &str,
    value: &str,
    line: u64,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<(), String> {
    if is_not_finite(value) {
        report.notice(line, "a value is NaN or Infinity, and is kept as that text");
    }
    let forms = [key, value].map(|json| if json == NULL { Form::Null } else { Form::Written });
    sink(Entry { key: unquote(key)?.as_bytes(), value: stored(value)?.as_bytes(), forms, line })
}
