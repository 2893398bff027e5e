//! Walks the outer level of a JSON stream, and knows the line and the column.

use super::super::encoding::UTF8_MARK;
use super::super::lines::{LineEnd, is_blank, skip_lines};
use super::super::report::{Error, Report, Result, excerpt};
use super::super::window::Window;
use super::scan::{Fault, Limits, Scanner};

pub struct Stream<'a> {
    pub window: Window<'a>,
    pub line: u64,
    /// How many bytes of the line have been consumed.
    column: u64,
    line_has_data: bool,
}

impl<'a> Stream<'a> {
    pub fn new(mut window: Window<'a>, skip: u64) -> Result<Self> {
        // A string cannot hold a raw CR, so none is data.
        skip_lines(&mut window, LineEnd::Any, skip)?;
        Ok(Self { window, line: skip + 1, column: 0, line_has_data: false })
    }

    /// The first byte of the next outermost value. Files joined end to end leave marks before it.
    pub fn next_value(&mut self, report: &mut Report) -> Result<Option<u8>> {
        loop {
            let Some(&byte) = self.window.peek(1)?.first() else { return Ok(None) };
            if matches!(byte, b'\n' | b'\r') {
                report.blank_lines += u64::from(!self.line_has_data);
                self.end_line()?;
            } else if is_blank(&[byte]) {
                self.advance();
            } else if byte != UTF8_MARK[0] || !self.window.skip(UTF8_MARK)? {
                return Ok(Some(byte));
            }
        }
    }

    /// Goes on from an opening bracket or an item to the next item. False once `close` is passed.
    pub fn next_item(&mut self, is_first: bool, close: u8) -> Result<bool> {
        if is_first {
            self.advance();
        }
        let byte = self.next_token(close)?;
        self.line_has_data = true;
        if byte == close {
            self.advance();
            return Ok(false);
        }
        if !is_first {
            if byte != b',' {
                return Err(self.unexpected(&format!("`,` or `{}`", char::from(close))));
            }
            self.advance();
            if self.next_token(close)? == close {
                return Err(Error::at(self.line, "JSON allows no comma after the last item"));
            }
            self.line_has_data = true;
        }
        Ok(true)
    }

    fn next_token(&mut self, close: u8) -> Result<u8> {
        loop {
            match self.window.peek(1)?.first() {
                Some(b' ' | b'\t') => self.advance(),
                Some(b'\n' | b'\r') => self.end_line()?,
                Some(&byte) => return Ok(byte),
                None => {
                    let close = char::from(close);
                    let cause =
                        format!("the closing `{close}` is missing, so the file is cut short");
                    return Err(Error::at(self.line, cause));
                }
            }
        }
    }

    /// Consumes what `scan` passes over, and lends it. `what` names that in messages.
    pub fn take<R>(
        &mut self,
        limits: Limits,
        what: &str,
        scan: impl FnOnce(&mut Scanner<&mut Window<'a>>) -> Result<R, Fault>,
    ) -> Result<(R, &str)> {
        let first_line = self.line;
        let mut scanner = Scanner::new(&mut self.window, limits);
        let found = scan(&mut scanner);
        let Scanner { at: len, line_ends, line_start, .. } = scanner;
        self.line += line_ends;
        self.column = (len - line_start) as u64 + if line_ends == 0 { self.column } else { 0 };
        self.line_has_data = true;
        let found = match found {
            Ok(found) => found,
            Err(fault) => return Err(self.explain(fault, limits, what, first_line)),
        };
        let text = str::from_utf8(self.window.advance(len)).map_err(|_| {
            let cause = "the text is not UTF-8; name its encoding, as in --encoding windows-1252";
            Error::at(first_line, cause)
        })?;
        Ok((found, text))
    }

    /// The line is the entry's first: one that is cut short shows its fault only on the next.
    #[cold]
    fn explain(&self, fault: Fault, limits: Limits, what: &str, first_line: u64) -> Error {
        let mut place = format!("column {}", self.column + 1);
        if self.line != first_line {
            place = format!("line {}, {place}, in the {what} that begins here", self.line);
        }
        let cause = match fault {
            Fault::Io(error) => return Error::reading(first_line, error),
            Fault::Expected(wanted) => format!("invalid JSON at {place}: expected {wanted}"),
            Fault::ControlInString => format!(
                "invalid JSON at {place}: a string is not closed, or holds a control character \
                 with no escape"
            ),
            Fault::Ended => format!("the {what} does not end, so the file is cut short"),
            Fault::TooLong => format!("the {what} is past the limit of {} bytes", limits.len),
            Fault::NameTooLong => "the member's name is past the limit for a key".into(),
            Fault::TooDeep => {
                format!("the nesting depth is past the limit of {} at {place}", limits.depth)
            }
        };
        Error::at(first_line, cause)
    }

    /// The error for what comes next, which is not `wanted`.
    #[cold]
    pub fn unexpected(&mut self, wanted: &str) -> Error {
        /// More than an excerpt shows.
        const SHOWN: usize = 100;
        let is_title = !self.line_has_data;
        let head = match self.window.peek(SHOWN) {
            Ok(head) => &head[..memchr::memchr2(b'\n', b'\r', head).unwrap_or(head.len())],
            Err(error) => return error.into(),
        };
        let found = match head {
            [b'[', ..] => format!("an array, {}", excerpt(head)),
            _ if is_title => format!("{}; --skip-lines N passes over a title", excerpt(head)),
            _ => excerpt(head),
        };
        let column = self.column + 1;
        Error::at(self.line, format!("expected {wanted} at column {column}, found {found}"))
    }

    fn advance(&mut self) {
        self.window.advance(1);
        self.column += 1;
    }

    fn end_line(&mut self) -> Result<()> {
        self.window.skip_line_end()?;
        (self.line, self.column, self.line_has_data) = (self.line + 1, 0, false);
        Ok(())
    }
}
