//! What each format says about itself, and the way that all entries take to the caller.

use std::fs::File;
use std::io::Read;

use super::report::{Error, Report, Result, Unit};
use super::window::Window;
use super::{Settings, decompress, encoding};

/// What the bytes of a key or a value are, which says how a type applies to them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// As a person would write it.
    Written,
    /// The very bytes to store.
    Stored,
    /// The decimal text of what the file holds as an integer.
    #[cfg(feature = "cli")]
    Number,
}

/// One parsed entry.
#[derive(Clone, Copy, Debug)]
pub struct Entry<'a> {
    pub key: &'a [u8],
    pub value: &'a [u8],
    /// Of the key and of the value.
    pub forms: [Form; 2],
    /// The line on which it starts, from 1; or its number, if [`Report::unit`] says so.
    pub line: u64,
}

impl<'a> Entry<'a> {
    #[inline]
    pub(super) fn written(key: &'a [u8], value: &'a [u8], line: u64) -> Self {
        Self { key, value, forms: [Form::Written; 2], line }
    }
}

/// Takes the entries. Its error becomes the cause of an [`Error`] at the entry's line.
pub type Sink<'a> = &'a mut dyn FnMut(Entry<'_>) -> Result<(), String>;

type Parse<S> = fn(S, &Settings, &mut Report, Sink<'_>) -> Result<()>;
type ParseStream = fn(Window<'_>, &Settings, &mut Report, Sink<'_>) -> Result<()>;

pub enum Parser {
    /// Is given the stream decompressed and decoded.
    Text(ParseStream),
    /// Is given the stream as it is.
    Bytes(ParseStream),
    /// Needs a file to seek in, and has a second function that makes one of a stream.
    #[cfg(feature = "cli")]
    Seeking(Parse<File>, ParseStream),
}

/// An option that only some formats heed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flag {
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

pub struct Format {
    /// The name for `--format`, and then any others that it accepts.
    pub names: &'static [&'static str],
    pub extensions: &'static [&'static str],
    pub flags: &'static [Flag],
    pub(super) parser: Parser,
}

impl Format {
    /// Parses `source` to its end and gives each entry to `sink`.
    pub fn read(
        &self,
        source: impl Read,
        settings: &Settings,
        sink: impl FnMut(Entry<'_>) -> Result<(), String>,
    ) -> Result<Report> {
        deliver(settings, sink, |report, sink| match self.parser {
            Parser::Text(parse) => {
                let window = Window::new(decompress(source)?);
                parse(encoding::decode(window, settings.encoding, report)?, settings, report, sink)
            }
            Parser::Bytes(parse) => parse(Window::new(source), settings, report, sink),
            #[cfg(feature = "cli")]
            Parser::Seeking(_, parse) => parse(Window::new(source), settings, report, sink),
        })
    }

    /// Like [`read`](Self::read) for a regular file, which `as_stream` wraps unless the format seeks.
    pub fn read_file<R: Read>(
        &self,
        file: File,
        as_stream: impl FnOnce(File) -> R,
        settings: &Settings,
        sink: impl FnMut(Entry<'_>) -> Result<(), String>,
    ) -> Result<Report> {
        match self.parser {
            #[cfg(feature = "cli")]
            Parser::Seeking(parse, _) => {
                deliver(settings, sink, |report, sink| parse(file, settings, report, sink))
            }
            _ => self.read(as_stream(file), settings, sink),
        }
    }
}

/// Runs a parser, and holds its entries to the limits.
fn deliver(
    settings: &Settings,
    mut sink: impl FnMut(Entry<'_>) -> Result<(), String>,
    parse: impl FnOnce(&mut Report, Sink<'_>) -> Result<()>,
) -> Result<Report> {
    let mut report = Report::default();
    let parsed = parse(&mut report, &mut |entry| {
        settings.check_lengths(entry.key.len(), entry.value.len())?;
        sink(entry)
    });
    match parsed {
        Ok(()) => Ok(report),
        Err(Error { line: Some(number), cause }) if report.unit != Unit::Line => {
            Err(Error::whole(format!("{} {number}: {cause}", report.unit.name())))
        }
        Err(error) => Err(error),
    }
}
