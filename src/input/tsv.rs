//! The two formats of raw lines: a key, a tab and a value; and keys alone.

use memchr::{memchr, memchr2, memchr3};

use super::compression::is_compressed;
use super::encoding::{self, Encoding};
use super::lines::{CR_SAMPLE, Line, Lines, STRAY_RETURN, is_blank};
use super::report::{Error, Header, Report, Result, excerpt};
use super::settings::{MAX_KEY_LEN, MAX_VALUE_LEN, key_too_long, value_too_long};
use super::suspicion::*;
use super::window::Window;
use super::{Entry, Flag, Format, Parser, Settings, Sink, ValueSource, tsv_columns, tsv_records};

pub const TSV: Format = Format {
    names: &["tsv"],
    extensions: &["tsv"],
    flags: &[
        Flag::Key,
        Flag::Value,
        Flag::Columns,
        Flag::WholeLine,
        Flag::NoValue,
        Flag::Header,
        Flag::Delimiter,
        Flag::Ragged,
        Flag::Nulls,
        Flag::SkipLines,
        Flag::Encoding,
        Flag::LineEnd,
    ],
    parser: Parser::Fields(read, tsv_records::open),
};

pub const LINES: Format = Format {
    names: &["lines"],
    extensions: &["lines"],
    flags: &[Flag::NoValue, Flag::Header, Flag::SkipLines, Flag::Encoding, Flag::LineEnd],
    parser: Parser::Text(read_keys),
};

const ROW_NUMBERS: &str = "the keys look like the row numbers that pandas writes; --key and --value \
                           choose columns by name";
const MOVED_KEY: &str = "the keys come from column 1, but the first input's keys have the name of \
                         another; --key and --value choose columns by name";

fn read(
    window: Window<'_>,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    if settings.key.is_some() || settings.value != ValueSource::Default {
        return tsv_columns::read(window, settings, report, sink);
    }
    let delimiter = settings.delimiter.unwrap_or(b'\t');
    let is_empty_row = |text: &[u8]| is_empty_row(text, delimiter);
    let check = |start: &[u8]| {
        let key_len = memchr(delimiter, start).unwrap_or(start.len());
        if key_len > MAX_KEY_LEN {
            Err(format!("{}, with no {} in sight", key_too_long(), name_of(delimiter)))
        } else if start.len() - key_len > MAX_VALUE_LEN + 1 {
            Err(value_too_long())
        } else {
            Ok(())
        }
    };
    let mut lines = Lines::new(window, settings.line_end, settings.skip_lines)?;
    let mut header = Header { is_due: settings.header == Some(true) };
    let mut entries = 0u64;
    let (mut lone_first_key, mut has_unnamed_column) = (None, false);
    while let Some(line) = lines.next(check)? {
        let Line { number, text, has_return } = line;
        if is_excel_hint(&line, settings, report) {
            continue;
        }
        let (key, value) = match memchr(delimiter, text) {
            Some(at) if at > 0 || !is_empty_row(text) => (&text[..at], &text[at + 1..]),
            found if found.is_some() || is_blank(text) => {
                report.blank_lines += 1;
                continue;
            }
            _ if settings.ragged || header.is_due => (text, &[][..]),
            _ => return Err(no_delimiter(&line, delimiter)),
        };
        if has_return && hides_a_line(key, value, delimiter) {
            return Err(Error::at(number, STRAY_RETURN));
        }
        if std::mem::take(&mut has_unnamed_column) && key == b"0" {
            report.warn(number, ROW_NUMBERS);
        }
        has_unnamed_column = number == 1 && key.is_empty() && value.contains(&delimiter);
        if header.takes(number, text, report) {
            compare_headers([key, value], delimiter, number, report);
            continue;
        }
        notice_quotes(key, value, number, report);
        if entries < SEARCHED {
            if delimiter == b'\t' && value.contains(&b'\t') {
                report.notice(number, "the value holds more tabs; --value picks one column");
            }
            notice_padded_value(value, number, report);
            if entries == 0 && is_empty_row(value) {
                lone_first_key = Some(number);
            } else if let Some(first) = lone_first_key.take().filter(|_| !is_empty_row(value)) {
                report.notice(
                    first,
                    "the first key has no value; --skip-lines N passes over a title",
                );
            }
        }
        entries += 1;
        notice_padding(key, number, report);
        notice_encoding(&line, settings, report);
        let forms = [key, value].map(|field| settings.form_of(field, false));
        sink(Entry { key, value, forms, line: number })
            .map_err(|cause| Error::at(number, cause))?;
    }
    Ok(())
}

/// A line is split at its first tab whatever the header says, so columns that have moved get a warning.
fn compare_headers(names: [&[u8]; 2], delimiter: u8, line: u64, report: &mut Report) {
    let own = || names.map(|name| String::from_utf8_lossy(name).into_owned()).to_vec();
    let key = report.earlier_names.get_or_insert_with(own)[0].as_bytes();
    if names[0] != key && names[1].split(|&byte| byte == delimiter).any(|name| name == key) {
        report.warn(line, MOVED_KEY);
    }
}

fn read_keys(
    window: Window<'_>,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    let check = |start: &[u8]| {
        if start.len() > MAX_KEY_LEN { Err(key_too_long()) } else { Ok(()) }
    };
    let mut lines = Lines::new(window, settings.line_end, settings.skip_lines)?;
    let mut header = Header { is_due: settings.header == Some(true) };
    while let Some(line) = lines.next(check)? {
        let Line { number, text: key, has_return } = line;
        if has_return {
            return Err(Error::at(number, STRAY_RETURN));
        }
        if key.is_empty() || (is_blank(key) && settings.encoding != Encoding::Bytes) {
            if !key.is_empty() {
                report
                    .notice(number, "white space alone is a blank line; --encoding bytes keeps it");
            }
            report.blank_lines += 1;
            continue;
        }
        if header.takes(number, key, report) {
            continue;
        }
        notice_padding(key, number, report);
        notice_encoding(&line, settings, report);
        sink(Entry::written(key, &[], number)).map_err(|cause| Error::at(number, cause))?;
    }
    Ok(())
}

/// Whether an entry that is written as a line of TSV is read back as the same entry.
#[inline]
pub fn survives_as_line(key: &[u8], value: &[u8]) -> bool {
    if key.is_empty() && is_empty_row(value, b'\t') {
        return false;
    }
    if memchr3(b'\t', b'\n', b'\r', key).is_none() && memchr2(b'\n', b'\r', value).is_none() {
        return true;
    }
    memchr2(b'\t', b'\n', key).is_none()
        && memchr(b'\n', value).is_none()
        && !value.ends_with(b"\r")
        && !hides_a_line(key, value, b'\t')
}

/// The first bytes of some TSV that is being written, by which a reader tells what kind of file it is.
#[derive(Debug, Default)]
pub struct Opening(Vec<u8>);

impl Opening {
    /// Adds an entry's line, and tells whether a file that ended there would still be read as it is.
    #[inline]
    pub fn survives_with(&mut self, key: &[u8], value: &[u8]) -> bool {
        let room = encoding::SAMPLE - self.0.len();
        if room == 0 {
            return true;
        }
        let is_first = self.0.is_empty();
        let line = || [key, b"\t", value, b"\n"].into_iter().flatten();
        self.0.extend(line().take(room));
        let is_hint = key == EXCEL_HINT && value.is_empty();
        let ends_at_returns = || {
            key.len() + 1 + value.len() >= CR_SAMPLE && line().take(CR_SAMPLE).any(|&b| b == b'\r')
        };
        !(encoding::is_not_plain(&self.0)
            || is_first && (is_compressed(key) || is_hint || ends_at_returns()))
    }
}

/// Spreadsheets save an empty row as its delimiters.
fn is_empty_row(text: &[u8], delimiter: u8) -> bool {
    text.iter().all(|&byte| byte == delimiter)
}

/// Whether the line would also make sense if a CR in it were a line end.
fn hides_a_line(key: &[u8], value: &[u8], delimiter: u8) -> bool {
    key.starts_with(b"\r")
        || memchr(b'\r', value).is_some_and(|at| value[at..].contains(&delimiter))
}

#[cold]
fn no_delimiter(line: &Line<'_>, delimiter: u8) -> Error {
    let remedy = match line.text {
        [b'{' | b'[', ..] => "--format jsonl reads JSON Lines, --format json a document",
        [b'+', b'0'..=b'9', ..] if line.text.contains(&b'>') => "--format cdb reads cdb text",
        text if memchr2(b',', b';', text).is_some() => "--format csv reads CSV",
        [b'#', ..] => "--format map reads a table with comments",
        text if text.contains(&b' ') => {
            "--format map splits at white space, --format lines reads keys alone"
        }
        text if text.contains(&b':') => {
            "--delimiter : splits at a colon, --format lines reads keys alone"
        }
        _ => "--format lines reads keys alone",
    };
    let cause = format!(
        "no {} in {}; {remedy}, --skip-lines N passes over a title, and --ragged gives such a \
         key an empty value",
        name_of(delimiter),
        excerpt(line.text)
    );
    Error::at(line.number, cause)
}

fn name_of(delimiter: u8) -> String {
    if delimiter == b'\t' { "tab".into() } else { format!("{:?}", char::from(delimiter)) }
}
