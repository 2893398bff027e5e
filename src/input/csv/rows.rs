//! Splits CSV into rows of fields, as RFC 4180 has it but with any delimiter and any line end.
//!
//! The csv crate accepts every input: a quote that is never closed swallows the rest of the file
//! without a word. Here that is an error, and a field is refused as soon as it passes its limit.

use std::io::BufRead;

use memchr::{memchr2, memchr2_iter, memchr3};

use super::super::columns::Field;
use super::super::lines::is_blank;
use super::super::report::{Error, Result};
use super::super::window::{Window, check_room, make_room};

/// Far more than any spreadsheet has; it bounds what a row of bare delimiters can allocate.
const MAX_FIELDS: usize = 1 << 20;

#[derive(Clone, Default)]
pub struct Row {
    /// The line on which the row starts.
    pub line: u64,
    /// The fields, each followed by a zero, so that no character can span two of them.
    text: Vec<u8>,
    ends: Vec<usize>,
    /// The columns of the quoted fields that are empty, which are no nulls.
    quoted_empty: Vec<usize>,
    has_quotes: bool,
    /// Whether a quoted field holds a backslash that was kept, and whether one holds a doubled quote.
    pub has_backslash: bool,
    has_doubled_quote: bool,
    /// Whether a quoted field holds a line end.
    pub spans_lines: bool,
    /// The row as the file has it, without its line end. It is kept only if this is `Some`.
    pub written: Option<Vec<u8>>,
}

impl Row {
    pub fn width(&self) -> usize {
        self.ends.len()
    }

    /// About how many bytes it has.
    pub fn len(&self) -> usize {
        self.text.len()
    }

    /// The width without the empty fields at the end, which spreadsheets add and drop freely.
    pub fn filled_width(&self) -> usize {
        (0..self.width()).rfind(|&column| self.get(column) != Some(b"")).map_or(0, |last| last + 1)
    }

    pub fn get(&self, column: usize) -> Option<&[u8]> {
        let end = *self.ends.get(column)?;
        Some(&self.text[column.checked_sub(1).map_or(0, |before| self.ends[before] + 1)..end])
    }

    pub fn field(&self, column: usize) -> Option<Field<'_>> {
        self.get(column).map(|text| (text, text.is_empty() && self.quoted_empty.contains(&column)))
    }

    /// Whether its quoted text looks escaped as Spark does it: it has backslashes, and all come in pairs.
    pub fn looks_escaped(&self, field: &[u8]) -> bool {
        let mut runs = field.split(|&byte| byte != b'\\').filter(|run| !run.is_empty()).peekable();
        !self.has_doubled_quote && runs.peek().is_some() && runs.all(|run| run.len() % 2 == 0)
    }

    /// A copy of its fields.
    pub fn copy(&self) -> Result<Self> {
        check_room(self.text.len() + self.written.as_ref().map_or(0, Vec::len))
            .map_err(|it| Error::reading(self.line, it))?;
        Ok(self.clone())
    }

    pub fn fields(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.width()).filter_map(|column| self.get(column))
    }

    pub fn is_blank(&self) -> bool {
        self.fields().all(|field| if self.has_quotes { field.is_empty() } else { is_blank(field) })
    }

    #[inline]
    fn keep_written(&mut self, bytes: &[u8]) -> Result<()> {
        if let Some(written) = &mut self.written {
            make_room(written, bytes.len()).map_err(|it| Error::reading(self.line, it))?;
            written.extend_from_slice(bytes);
        }
        Ok(())
    }

    pub fn is_utf8(&self) -> bool {
        str::from_utf8(&self.text).is_ok()
    }
}

/// How many bytes a row may take.
#[derive(Clone, Copy)]
pub struct Limits {
    /// Until this is known, every field is held to the limit for keys.
    pub key_column: Option<usize>,
    pub key: usize,
    pub value: usize,
}

pub struct Rows<'a> {
    window: Window<'a>,
    pub delimiter: u8,
    escape: Option<u8>,
    line: u64,
    pub limits: Limits,
}

impl<'a> Rows<'a> {
    pub fn new(
        window: Window<'a>,
        delimiter: u8,
        escape: Option<u8>,
        first_line: u64,
        limits: Limits,
    ) -> Self {
        Self { window, delimiter, escape, line: first_line, limits }
    }

    /// Reads the next row into `row`. False at the end.
    pub fn read(&mut self, row: &mut Row) -> Result<bool> {
        row.text.clear();
        row.ends.clear();
        row.quoted_empty.clear();
        (row.has_quotes, row.spans_lines) = (false, false);
        (row.has_backslash, row.has_doubled_quote) = (false, false);
        row.written.iter_mut().for_each(Vec::clear);
        row.line = self.line;
        if self.window.fill_buf()?.is_empty() {
            return Ok(false);
        }
        loop {
            if self.skip(row, b'"')? {
                row.has_quotes = true;
                self.read_quoted(row)?;
            } else {
                self.read_bare(row)?;
            }
            row.ends.push(row.text.len());
            row.text.push(0);
            if self.skip(row, self.delimiter)? {
                if row.width() == MAX_FIELDS {
                    return Err(Error::at(row.line, format!("more than {MAX_FIELDS} fields")));
                }
            } else if self.window.skip_line_end()? || self.window.fill_buf()?.is_empty() {
                self.line += 1;
                return Ok(true);
            } else {
                let cause = format!(
                    "text follows the closing quote of field {}; a quote inside quotes is written \
                     twice, and --delimiter names another delimiter",
                    row.width()
                );
                return Err(Error::at(row.line, cause));
            }
        }
    }

    fn read_bare(&mut self, row: &mut Row) -> Result<()> {
        loop {
            let bytes = self.window.fill_buf()?;
            let (end, available) = (memchr3(self.delimiter, b'\n', b'\r', bytes), bytes.len());
            self.append(row, end.unwrap_or(available))?;
            if end.is_some() || available == 0 {
                return Ok(());
            }
        }
    }

    fn read_quoted(&mut self, row: &mut Row) -> Result<()> {
        let start = row.text.len();
        loop {
            let bytes = self.window.fill_buf()?;
            if bytes.is_empty() {
                let cause =
                    format!("the quote that opens field {} is never closed", row.width() + 1);
                return Err(Error::at(row.line, cause));
            }
            let end = memchr2(b'"', self.escape.unwrap_or(b'\\'), bytes);
            let (found, available) = (end.map(|at| bytes[at]), bytes.len());
            self.append(row, end.unwrap_or(available))?;
            if let Some(byte) = found.filter(|&byte| byte != b'"') {
                // Before anything but a quote or itself, the escape is data.
                match (self.escape, self.window.peek(2)?) {
                    (Some(_), &[_, next]) if next == b'"' || next == byte => {
                        _ = self.skip(row, byte)?
                    }
                    (escape, _) => row.has_backslash |= escape.is_none(),
                }
                self.append(row, 1)?;
            } else if found.is_some() {
                self.skip(row, b'"')?;
                if self.window.peek(1)? != b"\"" {
                    break;
                }
                row.has_doubled_quote = true;
                self.append(row, 1)?;
            }
        }
        if row.text.len() == start {
            row.quoted_empty.push(row.ends.len());
        }
        let field = &row.text[start..];
        let ends_line = |&at: &usize| !field[at..].starts_with(b"\r\n");
        let line_ends = memchr2_iter(b'\n', b'\r', field).filter(ends_line).count();
        self.line += line_ends as u64;
        row.spans_lines |= line_ends > 0;
        // Spaces after the closing quote belong to no field.
        while self.delimiter != b' ' && self.skip(row, b' ')? {}
        Ok(())
    }

    /// Consumes a byte of punctuation if it comes next.
    #[inline]
    fn skip(&mut self, row: &mut Row, byte: u8) -> Result<bool> {
        let is_next = self.window.skip(&[byte])?;
        if is_next {
            row.keep_written(&[byte])?;
            self.check_written(row, 0)?;
        }
        Ok(is_next)
    }

    /// A row that is kept as written is a value, and has that limit with `more` bytes to come.
    #[inline]
    fn check_written(&self, row: &Row, more: usize) -> Result<()> {
        let limit = self.limits.value;
        if row.written.as_ref().is_some_and(|written| written.len() + more > limit) {
            return Err(Error::at(row.line, format!("the row is past the limit of {limit} bytes")));
        }
        Ok(())
    }

    /// Moves `len` bytes from the window to the row's last field.
    fn append(&mut self, row: &mut Row, len: usize) -> Result<()> {
        let Limits { key_column, key, value } = self.limits;
        let column = row.width();
        let (what, limit) = match key_column {
            None => ("a field of the first row", key),
            Some(key_column) if key_column == column => ("the key", key),
            Some(_) => ("a value", value),
        };
        let row_len = row.text.len() + len;
        let field_len = row_len - row.ends.last().map_or(0, |end| end + 1);
        let row_limit = key.saturating_add(value).saturating_add(MAX_FIELDS);
        if field_len > limit || row_len > row_limit {
            let (what, limit) =
                if field_len > limit { (what, limit) } else { ("the row", row_limit) };
            return Err(Error::at(row.line, format!("{what} is past the limit of {limit} bytes")));
        }
        self.check_written(row, len)?;
        // With the zero that ends the field.
        make_room(&mut row.text, len + 1).map_err(|it| Error::reading(row.line, it))?;
        let bytes = self.window.advance(len);
        row.text.extend_from_slice(bytes);
        row.keep_written(bytes)
    }
}
