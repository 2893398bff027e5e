//! Cuts a stream into numbered lines, lent from the read buffer.

use std::str::FromStr;

use memchr::{memchr, memchr2};

use super::report::{Error, Result};
use super::window::Window;

/// A stream with a CR and no LF in this many bytes is taken to end its lines with CR.
pub const CR_SAMPLE: usize = 1 << 20;

pub const STRAY_RETURN: &str = "a carriage return lies inside the line; give --line-end any if it \
                                ends a line, or --line-end lf if it is data";

/// What ends a line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LineEnd {
    /// LF or CRLF; or CR, if the stream begins with no LF in sight.
    #[default]
    Detect,
    /// LF alone: every CR is data.
    Lf,
    /// LF, CRLF and CR, in any mixture.
    Any,
}

impl FromStr for LineEnd {
    type Err = crate::Error;

    fn from_str(name: &str) -> crate::Result<Self> {
        match name {
            "lf" => Ok(Self::Lf),
            "any" => Ok(Self::Any),
            _ => {
                Err(crate::Error::invalid_option(format!("a line end is lf or any, not {name:?}")))
            }
        }
    }
}

impl LineEnd {
    /// `Any` in the place of `Detect` if the stream has CRs alone. It waits for no byte past an LF.
    pub(super) fn settle(self, window: &mut Window<'_>) -> Result<Self> {
        if self != Self::Detect {
            return Ok(self);
        }
        let mut scanned = 0;
        loop {
            let head = &window.pending()[..window.pending().len().min(CR_SAMPLE)];
            if memchr(b'\n', &head[scanned..]).is_some() {
                return Ok(self);
            }
            scanned = head.len();
            if scanned == CR_SAMPLE || !window.grow()? {
                let has_return = memchr(b'\r', &window.pending()[..scanned]).is_some();
                return Ok(if has_return { Self::Any } else { self });
            }
        }
    }
}

pub struct Line<'a> {
    pub number: u64,
    /// Without its end.
    pub text: &'a [u8],
    /// Whether `text` holds a CR that might have been meant as a line end.
    pub has_return: bool,
}

pub struct Lines<'a> {
    window: Window<'a>,
    end: LineEnd,
    number: u64,
}

impl<'a> Lines<'a> {
    /// The lines after the first `skip`.
    pub fn new(mut window: Window<'a>, end: LineEnd, skip: u64) -> Result<Self> {
        let end = end.settle(&mut window)?;
        skip_lines(&mut window, end, skip)?;
        Ok(Self { window, end, number: skip })
    }

    /// `check` sees a line's beginning before more of it is read, and may refuse it as too long.
    #[inline(always)]
    pub fn next(
        &mut self,
        check: impl Fn(&[u8]) -> Result<(), String>,
    ) -> Result<Option<Line<'_>>> {
        self.number = self.number.saturating_add(1);
        let mut scanned = 0;
        let mut first_return = usize::MAX;
        let mut has_ended = false;
        let (mut len, taken) = loop {
            let bytes = self.window.pending();
            let found = memchr2(b'\n', b'\r', &bytes[scanned..]).map(|at| scanned + at);
            match found {
                Some(at) if bytes[at] == b'\n' => break (at, at + 1),
                Some(at) if self.end == LineEnd::Any => {
                    let is_pair = self.window.peek(at + 2)?.ends_with(b"\r\n");
                    break (at, at + 1 + usize::from(is_pair));
                }
                Some(at) => {
                    first_return = first_return.min(at);
                    scanned = at + 1;
                }
                None if has_ended && bytes.is_empty() => return Ok(None),
                None if has_ended => break (bytes.len(), bytes.len()),
                None => {
                    // The last byte may be the first half of a CRLF.
                    check(bytes.strip_suffix(b"\r").unwrap_or(bytes))
                        .map_err(|cause| Error::at(self.number, cause))?;
                    scanned = bytes.len();
                    has_ended =
                        !self.window.grow().map_err(|it| Error::reading(self.number, it))?;
                }
            }
        };
        let text = self.window.advance(taken);
        let is_detected = self.end == LineEnd::Detect;
        // CRLF written through a Windows text stream comes out with two CRs.
        while is_detected && first_return < len && text[len - 1] == b'\r' {
            len -= 1;
        }
        let has_return = is_detected && first_return < len;
        Ok(Some(Line { number: self.number, text: &text[..len], has_return }))
    }
}

/// Passes over `count` lines of any length.
pub fn skip_lines(window: &mut Window<'_>, end: LineEnd, count: u64) -> Result<()> {
    let other_end = if end == LineEnd::Any { b'\r' } else { b'\n' };
    for skipped in 0..count {
        if window.peek(1)?.is_empty() {
            let cause = format!("--skip-lines is {count}, but the input ends after {skipped}");
            return Err(Error::whole(cause));
        }
        loop {
            let found = memchr2(b'\n', other_end, window.pending());
            window.advance(found.unwrap_or(window.pending().len()));
            if (found.is_some() && window.skip_line_end()?) || !window.grow()? {
                break;
            }
        }
    }
    Ok(())
}

/// Whether a line holds nothing but white space, or the Ctrl-Z with which DOS ends a file.
pub fn is_blank(text: &[u8]) -> bool {
    text.iter().all(|&byte| byte.is_ascii_whitespace() || byte == 0x1a)
}
