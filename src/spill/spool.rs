//! Bytes that are appended once and read back in order.
#![allow(clippy::indexing_slicing, reason = "ranges come from the spool's own lengths")]

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;

use super::{Budget, append, make_room};
use crate::positional::ReadAt;
use crate::{Error, Result};

/// A spill file is a series of frames of this many bytes, each followed by its CRC.
pub(super) const FRAME: usize = 64 << 10;
const STORED_FRAME: usize = FRAME + 4;

/// The oldest bytes lie in a file that has no name, so that nothing is left of it however the
/// process ends. The newest lie in memory.
pub(crate) struct Spool {
    file: Option<File>,
    frames: u64,
    tail: Vec<u8>,
    /// The length at which the tail moves to the file: a whole number of frames.
    threshold: usize,
    budget: Budget,
}

impl Spool {
    pub(crate) fn new(budget: &Budget) -> Self {
        let threshold = (budget.memory / FRAME).max(1) * FRAME;
        Self { file: None, frames: 0, tail: Vec::new(), threshold, budget: budget.clone() }
    }

    pub(crate) fn len(&self) -> u64 {
        self.frames * FRAME as u64 + self.tail.len() as u64
    }

    #[inline]
    pub(crate) fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while let Some((now, later)) = bytes.split_at_checked(self.threshold - self.tail.len()) {
            self.budget.cancel.check()?;
            append(&mut self.tail, now)?;
            self.spill().map_err(|error| self.error("write", error))?;
            bytes = later;
        }
        append(&mut self.tail, bytes)
    }

    fn spill(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(&self.budget.dir)?),
        };
        let mut stored = Vec::with_capacity(STORED_FRAME);
        for frame in self.tail.chunks(FRAME) {
            stored.clear();
            stored.extend_from_slice(frame);
            stored.extend_from_slice(&checksum(self.frames, frame));
            file.write_all(&stored)?;
            self.frames += 1;
        }
        // From here on there is nothing to gain by holding more than a frame.
        self.threshold = FRAME;
        self.tail.clear();
        self.tail.shrink_to(FRAME);
        Ok(())
    }

    fn error(&self, verb: &str, error: io::Error) -> Error {
        Error::io(format!("{verb} a spill file in {}", self.budget.dir.display()), error)
    }

    pub(crate) fn reader(&self) -> SpoolReader<'_> {
        self.range_reader(0..self.len())
    }

    pub(super) fn range_reader(&self, range: Range<u64>) -> SpoolReader<'_> {
        SpoolReader { spool: self, rest: range, frame: Vec::new(), loaded: None }
    }
}

/// Seeded with the frame's number, so that a frame in the wrong place is noticed.
fn checksum(number: u64, frame: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new_with_initial(number as u32);
    hasher.update(frame);
    hasher.finalize().to_le_bytes()
}

/// Reads a range of a spool, holding one frame.
pub(crate) struct SpoolReader<'a> {
    spool: &'a Spool,
    rest: Range<u64>,
    frame: Vec<u8>,
    loaded: Option<u64>,
}

impl SpoolReader<'_> {
    pub(crate) fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    /// The next bytes: at least one unless the range is done, and at most `limit`.
    #[inline(always)]
    pub(crate) fn take(&mut self, limit: usize) -> Result<&[u8]> {
        let number = self.rest.start / FRAME as u64;
        let available = if number >= self.spool.frames {
            &self.spool.tail[(self.rest.start - self.spool.frames * FRAME as u64) as usize..]
        } else {
            if self.loaded != Some(number) {
                self.spool.budget.cancel.check()?;
                self.load(number).map_err(|error| self.spool.error("read", error))?;
            }
            &self.frame[(self.rest.start % FRAME as u64) as usize..FRAME]
        };
        let len = (available.len().min(limit) as u64).min(self.rest.end - self.rest.start);
        self.rest.start += len;
        Ok(&available[..len as usize])
    }

    /// Replaces the contents of `out` with the next `len` bytes.
    #[inline(always)]
    pub(crate) fn read(&mut self, len: usize, out: &mut Vec<u8>) -> Result<()> {
        out.clear();
        if len <= out.capacity() {
            out.extend_from_slice(self.take(len)?);
        }
        if out.len() == len { Ok(()) } else { self.read_on(len, out) }
    }

    /// The rest of a read that crosses a frame or needs a larger buffer.
    #[cold]
    fn read_on(&mut self, len: usize, out: &mut Vec<u8>) -> Result<()> {
        if out.capacity() < len {
            // Afresh, so that it neither doubles nor is copied.
            *out = Vec::new();
            make_room(out, len)?;
        }
        while out.len() < len {
            if self.is_done() {
                return Err(self.spool.error("read", io::ErrorKind::UnexpectedEof.into()));
            }
            out.extend_from_slice(self.take(len - out.len())?);
        }
        Ok(())
    }

    pub(crate) fn skip(&mut self, len: usize) {
        self.rest.start = self.rest.end.min(self.rest.start + len as u64);
    }

    #[cold]
    fn load(&mut self, number: u64) -> io::Result<()> {
        self.loaded = None;
        self.frame.resize(STORED_FRAME, 0);
        let file = self.spool.file.as_ref().ok_or(io::ErrorKind::NotFound)?;
        file.read_exact_at(&mut self.frame, number * STORED_FRAME as u64)?;
        let (frame, stored) = self.frame.split_at(FRAME);
        if checksum(number, frame) != stored {
            let detail = format!("frame {number} came back with a wrong checksum");
            return Err(io::Error::new(io::ErrorKind::InvalidData, detail));
        }
        self.loaded = Some(number);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Seek, SeekFrom};

    use super::*;

    fn spilled() -> (Spool, Vec<u8>) {
        let bytes: Vec<u8> = (0..5 * FRAME + 77).map(|i| (i % 251) as u8).collect();
        let mut spool = Spool::new(&Budget::of(2 * FRAME, 1));
        bytes.chunks(50_001).for_each(|chunk| spool.write(chunk).unwrap());
        assert_eq!(spool.frames, 5);
        (spool, bytes)
    }

    #[test]
    fn any_range_reads_back() {
        let (spool, bytes) = spilled();
        let mut out = Vec::new();
        for range in
            [0..bytes.len(), 1..FRAME, FRAME - 1..3 * FRAME + 1, 5 * FRAME + 7..bytes.len()]
        {
            let mut reader = spool.range_reader(range.start as u64..range.end as u64);
            reader.read(range.len(), &mut out).unwrap();
            assert_eq!(out, bytes[range]);
            assert!(reader.is_done());
        }
    }

    #[test]
    fn a_changed_spill_file_is_an_error() {
        let (mut spool, bytes) = spilled();
        let file = spool.file.as_mut().unwrap();
        file.seek(SeekFrom::Start(3 * STORED_FRAME as u64 + 9)).unwrap();
        file.write_all(&[0xFF]).unwrap();
        let error = spool.reader().read(bytes.len(), &mut Vec::new()).unwrap_err();
        assert!(error.to_string().contains("frame 3 came back with a wrong checksum"), "{error}");
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_full_disk_is_named() {
        let (mut spool, bytes) = spilled();
        spool.file = Some(File::options().write(true).open("/dev/full").unwrap());
        let message = spool.write(&bytes).unwrap_err().to_string();
        assert!(message.contains("cannot write a spill file in"), "{message}");
        assert!(message.contains("No space left"), "{message}");
    }
}
