//! Checks JSON and finds where its values lie, without interpreting them.
//!
//! serde_json can neither lend a value's text from a stream nor pass over the `NaN` and `Infinity`
//! that Python writes. This reads only as far as it must, and does not recurse.

use std::io;
use std::ops::Range;

use super::super::window::{Window, make_room};

/// JSON that begins at a value. Offsets into it stay valid as it grows.
pub trait Text {
    fn bytes(&self) -> &[u8];
    /// False at the end.
    fn grow(&mut self) -> io::Result<bool>;
}

impl Text for &mut Window<'_> {
    #[inline]
    fn bytes(&self) -> &[u8] {
        self.pending()
    }

    fn grow(&mut self) -> io::Result<bool> {
        Window::grow(self)
    }
}

impl Text for &str {
    #[inline]
    fn bytes(&self) -> &[u8] {
        self.as_bytes()
    }

    fn grow(&mut self) -> io::Result<bool> {
        Ok(false)
    }
}

/// Why a scan stopped where it did.
#[derive(Debug)]
pub enum Fault {
    Expected(&'static str),
    ControlInString,
    Ended,
    TooLong,
    NameTooLong,
    TooDeep,
    Io(io::Error),
}

type Result<T> = std::result::Result<T, Fault>;

#[derive(Clone, Copy)]
pub struct Limits {
    /// How many bytes may be scanned.
    pub len: usize,
    /// How many a name of the outermost object may take, with its quotes and escapes.
    pub name_len: usize,
    /// How many objects and arrays may lie one inside the other.
    pub depth: usize,
}

impl Limits {
    pub const NONE: Self = Self { len: usize::MAX, name_len: usize::MAX, depth: usize::MAX };
}

/// Where a name, with its quotes, and its value lie.
pub type Member = (Range<usize>, Range<usize>);

pub struct Scanner<T> {
    pub text: T,
    pub at: usize,
    /// How many line ends lie before `at`, and where the last of them ended.
    pub line_ends: u64,
    pub line_start: usize,
    limits: Limits,
    /// The bracket that will close each open object or array.
    open: Vec<u8>,
}

impl<T: Text> Scanner<T> {
    pub fn new(text: T, limits: Limits) -> Self {
        Self { text, at: 0, line_ends: 0, line_start: 0, limits, open: Vec::new() }
    }

    /// Passes over white space, and gives the next byte without consuming it.
    #[inline]
    pub fn next_byte(&mut self) -> Result<Option<u8>> {
        loop {
            match self.peek()? {
                Some(b' ' | b'\t') => self.at += 1,
                Some(end @ (b'\n' | b'\r')) => {
                    self.at += 1;
                    if end == b'\r' {
                        self.accept(b"\n")?;
                    }
                    self.line_ends += 1;
                    self.line_start = self.at;
                }
                other => return Ok(other),
            }
        }
    }

    /// After an opening bracket or an item: whether another item comes, or else `close`, which is
    /// consumed.
    pub fn has_item(&mut self, is_first: bool, close: u8) -> Result<bool> {
        match self.next_byte()?.ok_or(Fault::Ended)? {
            byte if byte == close => self.at += 1,
            _ if is_first => return Ok(true),
            b',' => {
                self.at += 1;
                return Ok(true);
            }
            _ if close == b'}' => return Err(Fault::Expected("`,` or `}`")),
            _ => return Err(Fault::Expected("`,` or `]`")),
        }
        Ok(false)
    }

    /// The whole of the object whose brace comes next.
    pub fn object(&mut self, members: &mut Vec<Member>) -> Result<()> {
        members.clear();
        self.at += 1;
        while self.has_item(members.is_empty(), b'}')? {
            make_room(members, 1).map_err(Fault::Io)?;
            members.push(self.member()?);
        }
        Ok(())
    }

    pub fn member(&mut self) -> Result<Member> {
        let len = self.limits.len;
        self.limits.len = len.min(self.at.saturating_add(self.limits.name_len));
        let name = self.name();
        let is_tighter = std::mem::replace(&mut self.limits.len, len) < len;
        match name {
            Err(Fault::TooLong) if is_tighter => Err(Fault::NameTooLong),
            name => Ok((name?, self.value()?)),
        }
    }

    pub fn value(&mut self) -> Result<Range<usize>> {
        self.next_byte()?;
        let start = self.at;
        self.open.clear();
        loop {
            let mut is_first = false;
            match self.next_byte()?.ok_or(Fault::Ended)? {
                b'"' => self.string()?,
                b'{' | b'[' if self.open.len() >= self.limits.depth => return Err(Fault::TooDeep),
                bracket @ (b'{' | b'[') => {
                    make_room(&mut self.open, 1).map_err(Fault::Io)?;
                    self.open.push(if bracket == b'{' { b'}' } else { b']' });
                    self.at += 1;
                    is_first = true;
                }
                _ => self.scalar()?,
            }
            loop {
                let Some(&close) = self.open.last() else { return Ok(start..self.at) };
                if self.has_item(std::mem::take(&mut is_first), close)? {
                    if close == b'}' {
                        self.name()?;
                    }
                    break;
                }
                self.open.pop();
            }
        }
    }

    /// A name and its colon.
    fn name(&mut self) -> Result<Range<usize>> {
        self.next_byte()?;
        let start = self.at;
        self.require(|byte| byte == b'"', "a name in double quotes")?;
        self.at = start;
        self.string()?;
        let end = self.at;
        self.next_byte()?;
        self.require(|byte| byte == b':', "`:`")?;
        Ok(start..end)
    }

    fn string(&mut self) -> Result<()> {
        self.at += 1;
        loop {
            let bytes = self.text.bytes();
            self.at += plain_len(&bytes[self.at..bytes.len().min(self.limits.len)]);
            match self.peek()?.ok_or(Fault::Ended)? {
                b'"' => {
                    self.at += 1;
                    return Ok(());
                }
                b'\\' => {
                    self.at += 1;
                    if self.accept(b"u")? {
                        for _ in 0..4 {
                            self.require(|byte| byte.is_ascii_hexdigit(), "a hexadecimal digit")?;
                        }
                    } else {
                        self.require(
                            |byte| b"\"\\/bfnrt".contains(&byte),
                            "an escape such as \\n",
                        )?;
                    }
                }
                ..b' ' => return Err(Fault::ControlInString),
                // The text has grown.
                _ => {}
            }
        }
    }

    fn scalar(&mut self) -> Result<()> {
        let is_negative = self.accept(b"-")?;
        let word: &[u8] = match self.peek()?.ok_or(Fault::Ended)? {
            b'0'..=b'9' => return self.number(),
            b'I' => b"Infinity",
            _ if is_negative => return Err(Fault::Expected("a digit")),
            b't' => b"true",
            b'f' => b"false",
            b'n' => b"null",
            b'N' => b"NaN",
            _ => return Err(Fault::Expected("a value")),
        };
        word.iter().try_for_each(|&letter| self.require(|byte| byte == letter, "a value"))
    }

    fn number(&mut self) -> Result<()> {
        if !self.accept(b"0")? {
            self.digits()?;
        }
        if self.accept(b".")? {
            self.digits()?;
        }
        if self.accept(b"eE")? {
            self.accept(b"+-")?;
            self.digits()?;
        }
        Ok(())
    }

    fn digits(&mut self) -> Result<()> {
        self.require(|byte| byte.is_ascii_digit(), "a digit")?;
        while self.peek()?.is_some_and(|byte| byte.is_ascii_digit()) {
            self.at += 1;
        }
        Ok(())
    }

    /// Consumes the next byte if it is one of these.
    #[inline]
    fn accept(&mut self, bytes: &[u8]) -> Result<bool> {
        let is_next = self.peek()?.is_some_and(|byte| bytes.contains(&byte));
        self.at += usize::from(is_next);
        Ok(is_next)
    }

    #[inline]
    fn require(&mut self, fits: impl Fn(u8) -> bool, what: &'static str) -> Result<()> {
        if !fits(self.peek()?.ok_or(Fault::Ended)?) {
            return Err(Fault::Expected(what));
        }
        self.at += 1;
        Ok(())
    }

    #[inline]
    fn peek(&mut self) -> Result<Option<u8>> {
        if self.at >= self.limits.len {
            return Err(Fault::TooLong);
        }
        if self.at == self.text.bytes().len() {
            self.text.grow().map_err(Fault::Io)?;
        }
        Ok(self.text.bytes().get(self.at).copied())
    }
}

/// How many bytes come before the first that ends a string, escapes, or may not be in one.
#[inline]
fn plain_len(bytes: &[u8]) -> usize {
    let is_special = |byte: u8| (byte == b'"') | (byte == b'\\') | (byte < b' ');
    // With no early exit inside a chunk, the compiler tests its bytes all at once.
    let is_plain = |chunk: &&[u8; 16]| !chunk.iter().fold(false, |any, &b| any | is_special(b));
    let start = 16 * bytes.as_chunks().0.iter().take_while(is_plain).count();
    start + bytes[start..].iter().take_while(|&&byte| !is_special(byte)).count()
}
