//! Writing a container into a sink, front to back.

use std::io::Write;

use zerocopy::IntoBytes;

use super::frame::{self, END_MAGIC, Header, Listing, REQUIRED, Trailer};
use super::pages::{self, PAGE};
use super::{ALIGNMENT, Container, Section, Summary, VERSION};
use crate::spill::{Budget, Spool};
use crate::{Error, Result, bits};

/// Writes of this size, at multiples of it, let the file system cache the file in huge pages. That
/// saves a mapped lookup most of its TLB misses.
const CHUNK: usize = 2 << 20;

/// An [`Output`] to any sink. Code that takes it is compiled once, not once for each sink.
pub(crate) type AnyOutput<'w> = Output<dyn Write + 'w>;

pub(crate) struct Output<W: ?Sized> {
    buffer: Vec<u8>,
    /// How many bytes the sink has taken.
    flushed: u64,
    /// How much of the buffer has gone into `crcs`, or into `page` if that is not full yet.
    summed: usize,
    page: crc32fast::Hasher,
    page_len: usize,
    /// The CRCs of the pages of the level being written.
    crcs: Spool,
    budget: Budget,
    listings: Vec<Listing>,
    section_start: u64,
    sink: W,
}

impl<W: Write> Output<W> {
    /// `budget` is for the checksums, which are held until the sections are done.
    pub(crate) fn new(sink: W, budget: Budget) -> Self {
        let buffer = Header::CURRENT.as_bytes().to_vec();
        Self {
            sink,
            section_start: buffer.len() as u64,
            buffer,
            flushed: 0,
            summed: 0,
            page: crc32fast::Hasher::new(),
            page_len: 0,
            crcs: Spool::new(&budget),
            budget,
            listings: Vec::new(),
        }
    }
}

impl<W: Write + ?Sized> Output<W> {
    /// How many bytes the file has so far.
    pub(crate) fn position(&self) -> u64 {
        self.flushed + self.buffer.len() as u64
    }

    /// How many bytes the current section has so far.
    #[inline]
    pub(crate) fn offset(&self) -> u64 {
        self.position() - self.section_start
    }

    /// Appends to the current section.
    #[inline]
    pub(crate) fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while let Some((now, later)) = bytes.split_at_checked(CHUNK - self.buffer.len()) {
            self.buffer.extend_from_slice(now);
            self.flush()?;
            bytes = later;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    pub(crate) fn write_zeros(&mut self, mut len: u64) -> Result<()> {
        while len > 0 {
            let now = len.min(ALIGNMENT as u64);
            self.write([0; ALIGNMENT].get(..now as usize).unwrap_or_default())?;
            len -= now;
        }
        Ok(())
    }

    /// Pads the current section to a multiple of `alignment`, a power of two.
    #[inline]
    pub(crate) fn align(&mut self, alignment: u64) -> Result<()> {
        self.write_zeros(self.offset().wrapping_neg() & (alignment - 1))
    }

    pub(crate) fn write_spool(&mut self, spool: &Spool) -> Result<()> {
        let mut reader = spool.reader();
        while !reader.is_done() {
            self.write(reader.take(CHUNK)?)?;
        }
        Ok(())
    }

    /// Names what has been written since the last section. An empty section is left out.
    pub(crate) fn end_section(&mut self, section: Section) -> Result<()> {
        if self.offset() > 0 {
            let mut name = [0; 12];
            name.iter_mut().zip(section.name().bytes()).for_each(|(to, from)| *to = from);
            self.listings.push(Listing {
                name,
                flags: (if section.is_required() { REQUIRED } else { 0 }).into(),
                offset: self.section_start.into(),
                len: self.offset().into(),
            });
        }
        self.align(ALIGNMENT as u64)?;
        self.section_start = self.position();
        Ok(())
    }

    /// Writes a whole section.
    pub(crate) fn section(&mut self, section: Section, spool: &Spool) -> Result<()> {
        self.write_spool(spool)?;
        self.end_section(section)
    }

    /// Writes the checksums and the footer, and flushes the sink.
    pub(crate) fn finish(&mut self, summary: Summary) -> Result<Container> {
        let data_len = self.position();
        let mut crcs = self.end_level()?;
        for _ in 1..pages::levels(data_len).len() {
            self.write_spool(&crcs)?;
            crcs = self.end_level()?;
        }
        let start = self.position();
        let listings = std::mem::take(&mut self.listings);
        let end = start + (listings.as_bytes().len() + size_of::<Trailer>()) as u64;
        let mut trailer = Trailer {
            summary,
            file_len: end.into(),
            data_len: data_len.into(),
            sections: (listings.len() as u32).into(),
            root_crc: (bits::word(crcs.reader().take(4)?, 0) as u32).into(),
            footer_crc: 0.into(),
            version: VERSION.into(),
            magic: END_MAGIC,
        };
        let footer = |trailer: &Trailer| [listings.as_bytes(), trailer.as_bytes()].concat();
        trailer.footer_crc = frame::footer_crc(&footer(&trailer)).into();
        self.write(&footer(&trailer))?;
        self.flush()?;
        self.sink.flush().map_err(write_error)?;
        Container::decode(&trailer, &listings, start..end)
    }

    /// The CRCs of everything written since the last level.
    fn end_level(&mut self) -> Result<Spool> {
        self.sum_buffer()?;
        if self.page_len > 0 {
            self.end_page()?;
        }
        Ok(std::mem::replace(&mut self.crcs, Spool::new(&self.budget)))
    }

    fn sum_buffer(&mut self) -> Result<()> {
        while self.summed < self.buffer.len() {
            let end = self.buffer.len().min(self.summed + PAGE as usize - self.page_len);
            self.page.update(self.buffer.get(self.summed..end).unwrap_or_default());
            self.page_len += end - self.summed;
            self.summed = end;
            if self.page_len == PAGE as usize {
                self.end_page()?;
            }
        }
        Ok(())
    }

    fn end_page(&mut self) -> Result<()> {
        self.page_len = 0;
        self.crcs.write(&std::mem::take(&mut self.page).finalize().to_le_bytes())
    }

    fn flush(&mut self) -> Result<()> {
        self.sum_buffer()?;
        self.sink.write_all(&self.buffer).map_err(write_error)?;
        self.flushed += self.buffer.len() as u64;
        self.buffer.clear();
        self.summed = 0;
        Ok(())
    }
}

fn write_error(error: std::io::Error) -> Error {
    Error::io("write the table", error)
}
