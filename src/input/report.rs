//! What a parser has to say: an error, or notes on input that it accepted.

use std::io;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a stream cannot be read.
#[derive(Debug)]
pub struct Error {
    /// Counted from 1; `None` if the cause concerns the whole stream.
    pub line: Option<u64>,
    /// The cause, and the option that settles it if there is one.
    pub cause: String,
}

impl Error {
    #[cold]
    pub fn at(line: u64, cause: impl Into<String>) -> Self {
        Self { line: Some(line), cause: cause.into() }
    }

    #[cold]
    pub fn whole(cause: impl Into<String>) -> Self {
        Self { line: None, cause: cause.into() }
    }

    /// A buffer that cannot grow is the fault of the entry at `line`.
    #[cold]
    pub fn reading(line: u64, error: io::Error) -> Self {
        Self { line: (error.kind() == io::ErrorKind::OutOfMemory).then_some(line), ..error.into() }
    }

    /// Where an input has no lines, the key is what finds an entry.
    #[cold]
    pub fn at_key(number: u64, key: &[u8], cause: &str) -> Self {
        Self::whole(format!("entry {number}, {}: {cause}", crate::Quoted(key)))
    }

    /// The library's error, for an input of this name.
    pub fn within(self, name: &str, unit: Unit) -> crate::Error {
        let detail = match (self.line, unit) {
            (None, _) if name.is_empty() => self.cause,
            (Some(number), _) if name.is_empty() => {
                format!("{} {number}: {}", unit.name(), self.cause)
            }
            (None, _) => format!("{name}: {}", self.cause),
            (Some(line), Unit::Line) => format!("{name}, line {line}: {}", self.cause),
            (Some(number), _) => format!("{name}: {} {number}: {}", unit.name(), self.cause),
        };
        crate::ErrorKind::InvalidValue { detail }.into()
    }
}

impl From<String> for Error {
    fn from(cause: String) -> Self {
        Self::whole(cause)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::whole(error.to_string())
    }
}

/// What the numbers of entries and errors count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Unit {
    #[default]
    Line,
    Record,
    Row,
    Entry,
}

impl Unit {
    pub fn name(self) -> &'static str {
        match self {
            Self::Line => "line",
            Self::Record => "record",
            Self::Row => "row",
            Self::Entry => "entry",
        }
    }
}

/// What was decided or noticed while a stream was read.
#[derive(Debug, Default)]
pub struct Report {
    /// Sentences for the closing summary.
    pub notes: Vec<String>,
    /// Sentences to show even if the user has asked for quiet.
    pub warnings: Vec<String>,
    /// How many blank lines and empty rows were passed over.
    pub blank_lines: u64,
    pub unit: Unit,
    /// The names of the key's and the value's column in the first input that had names.
    pub earlier_names: Option<Vec<String>>,
    /// The schema of the rows, if this input has settled it.
    pub schema: Option<crate::rows::Schema>,
    noticed: Vec<&'static str>,
}

impl Report {
    /// Notes something on the first line that shows it, and not again.
    #[cold]
    pub fn notice(&mut self, line: u64, what: &'static str) {
        let note = self.first(line, what);
        self.notes.extend(note);
    }

    /// The same, for what has probably made the table wrong.
    #[cold]
    pub fn warn(&mut self, line: u64, what: &'static str) {
        let warning = self.first(line, what);
        self.warnings.extend(warning);
    }

    pub fn note_blank_lines(&mut self) {
        if self.blank_lines > 0 {
            let plural = if self.blank_lines == 1 { "" } else { "s" };
            self.notes.push(format!("passed over {} blank line{plural}", self.blank_lines));
        }
    }

    fn first(&mut self, line: u64, what: &'static str) -> Option<String> {
        (!self.noticed.contains(&what)).then(|| {
            self.noticed.push(what);
            format!("{} {line}: {what}", self.unit.name())
        })
    }
}

/// Passes over the first row of a format that has no use for a header's names.
pub struct Header {
    pub is_due: bool,
}

impl Header {
    /// Whether this row is the header, which the summary then shows.
    #[inline]
    pub fn takes(&mut self, line: u64, text: &[u8], report: &mut Report) -> bool {
        if self.is_due {
            report.notes.push(format!("line {line} is the header: {}", excerpt(text)));
        }
        std::mem::take(&mut self.is_due)
    }
}

/// The start of some input, quoted for a message.
pub fn excerpt(bytes: &[u8]) -> String {
    /// Enough to recognise a line by.
    const SHOWN: usize = 60;
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(SHOWN)]);
    format!("{text:?}{}", if bytes.len() > SHOWN { "..." } else { "" })
}

/// A list of column or field names for a message.
pub fn name_list<'a>(mut names: impl Iterator<Item = &'a [u8]>) -> String {
    /// More would bury the message.
    const SHOWN: usize = 20;
    let shown: Vec<_> = names.by_ref().take(SHOWN).map(excerpt).collect();
    shown.join(", ") + if names.next().is_some() { ", ..." } else { "" }
}
