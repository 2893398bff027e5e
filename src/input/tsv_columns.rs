//! TSV of any width, from which `--key` and `--value` pick columns. A quote is a byte like any other.

use memchr::memchr_iter;

use super::columns::Columns;
use super::lines::{Lines, STRAY_RETURN, is_blank};
use super::report::{Error, Report, Result};
use super::settings::{MAX_KEY_LEN, key_too_long, max_row_len};
use super::suspicion::*;
use super::window::{Window, check_room};
use super::{Entry, Settings, Sink, ValueSource};

/// Far more than any table has; it bounds what a first row of bare delimiters can allocate.
pub const MAX_COLUMNS: usize = 1 << 20;

/// What the first row settles.
struct Shape {
    columns: Columns,
    line: u64,
    width: usize,
    header: Option<Vec<u8>>,
}

pub fn read(
    window: Window<'_>,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    let delimiter = settings.delimiter.unwrap_or(b'\t');
    let mut lines = Lines::new(window, settings.line_end, settings.skip_lines)?;
    let mut shape: Option<Shape> = None;
    let first_key_column = settings.key.as_deref().and_then(|key| key.parse::<usize>().ok());
    loop {
        let key_column = match &shape {
            Some(shape) => shape.columns.key,
            None => first_key_column.unwrap_or(1).saturating_sub(1),
        };
        let check = |start: &[u8]| check_start(start, delimiter, key_column);
        let Some(line) = lines.next(check)? else { return Ok(()) };
        let (number, text) = (line.number, line.text);
        let at_line = |cause| Error::at(number, cause);
        if text.iter().all(|&byte| byte == delimiter || is_blank(&[byte])) {
            report.blank_lines += 1;
            continue;
        }
        if line.has_return {
            return Err(Error::at(number, STRAY_RETURN));
        }
        if is_excel_hint(&line, settings, report) {
            continue;
        }
        let shape = match &shape {
            Some(shape) => shape,
            None => shape.insert(Shape::new(text, number, settings, report).map_err(at_line)?),
        };
        if shape.header.as_deref() == Some(text) {
            if number == shape.line {
                continue;
            }
            report.warn(number, "a row repeats the header, and is kept as an entry");
        }
        let entry @ Entry { key, value, .. } =
            shape.pick(text, number, settings, report).map_err(at_line)?;
        notice_quotes(key, value, number, report);
        notice_padding(key, number, report);
        notice_padded_value(value, number, report);
        notice_encoding(&line, settings, report);
        sink(entry).map_err(at_line)?;
    }
}

impl Shape {
    fn new(
        text: &[u8],
        line: u64,
        settings: &Settings,
        report: &mut Report,
    ) -> Result<Self, String> {
        let first = first_fields(text, settings.delimiter.unwrap_or(b'\t'))?;
        let has_header = settings.header.unwrap_or_else(|| settings.names_a_column());
        let columns = Columns::choose(&first, line, has_header, settings, report)?;
        check_room(text.len()).map_err(|error| error.to_string())?;
        if settings.header.is_none() && !has_header {
            report.notice(line, "the first row is read as data; --header passes over it");
        }
        Ok(Self { columns, line, width: first.len(), header: has_header.then(|| text.to_vec()) })
    }

    fn pick<'a>(
        &self,
        text: &'a [u8],
        line: u64,
        settings: &'a Settings,
        report: &mut Report,
    ) -> Result<Entry<'a>, String> {
        let (mut key, mut value, mut width, mut filled_width) = (None, None, 0, 0);
        for field in fields(text, settings.delimiter.unwrap_or(b'\t')) {
            key = key.or((width == self.columns.key).then_some((field, false)));
            value = value.or((Some(width) == self.columns.value).then_some((field, false)));
            width += 1;
            filled_width = if field.is_empty() { filled_width } else { width };
        }
        if filled_width > self.width && !settings.ragged {
            return Err(too_many_fields(width, self.line, self.width));
        }
        if width < self.width {
            report.notice(line, "a row has fewer fields than the first");
        }
        let entry = self.columns.entry(key, value, width, line, settings)?;
        if entry.key.is_empty() && settings.nulls.is_none() {
            report.notice(line, "the key is empty");
        }
        Ok(if settings.value == ValueSource::WholeLine {
            Entry { value: text, ..entry }
        } else {
            entry
        })
    }
}

pub fn first_fields(text: &[u8], delimiter: u8) -> Result<Vec<&[u8]>, String> {
    let first: Vec<_> = fields(text, delimiter).take(MAX_COLUMNS + 1).collect();
    if first.len() > MAX_COLUMNS {
        return Err(format!("more than {MAX_COLUMNS} fields"));
    }
    Ok(first)
}

pub fn too_many_fields(width: usize, first_line: u64, first_width: usize) -> String {
    format!(
        "{width} fields, but line {first_line} has {first_width}; give --skip-lines {first_line} if \
         line {first_line} is a title, --format csv if quotes hold a field together, or --ragged to \
         ignore the extra fields"
    )
}

fn fields(text: &[u8], delimiter: u8) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    memchr_iter(delimiter, text).chain([text.len()]).map(move |end| {
        let field = &text[start..end];
        start = end + 1;
        field
    })
}

/// Refuses a line by its beginning.
pub fn check_start(start: &[u8], delimiter: u8, key_column: usize) -> Result<(), String> {
    // A longer line is not searched again at every read, which would take quadratic time.
    let is_searched = start.len() <= 4 * MAX_KEY_LEN;
    let limit = max_row_len(MAX_COLUMNS);
    let key_len = || fields(start, delimiter).nth(key_column).map_or(0, <[u8]>::len);
    if is_searched && key_len() > MAX_KEY_LEN {
        Err(key_too_long())
    } else if start.len() > limit {
        Err(format!("the row is past the limit of {limit} bytes"))
    } else {
        Ok(())
    }
}
