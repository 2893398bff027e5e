//! CSV as rows of many fields. An empty field is null unless it is quoted.

use super::super::Settings;
use super::super::records::{Batch, Dialect, Head, Records};
use super::super::report::{Error, Report, Result};
use super::super::window::Window;
use super::rows::{Row, Rows};
use super::{
    DOUBLED_BACKSLASHES, check_width, explain, notice_swallowed_rows, read_filled, read_text,
};

struct Reader<'a> {
    rows: Rows<'a>,
    row: Row,
    first: Row,
    /// Whether `row` is still to be given, as the first is if there is no header.
    is_due: bool,
    head: Head,
    settings: &'a Settings,
}

pub fn open<'a>(
    window: Window<'a>,
    settings: &'a Settings,
    report: &mut Report,
) -> Result<Option<Box<dyn Records + 'a>>> {
    let (mut rows, mut row) = (super::open(window, settings)?, Row::default());
    row.written = Some(Vec::new());
    if !read_filled(&mut rows, &mut row, settings, report).map_err(|it| explain(it, &row))? {
        return Ok(None);
    }
    let (first, has_names) = (row.copy()?, settings.header.unwrap_or(true));
    notice_swallowed_rows(&first, &first, rows.delimiter, report);
    // No field is a key yet, so each may be as long as a value.
    rows.limits.key_column = Some(usize::MAX);
    let head = Head {
        dialect: Dialect::Csv { delimiter: rows.delimiter, escape: settings.escape },
        names: first.fields().map(Vec::from).collect(),
        has_names,
        line: first.line,
        written: first.written.clone().unwrap_or_default(),
    };
    Ok(Some(Box::new(Reader { rows, row, first, is_due: !has_names, head, settings })))
}

impl Reader<'_> {
    fn advance(&mut self, batch: &Batch, report: &mut Report) -> Result<bool> {
        if batch.written.is_none() {
            self.row.written = None;
        }
        if std::mem::take(&mut self.is_due) {
            return Ok(true);
        }
        while read_text(&mut self.rows, &mut self.row, self.settings)? {
            if !self.row.is_blank() || batch.keeps_blank(self.row.width() == 1) {
                return Ok(true);
            }
            report.blank_lines += 1;
        }
        Ok(false)
    }
}

impl Records for Reader<'_> {
    fn head(&self) -> &Head {
        &self.head
    }

    fn read(&mut self, batch: &mut Batch, report: &mut Report) -> Result<bool> {
        if !self.advance(batch, report).map_err(|it| explain(it, &self.row))? {
            return Ok(false);
        }
        let Self { rows, row, first, settings, .. } = &*self;
        let at_line = |cause| explain(Error::at(row.line, cause), row);
        check_width(row, first, settings).map_err(at_line)?;
        notice_swallowed_rows(row, first, rows.delimiter, report);
        if row.width() < first.width() && row.width() < first.filled_width() {
            report.notice(row.line, "a row has fewer fields than the first");
        }
        if self.head.has_names && first.fields().eq(row.fields()) {
            report.warn(row.line, "a row repeats the header, and is kept");
        }
        let chosen = || batch.places.iter().filter_map(|&place| row.get(place));
        if row.has_backslash && !settings.names_escape() && chosen().any(|it| row.looks_escaped(it))
        {
            report.warn(row.line, DOUBLED_BACKSLASHES);
        }
        batch.push(row.line, row.len(), |place| {
            row.field(place)
                .filter(|(text, is_quoted)| *is_quoted || !text.is_empty())
                .map(|it| it.0)
        })?;
        let written = row.written.as_deref().unwrap_or_default();
        batch.keep(written, row.width(), rows.delimiter).map_err(at_line)?;
        Ok(true)
    }
}
