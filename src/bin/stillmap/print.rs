//! Writes entries to standard output, exactly or not at all; on a terminal, escaped.

use std::borrow::Cow;
use std::io::{self, BufWriter, IsTerminal, StdoutLock, Write};

use clap::ValueEnum;
use stillmap::input::{Opening, survives_as_line};
use stillmap::rows::Schema;
use stillmap::{Quoted, Type, Types, output};

use crate::command::build::tell;
use crate::failure::{Failure, Result};
use crate::notation::{is_integer, shown};
use crate::text::visible;

/// Few system calls, while the buffer stays in the second-level cache.
const BUFFER_LEN: usize = 128 << 10;

const FOR_ANY_BYTES: &str = "--format cdb or --format hex";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Tsv,
    Jsonl,
    Csv,
    Cdb,
    Hex,
}

/// How rows are shown, and any entries in CSV.
#[derive(clap::Args)]
pub struct Style {
    /// The value columns of rows to print, with commas between them [default: all]
    #[arg(long, value_name = "LIST")]
    columns: Vec<String>,
    /// Leave out the line of names that CSV begins with, and TSV for rows
    #[arg(long)]
    no_header: bool,
    /// In CSV, put no apostrophe before text that a spreadsheet would run as a formula
    #[arg(long)]
    verbatim: bool,
}

/// The side of a diff that an entry comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Old,
    New,
}

/// What it holds is written when it is dropped, so entries before an error are not lost.
pub struct Printer {
    out: BufWriter<StdoutLock<'static>>,
    format: Format,
    types: Types,
    is_terminal: bool,
    opening: Opening,
    /// Present if entries are printed as columns.
    columns: Option<output::Printer>,
    is_header_due: bool,
    has_rows: bool,
    /// Present if the entries are those of a diff.
    side: Option<Side>,
}

impl Printer {
    /// By default, rows are printed as JSON Lines and other entries as TSV.
    pub fn new(
        format: Option<Format>,
        style: &Style,
        schema: Option<&Schema>,
        types: Types,
    ) -> Result<Self> {
        let has_rows = schema.is_some_and(|schema| !schema.is_bare());
        let format = format.unwrap_or(if has_rows { Format::Jsonl } else { Format::Tsv });
        let as_columns = match (format, schema) {
            (Format::Csv, _) => Some(output::Format::Csv),
            (Format::Tsv, Some(_)) => Some(output::Format::Tsv),
            (Format::Jsonl, Some(_)) => Some(output::Format::JsonLines),
            _ => None,
        };
        let columns = as_columns.map(|it| output::Printer::new(it, schema.cloned(), types));
        let mut columns = columns.transpose()?.map(|it| it.verbatim(style.verbatim));
        if !style.columns.is_empty() {
            let refusal = "--columns applies to a table of rows, in the formats jsonl, tsv and csv";
            let printer = columns.ok_or_else(|| Failure::refused(refusal))?;
            columns = Some(printer.columns(&style.columns.join(","))?);
        }
        let stdout = io::stdout().lock();
        let is_terminal = stdout.is_terminal();
        Ok(Self {
            columns,
            is_header_due: !style.no_header && (has_rows || format == Format::Csv),
            has_rows,
            side: None,
            out: BufWriter::with_capacity(BUFFER_LEN, stdout),
            format,
            types,
            is_terminal,
            opening: Opening::default(),
        })
    }

    /// Whether a value is a row, which is shown only beside its key.
    pub fn has_rows(&self) -> bool {
        self.has_rows
    }

    /// Writes the line that `make` gives. `None` if entries are not printed as columns.
    fn as_columns(
        &mut self,
        make: impl FnOnce(&mut output::Printer) -> stillmap::Result<&[u8]>,
    ) -> Option<Result<()>> {
        let columns = self.columns.as_mut()?;
        let mut write = |line: stillmap::Result<&[u8]>, is_header: bool| {
            let line = line?;
            let line = &*match self.side.filter(|_| !line.is_empty()) {
                Some(side) => Cow::Owned(marked(self.format, side, is_header, line)),
                None => Cow::Borrowed(line),
            };
            match (self.is_terminal, self.format) {
                (false, _) => self.out.write_all(line),
                (true, Format::Jsonl) => {
                    self.out.write_all(escape_json(&String::from_utf8_lossy(line)).as_bytes())
                }
                (true, _) => write_visibly(&mut self.out, line),
            }
            .map_err(Failure::writing_output)
        };
        let header = if std::mem::take(&mut self.is_header_due) {
            write(columns.header(), true)
        } else {
            Ok(())
        };
        Some(header.and_then(|()| write(make(columns), false)))
    }

    /// A value and a line end.
    pub fn value(&mut self, value: &[u8]) -> Result<()> {
        let printed = self.as_columns(|it| it.value(value));
        printed.unwrap_or_else(|| self.line(&shown(self.types.value, value)?))
    }

    pub fn line(&mut self, text: &[u8]) -> Result<()> {
        self.data(text).and_then(|()| self.out.write_all(b"\n")).map_err(Failure::writing_output)
    }

    /// An entry with the value `default`, for an absent key that the user wrote as `given`. It has no
    /// `stored` bytes if it is not of the type. It is escaped where the format could not carry it.
    pub fn absent(
        &mut self,
        stored: Option<&[u8]>,
        given: &[u8],
        is_hex: bool,
        default: &str,
    ) -> Result<()> {
        let texts = || Vec::from_iter(given.split(|&byte| byte == b'\t'));
        if let Some(printed) = self.as_columns(|it| it.absent(stored, &texts(), default)) {
            return printed;
        }
        let (kind, key) = match stored {
            Some(stored) if self.format == Format::Hex => (None, Type::Hex.show(stored)?),
            Some(stored) if !is_hex => (self.types.key, shown(self.types.key, stored)?),
            _ => (None, given.into()),
        };
        match self.format {
            Format::Cdb => self.cdb(&key, default.as_bytes()),
            Format::Jsonl => match str::from_utf8(&key) {
                Ok(key) => self.jsonl([key, default], [kind, None]),
                Err(_) => self.jsonl([&visible(&key), default], [None; 2]),
            },
            _ if memchr::memchr3(b'\t', b'\n', b'\r', &key).is_some() => {
                self.tsv(visible(&key).as_bytes(), default.as_bytes())
            }
            _ => self.tsv(&key, default.as_bytes()),
        }
        .map_err(Failure::writing_output)
    }

    /// A stored key and value, as their types are written.
    #[inline]
    pub fn entry(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let printed = self.as_columns(|it| it.entry(key, value));
        printed.unwrap_or_else(|| self.typed_entry(self.types.key, key, value))
    }

    /// An entry of a diff, with the mark of its side.
    pub fn change(&mut self, side: Side, key: &[u8], value: &[u8]) -> Result<()> {
        self.side = Some(side);
        self.entry(key, value)
    }

    /// The answer to a lookup of `key`, which the user wrote as `digits` with `--hex`.
    #[inline]
    pub fn answer_to_hex(&mut self, key: &[u8], digits: &[u8], value: &[u8]) -> Result<()> {
        if self.columns.is_some() {
            return self.entry(key, value);
        }
        // The digits must not be encoded a second time.
        self.typed_entry(None, if self.format == Format::Hex { key } else { digits }, value)
    }

    #[inline]
    fn typed_entry(&mut self, key_type: Option<Type>, key: &[u8], value: &[u8]) -> Result<()> {
        // The hex format spells the stored bytes, whatever they stand for.
        let is_hex = self.format == Format::Hex;
        let kinds = if is_hex { [Some(Type::Hex); 2] } else { [key_type, self.types.value] };
        let (key, value) = (&*shown(kinds[0], key)?, &*shown(kinds[1], value)?);
        match self.format {
            Format::Tsv => {
                let survives =
                    survives_as_line(key, value) && self.opening.survives_with(key, value);
                if !survives && !self.is_terminal {
                    return Err(unfit_for_tsv(key, value));
                }
                self.tsv(key, value)
            }
            Format::Jsonl => match (str::from_utf8(key), str::from_utf8(value)) {
                (Ok(key), Ok(value)) => self.jsonl([key, value], kinds),
                _ => return Err(unfit(key, "is not UTF-8, which JSON", FOR_ANY_BYTES)),
            },
            Format::Cdb => self.cdb(key, value),
            Format::Hex | Format::Csv => self.tsv(key, value),
        }
        .map_err(Failure::writing_output)
    }

    pub fn flush(&mut self) -> Result<()> {
        self.out.flush().map_err(Failure::writing_output)
    }

    /// Marks the output as complete, in the format that has a way to.
    pub fn finish(mut self) -> Result<()> {
        if self.format == Format::Cdb {
            self.out.write_all(b"\n").map_err(Failure::writing_output)?;
        }
        // The header of a table with no entries.
        self.as_columns(|_| Ok(&[])).transpose()?;
        self.flush()?;
        tell(false, Vec::from_iter(self.columns.and_then(|it| it.notice())));
        Ok(())
    }

    #[inline]
    fn tsv(&mut self, key: &[u8], value: &[u8]) -> io::Result<()> {
        self.begin_mark()?;
        self.data(key)?;
        self.out.write_all(b"\t")?;
        self.data(value)?;
        self.out.write_all(b"\n")
    }

    fn cdb(&mut self, key: &[u8], value: &[u8]) -> io::Result<()> {
        let sign = if self.side == Some(Side::Old) { '-' } else { '+' };
        write!(self.out, "{sign}{},{}:", key.len(), value.len())?;
        self.data(key)?;
        self.out.write_all(b"->")?;
        self.data(value)?;
        self.out.write_all(b"\n")
    }

    fn jsonl(&mut self, fields: [&str; 2], kinds: [Option<Type>; 2]) -> io::Result<()> {
        self.begin_mark()?;
        for ((opening, text), kind) in ["{\"key\":", ",\"value\":"].iter().zip(fields).zip(kinds) {
            self.out.write_all(opening.as_bytes())?;
            if is_integer(kind) {
                self.out.write_all(text.as_bytes())?;
            } else if self.is_terminal {
                self.out.write_all(json_string(text).as_bytes())?;
            } else {
                serde_json::to_writer(&mut self.out, text)?;
            }
        }
        self.out.write_all(if self.side.is_some() { b"}}\n" } else { b"}\n" })
    }

    #[inline]
    fn begin_mark(&mut self) -> io::Result<()> {
        self.side.map_or(Ok(()), |side| self.out.write_all(mark(self.format, side)))
    }

    #[inline]
    fn data(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.is_terminal {
            self.out.write_all(visible(bytes).as_bytes())
        } else {
            self.out.write_all(bytes)
        }
    }
}

/// What comes before an entry of a diff.
fn mark(format: Format, side: Side) -> &'static [u8] {
    let [old, new] = match format {
        Format::Jsonl => [r#"{"old":"#, r#"{"new":"#],
        Format::Csv => ["-,", "+,"],
        _ => ["-\t", "+\t"],
    };
    if side == Side::Old { old } else { new }.as_bytes()
}

/// A finished line of columns, as one of a diff.
fn marked(format: Format, side: Side, is_header: bool, line: &[u8]) -> Vec<u8> {
    let mark = mark(format, side);
    match format {
        Format::Jsonl => [mark, line.trim_ascii_end(), b"}\n"].concat(),
        _ if is_header => [b"change", &mark[1..], line].concat(),
        _ => [mark, line].concat(),
    }
}

/// Lines for a terminal, on which only their tabs and line ends may act.
pub fn write_visibly(out: &mut impl Write, lines: &[u8]) -> io::Result<()> {
    let is_layout = |byte: &u8| matches!(byte, b'\t' | b'\n');
    lines.split_inclusive(is_layout).try_for_each(|piece| {
        let (text, end) =
            piece.split_at(piece.len() - usize::from(piece.last().is_some_and(is_layout)));
        out.write_all(visible(text).as_bytes()).and_then(|()| out.write_all(end))
    })
}

fn json_string(text: &str) -> String {
    escape_json(&serde_json::Value::from(text).to_string())
}

/// JSON allows DEL and the C1 controls unescaped, but a terminal acts on them.
pub fn escape_json(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for character in json.chars() {
        match character {
            '\u{7f}'..='\u{9f}' => escaped += &format!("\\u{:04x}", u32::from(character)),
            _ => escaped.push(character),
        }
    }
    escaped
}

#[cold]
fn unfit_for_tsv(key: &[u8], value: &[u8]) -> Failure {
    let has_line_end = |bytes: &[u8]| memchr::memchr2(b'\n', b'\r', bytes).is_some();
    let cause = if key.contains(&b'\t') {
        "has a tab in its key, which TSV"
    } else if has_line_end(key) || has_line_end(value) {
        "holds a line end, which TSV"
    } else {
        "would read back as an empty row or as the start of another kind of file, which TSV"
    };
    let is_text = str::from_utf8(key).is_ok() && str::from_utf8(value).is_ok();
    unfit(key, cause, if is_text { "--format cdb or --format jsonl" } else { FOR_ANY_BYTES })
}

#[cold]
fn unfit(key: &[u8], cause: &str, remedy: &str) -> Failure {
    Failure::refused(format!("the entry {} {cause} cannot carry; use {remedy}", Quoted(key)))
}
