//! What each format says about itself, and the entries that it gives.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::Path;

use super::compression::is_compressed;
use super::report::{Report, Result};
use super::window::Window;
use super::{Flag, Settings, decompress, encoding, records, rows};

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

/// Enough for the magic of a format that seeks.
const HEAD_LEN: usize = 8;

#[derive(Debug)]
pub enum Parser {
    /// Is given the stream decompressed and decoded.
    Text(ParseStream),
    /// The same, for a format that can also be read as rows of many fields.
    Fields(ParseStream, records::Open),
    /// Is given the stream as it is.
    Bytes(ParseStream),
    /// Needs a file to seek in. The second function refuses input by its first bytes.
    Seeking(fn(File, &Settings, &mut Report, Sink<'_>) -> Result<()>, fn(&[u8]) -> Result<()>),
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

    /// Like [`read`](Self::read) for a regular file, which `as_stream` wraps unless the format seeks.
    pub fn read_file<R: Read>(
        &self,
        mut file: File,
        as_stream: impl FnOnce(File) -> R,
        settings: &Settings,
        report: &mut Report,
        sink: Sink<'_>,
    ) -> Result<()> {
        if let Parser::Seeking(parse, check) = self.parser {
            let mut head = Vec::new();
            file.rewind()?;
            (&file).take(HEAD_LEN as u64).read_to_end(&mut head)?;
            file.rewind()?;
            if !is_compressed(&head) {
                return check(&head).and_then(|()| parse(file, settings, report, sink));
            }
        }
        self.read(as_stream(file), settings, report, sink)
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
            Parser::Fields(_, open) if settings.reads_rows() => {
                let records = open(text_of(source, settings, report)?, settings, report)?;
                rows::read_text(records, settings, report, sink)
            }
            Parser::Text(parse) | Parser::Fields(parse, _) => {
                parse(text_of(source, settings, report)?, settings, report, sink)
            }
            Parser::Bytes(parse) => parse(Window::new(source), settings, report, sink),
            // The stream is copied to a file with no name.
            Parser::Seeking(parse, check) => {
                let (mut stream, folder) =
                    (Window::new(decompress(source)?), settings.options.chosen_spill_dir());
                check(stream.peek(HEAD_LEN)?)?;
                let copy = tempfile::tempfile_in(&folder).and_then(|mut copy| {
                    io::copy(&mut stream, &mut copy).and_then(|_| copy.rewind()).map(|()| copy)
                });
                let copy =
                    copy.map_err(|it| format!("cannot copy it to {}: {it}", folder.display()))?;
                parse(copy, settings, report, sink)
            }
            Parser::Folder(_) => Err(format!("{} is read from a folder", self.name()).into()),
        }
    }
}

/// The stream, decompressed and decoded.
pub fn text_of<'a>(
    source: impl Read + 'a,
    settings: &Settings,
    report: &mut Report,
) -> Result<Window<'a>> {
    encoding::decode(Window::new(decompress(source)?), settings.encoding, report)
}
