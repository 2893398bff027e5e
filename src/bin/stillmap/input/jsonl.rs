//! JSON Lines: one object a line. A string gives its text, anything else its JSON as written.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::encoding::UTF8_MARK;
use super::lines::{LineEnd, Lines, is_blank};
use super::report::{Error, Report, Result, excerpt, name_list};
use super::window::Window;
use super::{Entry, Settings, Sink, ValueSource};

/// Room on a line for the names, quotes and punctuation around a key and a value.
const PUNCTUATION: usize = 4096;

pub fn read(
    window: Window<'_>,
    settings: &Settings,
    report: &mut Report,
    mut sink: impl Sink,
) -> Result<()> {
    let limit =
        settings.max_key_len.saturating_add(settings.max_value_len).saturating_add(PUNCTUATION);
    let check = |start: &[u8]| {
        if start.len() > limit {
            return Err(format!("the line is past the limit of {limit} bytes"));
        }
        // Refuse a whole document on one line, or a binary file, without reading it all.
        if start.len() > PUNCTUATION {
            object_text(&start[..PUNCTUATION]).map(drop)
        } else {
            Ok(())
        }
    };
    // A string cannot hold a raw CR, so none is data.
    let mut lines = Lines::new(window, LineEnd::Any, settings.skip_lines)?;
    while let Some(line) = lines.next(check)? {
        let at_line = |cause| Error::at(line.number, cause);
        match object_text(line.text).map_err(at_line)? {
            Some(text) => read_object(text, line.number, settings, &mut sink).map_err(at_line)?,
            None => report.blank_lines += 1,
        }
    }
    Ok(())
}

/// The line without the mark that files joined end to end leave in it; `None` if it is blank.
fn object_text(line: &[u8]) -> Result<Option<&[u8]>, String> {
    let line = line.strip_prefix(UTF8_MARK).unwrap_or(line);
    match line.trim_ascii_start() {
        [b'{', ..] => Ok(Some(line)),
        [b'[', ..] => Err("found a JSON array where one object a line is needed; \
                           `jq -c '.[]'` turns an array of objects into that"
            .into()),
        _ if is_blank(line) => Ok(None),
        _ => Err(format!(
            "expected a JSON object, found {}; --skip-lines N passes over a title",
            excerpt(line)
        )),
    }
}

fn read_object(
    text: &[u8],
    line: u64,
    settings: &Settings,
    sink: &mut impl Sink,
) -> Result<(), String> {
    let text = str::from_utf8(text).map_err(|_| {
        "the text is not UTF-8; name its encoding, as in --encoding windows-1252".to_owned()
    })?;
    let mut parser = serde_json::Deserializer::from_str(text);
    let fields = parser.deserialize_map(Fields).map_err(invalid_json)?;
    parser.end().map_err(invalid_json)?;

    let key_name = settings.key.as_deref().unwrap_or("key");
    let key = field(&fields, key_name, "choose one with --key")?;
    if key.starts_with(['{', '[', 'n']) {
        let found = excerpt(key.as_bytes());
        return Err(format!("the key must be a string or a number, but {key_name:?} is {found}"));
    }
    let value_remedy = "choose one with --value, or give --whole-line or --no-value";
    let value = match &settings.value {
        ValueSource::Default => unquote(field(&fields, "value", value_remedy)?)?,
        ValueSource::Named(name) => unquote(field(&fields, name, value_remedy)?)?,
        ValueSource::WholeLine => text.trim_ascii().into(),
        ValueSource::Nothing => "".into(),
    };
    sink(Entry { key: unquote(key)?.as_bytes(), value: value.as_bytes(), line })
}

/// A name and its value, both as JSON text.
type Field<'a> = (&'a str, &'a str);

fn field<'a>(fields: &[Field<'a>], name: &str, remedy: &str) -> Result<&'a str, String> {
    let mut matches =
        fields.iter().filter(|(json, _)| unquote(json).is_ok_and(|text| text == name));
    match (matches.next(), matches.next()) {
        (Some((_, value)), None) => Ok(value),
        (Some(_), Some(_)) => Err(format!("the object has two fields named {name:?}")),
        (None, _) => {
            let names = name_list(fields.iter().map(|(json, _)| json.trim_matches('"').as_bytes()));
            Err(format!("no field named {name:?} among [{names}]; {remedy}"))
        }
    }
}

/// A string's text, or any other valid JSON unchanged.
fn unquote(json: &str) -> Result<Cow<'_, str>, String> {
    match json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        None => Ok(json.into()),
        Some(text) if !text.contains('\\') => Ok(text.into()),
        Some(_) => serde_json::from_str(json).map(Cow::Owned).map_err(|_| {
            format!("the string {} holds half of a surrogate pair", excerpt(json.as_bytes()))
        }),
    }
}

fn invalid_json(error: serde_json::Error) -> String {
    if error.is_eof() {
        return "the object does not end on this line; the file is cut short, or is indented \
                JSON, which `jq -c .` turns into one object a line"
            .into();
    }
    // The parser saw one line, so its own line number would mislead.
    let text = error.to_string();
    let cause = text.rsplit_once(" at line ").map_or(&*text, |(cause, _)| cause);
    format!("invalid JSON at column {}: {cause}", error.column())
}

/// Collects an object's fields in order, repeated names too, without interpreting them.
struct Fields;

impl<'de> Visitor<'de> for Fields {
    type Value = Vec<Field<'de>>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut fields = Vec::new();
        while let Some((name, value)) = map.next_entry::<&RawValue, &RawValue>()? {
            fields.push((name.get(), value.get()));
        }
        Ok(fields)
    }
}
