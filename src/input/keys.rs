//! Keys to look up.

use std::io::Read;

use encoding_rs::UTF_8;
use memchr::{memchr2_iter, memrchr2};

use super::encoding::{UTF8_MARK, transcode};
use super::lines::LineEnd;
use super::report::{Error, Result, Unit};
use super::window::Window;

/// The number of the first line, and the lines.
type Batch<'a> = (u64, Vec<&'a [u8]>);

/// Reads keys to look up, one a line, in batches that never wait for input that has not been sent.
pub struct KeyBatches<'a> {
    name: &'a str,
    window: Window<'a>,
    end: LineEnd,
    max_line_len: usize,
    lines_read: u64,
    /// Whether the last batch ended in a CR, whose LF may be yet to come.
    after_return: bool,
}

impl<'a> KeyBatches<'a> {
    /// Waits for the first line. Errors call the source `name`, and a line longer than
    /// `max_line_len` is one.
    pub fn new(
        source: impl Read + 'a,
        name: &'a str,
        end: LineEnd,
        max_line_len: usize,
    ) -> crate::Result<Self> {
        let (window, end) =
            Self::open(source, end).map_err(|error| error.within(name, Unit::Line))?;
        Ok(Self { name, window, end, max_line_len, lines_read: 0, after_return: false })
    }

    /// The number of a line, from 1, and the whole lines that have arrived from that one on. It
    /// waits only if there are none.
    pub fn next_batch(&mut self) -> crate::Result<Option<Batch<'_>>> {
        let name = self.name;
        self.read().map_err(|error| error.within(name, Unit::Line))
    }

    fn open(source: impl Read + 'a, end: LineEnd) -> Result<(Window<'a>, LineEnd)> {
        let mut window = Window::new(source);
        // Wait for more only while the bytes so far may be the start of a byte-order mark.
        while matches!(window.pending(), [] | [0xff | 0xfe | 0xef] | [0xef, 0xbb])
            && window.grow()?
        {}
        match encoding_rs::Encoding::for_bom(window.pending()) {
            Some((marked, len)) if marked != UTF_8 => {
                window.advance(len);
                window = transcode(window, marked);
            }
            Some(_) => _ = window.advance(UTF8_MARK.len()),
            None => {}
        }
        let end = end.settle(&mut window)?;
        Ok((window, end))
    }

    fn read(&mut self) -> Result<Option<Batch<'_>>> {
        let first_line = self.lines_read + 1;
        let other_end = if self.end == LineEnd::Any { b'\r' } else { b'\n' };
        let mut scanned = 0;
        let len = loop {
            let bytes = self.window.pending();
            if let Some(at) = memrchr2(b'\n', other_end, &bytes[scanned..]) {
                break scanned + at + 1;
            }
            scanned = bytes.len();
            // The last byte may be the first half of a CRLF.
            if bytes.strip_suffix(b"\r").unwrap_or(bytes).len() > self.max_line_len {
                let cause = format!("the key is past the limit of {} bytes", self.max_line_len);
                return Err(Error::at(first_line, cause));
            }
            if !self.window.grow()? {
                break scanned;
            }
        };
        if len == 0 {
            return Ok(None);
        }
        let text = self.window.advance(len);
        let mut keys = Vec::new();
        let mut start = 0;
        for end in memchr2_iter(b'\n', other_end, text) {
            let completes_pair = self.after_return && end == start && text[end] == b'\n';
            if !completes_pair {
                keys.push(&text[start..end]);
            }
            self.after_return = text[end] == b'\r';
            start = end + 1;
        }
        if start < len {
            keys.push(&text[start..]);
        }
        if self.end == LineEnd::Detect {
            for key in &mut keys {
                // CRLF written through a Windows text stream comes out with two CRs.
                while let Some(rest) = key.strip_suffix(b"\r") {
                    *key = rest;
                }
            }
        }
        self.lines_read += keys.len() as u64;
        Ok(Some((first_line, keys)))
    }
}
