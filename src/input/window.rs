//! A read buffer that grows to hold whatever its user has not consumed yet.

use std::io::{self, BufRead, Read};

/// Large enough to make system calls rare, small enough to stay in the second-level cache. For
/// the fuzzer it is tiny, so that short inputs make the window move and grow.
const CHUNK: usize = if cfg!(fuzzing) { 64 } else { 256 << 10 };

/// [`crate::spill::make_room`], with the error of a parser.
#[inline]
pub fn make_room<T>(buffer: &mut Vec<T>, more: usize) -> io::Result<()> {
    crate::spill::make_room(buffer, more).map_err(|_| {
        let bytes = buffer.len().saturating_add(more).saturating_mul(size_of::<T>());
        let cause = format!("out of memory for {bytes} bytes of one entry");
        io::Error::new(io::ErrorKind::OutOfMemory, cause)
    })
}

/// Fails if code that would abort for want of memory could not get `len` bytes now.
#[inline]
pub fn check_room(len: usize) -> io::Result<()> {
    if len <= CHUNK {
        return Ok(());
    }
    let mut trial = Vec::<u8>::new();
    make_room(&mut trial, len)?;
    // Or the compiler may take the allocation away, and call it a success.
    std::hint::black_box(&mut trial);
    Ok(())
}

pub struct Window<'a> {
    source: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// A terminal gives more input after its end if asked again, so the end is remembered.
    ended: bool,
}

impl<'a> Window<'a> {
    pub fn new(source: impl Read + 'a) -> Self {
        Self { source: Box::new(source), buffer: Vec::new(), start: 0, end: 0, ended: false }
    }

    /// The bytes that are read and not consumed.
    #[inline]
    pub fn pending(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Consumes the next `len` of [`pending`](Self::pending) and lends them.
    #[inline]
    pub fn advance(&mut self, len: usize) -> &[u8] {
        self.start += len;
        &self.buffer[self.start - len..self.start]
    }

    /// Adds to the bytes with one read. False at the end of the stream.
    pub fn grow(&mut self) -> io::Result<bool> {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
            // Give back what one huge entry took.
            if self.buffer.len() > self.end + 4 * CHUNK {
                self.buffer.truncate(self.end + CHUNK);
                self.buffer.shrink_to_fit();
            }
        }
        if self.buffer.len() < self.end + CHUNK / 2 {
            let more = self.end + CHUNK - self.buffer.len();
            make_room(&mut self.buffer, more)?;
            self.buffer.resize(self.end + CHUNK, 0);
        }
        while !self.ended {
            match self.source.read(&mut self.buffer[self.end..]) {
                Ok(0) => self.ended = true,
                Ok(len) => {
                    self.end += len;
                    return Ok(true);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(false)
    }

    /// The next `len` bytes, or all that remain if they are fewer. Consumes nothing.
    #[inline]
    pub fn peek(&mut self, len: usize) -> io::Result<&[u8]> {
        while self.pending().len() < len && self.grow()? {}
        let bytes = self.pending();
        Ok(&bytes[..len.min(bytes.len())])
    }

    /// Consumes `prefix` if it comes next.
    #[inline]
    pub fn skip(&mut self, prefix: &[u8]) -> io::Result<bool> {
        let found = self.peek(prefix.len())? == prefix;
        if found {
            self.start += prefix.len();
        }
        Ok(found)
    }

    /// Consumes a CRLF, an LF or a CR if one comes next.
    pub fn skip_line_end(&mut self) -> io::Result<bool> {
        Ok(self.skip(b"\n")? || self.skip(b"\r\n")? || self.skip(b"\r")?)
    }
}

impl Read for Window<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        // With nothing buffered, a window that is read through another one costs no copy.
        if self.start == self.end && !self.ended {
            return self.source.read(out);
        }
        let len = out.len().min(self.pending().len());
        out[..len].copy_from_slice(self.advance(len));
        Ok(len)
    }
}

impl BufRead for Window<'_> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.start == self.end {
            self.grow()?;
        }
        Ok(self.pending())
    }

    #[inline]
    fn consume(&mut self, len: usize) {
        self.start += len;
    }
}
