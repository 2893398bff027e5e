//! CSV, as spreadsheets and databases write it.

mod delimiter;
mod records;
mod rows;

use super::columns::Columns;
use super::encoding::{Encoding, UTF8_MARK};
use super::lines::{LineEnd, skip_lines};
use super::report::{Error, Report, Result};
use super::settings::{MAX_KEY_LEN, MAX_VALUE_LEN};
use super::suspicion::{notice_padded_value, notice_padding};
use super::window::{Window, check_room};
use super::{Entry, Flag, Format, Parser, Settings, Sink, ValueSource};
use rows::{Limits, Row, Rows};

pub const CSV: Format = Format {
    names: &["csv"],
    extensions: &["csv"],
    flags: &[
        Flag::Key,
        Flag::Value,
        Flag::Columns,
        Flag::WholeLine,
        Flag::NoValue,
        Flag::Header,
        Flag::Delimiter,
        Flag::Escape,
        Flag::Nulls,
        Flag::Ragged,
        Flag::SkipLines,
        Flag::Encoding,
    ],
    parser: Parser::Fields(read, records::open),
};

const DOUBLED_BACKSLASHES: &str =
    "doubled backslashes are kept; if they are escapes, as in Spark's CSV, give --escape '\\'";

fn read(
    window: Window<'_>,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    let mut row = Row::default();
    row.written = (settings.value == ValueSource::WholeLine).then(Vec::new);
    read_rows(open(window, settings)?, &mut row, settings, report, sink)
        .map_err(|error| explain(error, &row))
}

/// Adds a hint to an error that was met in `row`.
fn explain(mut error: Error, row: &Row) -> Error {
    if row.has_backslash {
        error.cause += "; if a backslash escapes quotes, as in Spark's CSV, give --escape '\\'";
    }
    error
}

fn read_rows(
    mut rows: Rows<'_>,
    row: &mut Row,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    if !read_filled(&mut rows, row, settings, report)? {
        return Ok(());
    }
    let first = row.copy()?;
    let header = settings.header.unwrap_or(true).then_some(&first);
    let names: Vec<_> = first.fields().collect();
    let columns = Columns::choose(&names, first.line, header.is_some(), settings, report)
        .map_err(|cause| Error::at(first.line, cause))?;
    notice_swallowed_rows(&first, &first, rows.delimiter, report);
    rows.limits.key_column = Some(columns.key);

    let mut has_row = header.is_none() || read_filled(&mut rows, row, settings, report)?;
    while has_row {
        let line = row.line;
        let entry =
            entry(row, &first, &columns, settings).map_err(|cause| Error::at(line, cause))?;
        notice_swallowed_rows(row, &first, rows.delimiter, report);
        if rows.delimiter == b' ' && columns.value.is_some_and(|at| row.filled_width() > at + 1) {
            report
                .notice(line, "the value ends at a space; --format map keeps the rest of the line");
        }
        if row.has_backslash
            && !settings.names_escape()
            && [entry.key, entry.value].iter().any(|it| row.looks_escaped(it))
        {
            report.warn(line, DOUBLED_BACKSLASHES);
        }
        notice_padding(entry.key, line, report);
        notice_padded_value(entry.value, line, report);
        if entry.key.is_empty() && settings.nulls.is_none() {
            report.notice(line, "the key is empty");
        } else if entry.key.starts_with(UTF8_MARK) {
            report.notice(line, "a key begins with a byte-order mark, which is kept");
        }
        if header.is_some_and(|header| header.fields().eq(row.fields())) {
            report.warn(line, "a row repeats the header, and is kept as an entry");
        }
        if row.width() < first.filled_width() {
            report.notice(line, "a row has fewer fields than the first");
        }
        sink(entry).map_err(|cause| Error::at(line, cause))?;
        has_row = read_filled(&mut rows, row, settings, report)?;
    }
    Ok(())
}

/// Passes over what lies above the first row, and settles the delimiter.
fn open<'a>(mut window: Window<'a>, settings: &Settings) -> Result<Rows<'a>> {
    // Excel's hint is a line like any other to --skip-lines, but counts even when skipped.
    let hint = delimiter::take_hint(&mut window)?;
    let hint_lines = u64::from(hint.is_some());
    skip_lines(&mut window, LineEnd::Any, settings.skip_lines.saturating_sub(hint_lines))?;
    let first_line = settings.skip_lines.max(hint_lines) + 1;
    let delimiter = match settings.delimiter.or(hint) {
        Some(delimiter) => delimiter,
        None => delimiter::detect(&mut window, settings.escape, first_line)?,
    };
    let limits = Limits { key_column: None, key: MAX_KEY_LEN, value: MAX_VALUE_LEN };
    Ok(Rows::new(window, delimiter, settings.escape, first_line, limits))
}

/// Reads the next row that is not blank. False at the end.
fn read_filled(
    rows: &mut Rows<'_>,
    row: &mut Row,
    settings: &Settings,
    report: &mut Report,
) -> Result<bool> {
    while read_text(rows, row, settings)? {
        if !row.is_blank() {
            return Ok(true);
        }
        report.blank_lines += 1;
    }
    Ok(false)
}

/// Reads the next row, which must be text. False at the end.
#[inline]
fn read_text(rows: &mut Rows<'_>, row: &mut Row, settings: &Settings) -> Result<bool> {
    let has_row = rows.read(row)?;
    if settings.encoding != Encoding::Bytes && !row.is_utf8() {
        let cause = "the text is not UTF-8; name its encoding, as in --encoding windows-1252, or \
                     keep the bytes with --encoding bytes";
        return Err(Error::at(row.line, cause));
    }
    Ok(has_row)
}

#[inline]
fn check_width(row: &Row, first: &Row, settings: &Settings) -> Result<(), String> {
    if row.width() > first.width() && row.filled_width() > first.width() && !settings.ragged {
        return Err(format!(
            "{} fields, but line {} has {}; quote a field that holds the delimiter, or give \
             --skip-lines {1} if line {1} is a title, --delimiter for another delimiter, or \
             --ragged to ignore the extra fields{}",
            row.width(),
            first.line,
            first.width(),
            if settings.delimiter == Some(b' ') {
                "; --format map keeps them in the value"
            } else {
                ""
            }
        ));
    }
    Ok(())
}

fn entry<'a>(
    row: &'a Row,
    first: &Row,
    columns: &Columns,
    settings: &'a Settings,
) -> Result<Entry<'a>, String> {
    check_width(row, first, settings)?;
    let value = columns.value.and_then(|column| row.field(column));
    let entry = columns.entry(row.field(columns.key), value, row.width(), row.line, settings)?;
    Ok(Entry { value: row.written.as_deref().unwrap_or(entry.value), ..entry })
}

/// A stray quote runs on to the next one, and takes the rows between them into its field. The sign
/// is lines that would be rows of the usual width if the quotes were data.
#[inline]
fn notice_swallowed_rows(row: &Row, first: &Row, delimiter: u8, report: &mut Report) {
    if !row.spans_lines || check_room(row.fields().map(|it| it.len() + 1).sum()).is_err() {
        return;
    }
    let joined = row.fields().collect::<Vec<_>>().join(&delimiter);
    let lines = joined.split(|byte| matches!(byte, b'\n' | b'\r')).filter(|line| !line.is_empty());
    let widths = lines.map(|line| 1 + memchr::memchr_iter(delimiter, line).count());
    // The first row has no other to be measured by, so its first line stands for it.
    let usual = if row.line == first.line { widths.clone().next() } else { Some(first.width()) };
    if widths.filter(|&width| width > 1 && Some(width) == usual).nth(1).is_some() {
        report.warn(
            row.line,
            "a quoted field has swallowed what look like whole rows; if its quotes are stray, \
             --format tsv with --key and --value reads them as data",
        );
    }
}
