//! CSV, as spreadsheets and databases write it.

mod columns;
mod delimiter;
mod rows;

use super::encoding::{Encoding, UTF8_MARK};
use super::lines::{LineEnd, skip_lines};
use super::report::{Error, Report, Result};
use super::tsv::notice_padding;
use super::window::Window;
use super::{Entry, Settings, Sink};
use columns::Columns;
use rows::{Limits, Row, Rows};

pub fn read(
    window: Window<'_>,
    settings: &Settings,
    report: &mut Report,
    mut sink: impl Sink,
) -> Result<()> {
    let mut rows = open(window, settings)?;
    let mut row = Row::default();
    if !read_filled(&mut rows, &mut row, settings, report)? {
        return Ok(());
    }
    let first = row.clone();
    let header = settings.header.unwrap_or(true).then_some(&first);
    let columns = Columns::choose(&first, header.is_some(), settings)
        .map_err(|cause| Error::at(first.line, cause))?;
    report.notes.push(columns.describe(header));
    rows.limits.key_column = Some(columns.key);

    let mut has_row = header.is_none() || read_filled(&mut rows, &mut row, settings, report)?;
    while has_row {
        let line = row.line;
        let entry =
            entry(&row, &first, &columns, settings).map_err(|cause| Error::at(line, cause))?;
        notice_padding(entry.key, line, report);
        if entry.value.trim_ascii().len() < entry.value.len() {
            report.notice(line, "a value begins or ends with white space, which is kept");
        }
        if entry.key.is_empty() {
            report.notice(line, "the key is empty");
        } else if entry.key.starts_with(UTF8_MARK) {
            report.notice(line, "a key begins with a byte-order mark, which is kept");
        }
        if header.is_some_and(|header| header.fields().eq(row.fields())) {
            report.notice(line, "a row repeats the header, and is kept as an entry");
        }
        if row.width() < first.filled_width() {
            report.notice(line, "a row has fewer fields than the first");
        }
        sink(entry).map_err(|cause| Error::at(line, cause))?;
        has_row = read_filled(&mut rows, &mut row, settings, report)?;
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
        None => delimiter::detect(&mut window, first_line)?,
    };
    let limits =
        Limits { key_column: None, key: settings.max_key_len, value: settings.max_value_len };
    Ok(Rows::new(window, delimiter, first_line, limits))
}

/// Reads the next row that is not blank. False at the end.
fn read_filled(
    rows: &mut Rows<'_>,
    row: &mut Row,
    settings: &Settings,
    report: &mut Report,
) -> Result<bool> {
    while rows.read(row)? {
        if settings.encoding != Encoding::Bytes && !row.is_utf8() {
            let cause = "the text is not UTF-8; name its encoding, as in --encoding windows-1252, \
                         or keep the bytes with --encoding bytes";
            return Err(Error::at(row.line, cause));
        }
        if !row.is_blank() {
            return Ok(true);
        }
        report.blank_lines += 1;
    }
    Ok(false)
}

fn entry<'a>(
    row: &'a Row,
    first: &Row,
    columns: &Columns,
    settings: &Settings,
) -> Result<Entry<'a>, String> {
    if row.width() > first.width() && row.filled_width() > first.width() && !settings.ragged {
        return Err(format!(
            "{} fields, but line {} has {}; quote a field that holds the delimiter, or give \
             --skip-lines {1} if line {1} is a title, --delimiter for another delimiter, or \
             --ragged to ignore the extra fields",
            row.width(),
            first.line,
            first.width()
        ));
    }
    let missing = |what: &str, column: usize| {
        format!(
            "the row ends after field {}, but the {what} is in column {}",
            row.width(),
            column + 1
        )
    };
    let key = row.get(columns.key).ok_or_else(|| missing("key", columns.key))?;
    let value = match columns.value.map(|column| row.get(column).ok_or(column)) {
        Some(Ok(value)) => value,
        Some(Err(column)) if !settings.ragged => {
            return Err(format!(
                "{}; --ragged gives such a key an empty value, --delimiter names another \
                 delimiter, and --skip-lines N passes over a title",
                missing("value", column)
            ));
        }
        _ => &[],
    };
    Ok(Entry { key, value, line: row.line })
}
