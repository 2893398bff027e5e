//! What each format says about itself, and the entries that it gives.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::report::{Report, Result};
use super::window::Window;
use super::{Flag, Settings, decompress, encoding};

/// What the bytes of a key or a value are, which says how a type applies to them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    /// As a person would write it.
    Written,
    /// The very bytes to store.
    Stored,
    /// The decimal text of what the file holds as an integer.
    Number,
    /// Already converted to the table's type.
    Ready,
    /// The input has nothing there.
    Null,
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
    pub fn written(key: &'a [u8], value: &'a [u8], line: u64) -> Self {
        Self { key, value, forms: [Form::Written; 2], line }
    }
}

/// Takes the entries. Its error is the cause of a failure at the entry's line.
pub type Sink<'a> = &'a mut dyn FnMut(Entry<'_>) -> Result<(), String>;

type ParseStream = fn(Window<'_>, &Settings, &mut Report, Sink<'_>) -> Result<()>;

#[derive(Debug)]
pub enum Parser {
    /// Is given the stream decompressed and decoded.
    Text(ParseStream),
    /// Is given the stream as it is.
    Bytes(ParseStream),
    /// Needs a file to seek in, and has a second function that makes one of a stream.
    Seeking(fn(File, &Settings, &mut Report, Sink<'_>) -> Result<()>, ParseStream),
    Folder(fn(&Path, &Settings, &mut Report, Sink<'_>) -> Result<()>),
}

#[derive(Debug)]
pub struct Format {
    /// The name for `--format`, and then any others that it accepts.
    pub names: &'static [&'static str],
    pub extensions: &'static [&'static str],
    /// The options that it heeds.
    pub flags: &'static [Flag],
    pub parser: Parser,
}

impl Format {
    pub fn name(&self) -> &'static str {
        self.names[0]
    }

    /// Parses `source` to its end and gives each entry to `sink`.
    pub fn read(
        &self,
        source: impl Read,
        settings: &Settings,
        report: &mut Report,
        sink: Sink<'_>,
    ) -> Result<()> {
        match self.parser {
            Parser::Text(parse) => {
                let window = Window::new(decompress(source)?);
                parse(encoding::decode(window, settings.encoding, report)?, settings, report, sink)
            }
            Parser::Bytes(parse) | Parser::Seeking(_, parse) => {
                parse(Window::new(source), settings, report, sink)
            }
            Parser::Folder(_) => Err(format!("{} is read from a folder", self.name()).into()),
        }
    }
}
