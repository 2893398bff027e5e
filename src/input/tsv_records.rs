//! TSV as rows of many fields. An empty field is null.

use std::ops::Range;

use memchr::memchr_iter;

use super::Settings;
use super::lines::{Line, Lines, STRAY_RETURN, is_blank};
use super::records::{Batch, Dialect, Head, Records};
use super::report::{Error, Report, Result};
use super::suspicion::{is_excel_hint, notice_quotes};
use super::tsv_columns::{MAX_COLUMNS, check_start, first_fields, too_many_fields};
use super::window::Window;

struct Reader<'a> {
    lines: Lines<'a>,
    head: Head,
    /// Whether the first row is still to be given, as it is if there is no header.
    is_due: bool,
    fields: Vec<Range<usize>>,
    settings: &'a Settings,
}

pub fn open<'a>(
    window: Window<'a>,
    settings: &'a Settings,
    report: &mut Report,
) -> Result<Option<Box<dyn Records + 'a>>> {
    let delimiter = settings.delimiter.unwrap_or(b'\t');
    let mut lines = Lines::new(window, settings.line_end, settings.skip_lines)?;
    let (line, written) = loop {
        let Some(line) = next(&mut lines, delimiter)? else { return Ok(None) };
        if is_empty(line.text, delimiter) {
            report.blank_lines += 1;
        } else if !is_excel_hint(&line, settings, report) {
            break (line.number, line.text.to_vec());
        }
    };
    let first = first_fields(&written, delimiter).map_err(|cause| Error::at(line, cause))?;
    let names = first.into_iter().map(Vec::from).collect();
    // Rows need names, so only a key that is given by its number suggests that there are none.
    let has_names = settings.header.unwrap_or(settings.key.is_none() || settings.names_a_column());
    if settings.header.is_none() && !has_names {
        report.notice(line, "the first row is read as data; --header takes it for the names");
    }
    let head = Head { dialect: Dialect::Tsv { delimiter }, names, has_names, line, written };
    Ok(Some(Box::new(Reader { lines, head, is_due: !has_names, fields: Vec::new(), settings })))
}

fn next<'a>(lines: &'a mut Lines<'_>, delimiter: u8) -> Result<Option<Line<'a>>> {
    match lines.next(|start| check_start(start, delimiter, usize::MAX))? {
        Some(line) if line.has_return && !is_blank(line.text) => {
            Err(Error::at(line.number, STRAY_RETURN))
        }
        line => Ok(line),
    }
}

fn is_empty(text: &[u8], delimiter: u8) -> bool {
    text.iter().all(|&byte| byte == delimiter || is_blank(&[byte]))
}

impl Records for Reader<'_> {
    fn head(&self) -> &Head {
        &self.head
    }

    fn read(&mut self, batch: &mut Batch, report: &mut Report) -> Result<bool> {
        let Self { lines, head, is_due, fields, settings } = self;
        let (delimiter, width) = (settings.delimiter.unwrap_or(b'\t'), head.names.len());
        let (line, text) = loop {
            if std::mem::take(is_due) {
                break (head.line, &head.written[..]);
            }
            let Some(Line { number, text, .. }) = next(lines, delimiter)? else { return Ok(false) };
            if !is_empty(text, delimiter) || batch.keeps_blank(!text.contains(&delimiter)) {
                break (number, text);
            }
            report.blank_lines += 1;
        };
        fields.clear();
        for end in memchr_iter(delimiter, text).chain([text.len()]).take(MAX_COLUMNS + 1) {
            fields.push(fields.last().map_or(0, |last| last.end + 1)..end);
        }
        let has_more =
            fields.get(width).is_some_and(|it| text[it.start..].iter().any(|&b| b != delimiter));
        if has_more && !settings.ragged || fields.len() > MAX_COLUMNS {
            return Err(Error::at(line, too_many_fields(fields.len(), head.line, width)));
        } else if fields.len() < width {
            report.notice(line, "a row has fewer fields than the first");
        } else if head.has_names && text == head.written {
            report.warn(line, "a row repeats the header, and is kept");
        }
        let field = |place| {
            fields
                .get(place)
                .filter(|it: &&Range<usize>| !it.is_empty())
                .map(|it| &text[it.clone()])
        };
        for field in batch.places.iter().filter_map(|&place| field(place)) {
            notice_quotes(field, b"", line, report);
        }
        batch.push(line, text.len(), field)?;
        batch.keep(text, fields.len(), delimiter).map_err(|cause| Error::at(line, cause))?;
        Ok(true)
    }
}
