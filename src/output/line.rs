//! The fields of a line, with the names, delimiters and quotes that its dialect wants.

use memchr::{memchr, memchr2, memchr3};

use super::fields::{push_json, push_string, push_text};
use crate::input::records::Dialect;
use crate::rows::{Column, ColumnType, Field};
use crate::{ErrorKind, Notice, Quoted, Result};

/// A column as it is printed.
pub struct Label {
    pub column: Column,
    /// In JSON, its name in quotes and a colon.
    opening: Vec<u8>,
}

impl Label {
    pub fn new(column: Column) -> Self {
        let mut opening = Vec::new();
        _ = push_string(column.name().as_bytes(), &mut opening);
        opening.push(b':');
        Self { column, opening }
    }
}

/// Text that is being printed.
#[derive(Clone)]
pub struct Lines {
    pub text: Vec<u8>,
    pub dialect: Dialect,
    /// Whether what a spreadsheet would run is left as it is.
    pub is_verbatim: bool,
    /// How many such texts have been given an apostrophe.
    pub formulas: u64,
    /// Whether the line has a field already.
    has_field: bool,
    line_start: usize,
}

impl Lines {
    pub fn new(dialect: Dialect, is_verbatim: bool) -> Self {
        Self {
            text: Vec::new(),
            dialect,
            is_verbatim,
            formulas: 0,
            has_field: false,
            line_start: 0,
        }
    }

    pub fn begin(&mut self) {
        (self.has_field, self.line_start) = (false, self.text.len());
        self.text.extend((self.dialect == Dialect::Json).then_some(b'{'));
    }

    /// Begins a line with the fields of a row or an object, as they are `written`.
    #[inline]
    pub fn begin_with(&mut self, written: &[u8]) {
        (self.has_field, self.line_start) = (true, self.text.len());
        if self.dialect == Dialect::Json {
            let open = written[..written.len() - 1].trim_ascii_end();
            self.has_field = open != b"{";
            self.text.extend_from_slice(open);
        } else {
            self.text.extend_from_slice(written);
        }
    }

    #[inline]
    pub fn end(&mut self) {
        self.text.extend((self.dialect == Dialect::Json).then_some(b'}'));
        self.text.push(b'\n');
    }

    /// Takes back a line that could not be ended.
    pub fn abandon(&mut self) {
        self.text.truncate(self.line_start);
    }

    /// Adds a column's name to a header.
    pub fn name(&mut self, label: &Label) -> Result<()> {
        self.add(label, &ColumnType::Text, &label.column.name().into(), true)
    }

    /// Adds a field from the table.
    #[inline]
    pub fn field(&mut self, label: &Label, field: &Field<'_>) -> Result<()> {
        self.add(label, label.column.kind(), field, true)
    }

    /// Adds text that the user gave, in the place of a field.
    pub fn given(&mut self, label: &Label, text: &str) -> Result<()> {
        self.add(label, &ColumnType::Text, &text.into(), false)
    }

    #[inline]
    fn add(
        &mut self,
        label: &Label,
        kind: &ColumnType,
        field: &Field<'_>,
        is_stored: bool,
    ) -> Result<()> {
        let delimiter = match self.dialect {
            Dialect::Csv { delimiter, .. } | Dialect::Tsv { delimiter } => delimiter,
            Dialect::Json => b',',
        };
        if std::mem::replace(&mut self.has_field, true) {
            self.text.push(delimiter);
        }
        if self.dialect == Dialect::Json {
            self.text.extend_from_slice(&label.opening);
            return push_json(kind, field, &mut self.text);
        }
        let start = self.text.len();
        push_text(kind, field, &mut self.text)?;
        // Numbers and times have none of the usual delimiters.
        let is_plain = !matches!(field, Field::Text(_) | Field::Bytes(_) | Field::List(_));
        if is_plain && matches!(delimiter, b',' | b';' | b'\t') || matches!(field, Field::Null) {
            return Ok(());
        }
        let text = &self.text[start..];
        let splits = memchr3(delimiter, b'\n', b'\r', text).is_some();
        match self.dialect {
            Dialect::Csv { escape, .. } => {
                // A spreadsheet may split at another delimiter, and then find a formula in a part.
                let is_special = |byte: &u8| matches!(byte, b'"' | b',' | b';' | b'\t');
                let needs_quotes = splits || text.is_empty() || text.iter().any(is_special);
                if is_stored && *kind == ColumnType::Text && !self.is_verbatim && is_formula(text) {
                    self.text.insert(start, b'\'');
                    self.formulas += 1;
                }
                if needs_quotes {
                    self.quote(start, escape);
                }
                Ok(())
            }
            _ if splits => Err(unfit(label, text, delimiter)),
            _ => Ok(()),
        }
    }

    /// Puts the text from `start` on in quotes.
    fn quote(&mut self, start: usize, escape: Option<u8>) {
        let escape = escape.unwrap_or(b'"');
        if let Some(at) = memchr2(b'"', escape, &self.text[start..]) {
            for byte in self.text.split_off(start + at) {
                self.text.extend((byte == b'"' || byte == escape).then_some(escape));
                self.text.push(byte);
            }
        }
        self.text.insert(start, b'"');
        self.text.push(b'"');
    }
}

/// The notice of so many texts that were given an apostrophe.
pub fn formulas(count: u64) -> Option<Notice> {
    (count > 0).then_some(Notice::Formulas { count })
}

/// Whether a spreadsheet would run it. One reads a sign alone as text, and `-5` as that number.
fn is_formula(text: &[u8]) -> bool {
    let is_number = |text: &[u8]| {
        text.last().is_some_and(u8::is_ascii_digit)
            && str::from_utf8(text).is_ok_and(|it| it.parse::<f64>().is_ok())
    };
    match text.trim_ascii_start() {
        text @ [b'+' | b'-', _, ..] => !is_number(text),
        text => matches!(text, [b'=' | b'@', _, ..]),
    }
}

#[cold]
fn unfit(label: &Label, text: &[u8], delimiter: u8) -> crate::Error {
    let what = if memchr(delimiter, text).is_some() { "the delimiter" } else { "a line end" };
    let (name, text) = (label.column.name(), Quoted(text));
    let detail = format!(
        "{text} in the column {name:?} holds {what}, which TSV cannot carry; use --format csv"
    );
    ErrorKind::InvalidValue { detail }.into()
}
