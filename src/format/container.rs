//! Opening a file: where everything lies, and what the pages' CRCs must be.

use std::io;
use std::ops::Range;

use zerocopy::{FromBytes, FromZeros, IntoBytes};

use super::frame::{self, END_MAGIC, Header, Listing, MAGIC, MAX_SECTIONS, REQUIRED, Trailer};
use super::pages::{self, CRC_LEN, Level, PAGE};
use super::{ALIGNMENT, Section, Summary, VERSION};
use crate::hash::KEY_HASH_ID;
use crate::positional::ReadAt;
use crate::{Error, Result, bits};

const HEADER_LEN: u64 = size_of::<Header>() as u64;
const TRAILER_LEN: u64 = size_of::<Trailer>() as u64;

/// A file's footer, checked and decoded.
#[derive(Clone, Debug)]
pub(crate) struct Container {
    pub summary: Summary,
    /// Everything in the file but padding, in order, by name.
    pub regions: Vec<(String, Range<u64>)>,
    pub len: u64,
    pub(super) sections: [Range<u64>; Section::COUNT],
    pub(super) levels: Vec<Level>,
    root_crc: u32,
    footer_crc: u32,
}

/// Reads bytes that the footer has promised, so that their absence is damage.
pub(super) fn read_at(file: &(impl ReadAt + ?Sized), buf: &mut [u8], at: u64) -> Result<()> {
    let bytes = at..at + buf.len() as u64;
    file.read_exact_at(buf, at).map_err(|error| match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::damaged("file", bytes, "the file was truncated"),
        _ => Error::io(format!("read bytes {bytes:?} of the table"), error),
    })
}

impl Container {
    /// Reads the header and the footer, and nothing else.
    pub(crate) fn open(file: &(impl ReadAt + ?Sized)) -> Result<Self> {
        let len = size(file)?;
        if len == 0 {
            return Err(Error::foreign("not a stillmap table: it is empty"));
        }
        let mut header = Header::new_zeroed();
        let start =
            header.as_mut_bytes().get_mut(..len.min(HEADER_LEN) as usize).unwrap_or_default();
        read_at(file, start, 0)?;
        let has_magic = start.iter().zip(MAGIC).all(|(&found, expected)| found == expected);
        let footer = Self::open_by_footer(file);
        if header.as_bytes() == Header::CURRENT.as_bytes() {
            return footer;
        }
        let version = header.version.get();
        match footer {
            Ok(container) => Err(container.header_error(file, &header)),
            Err(_) if !has_magic => Err(Error::foreign(format!(
                "not a stillmap table: it starts with \"{}\"",
                header.magic.get(..len as usize).unwrap_or(&header.magic).escape_ascii()
            ))),
            Err(_) if version > VERSION => Err(Error::too_new(format!("format version {version}"))),
            Err(error) => Err(error),
        }
    }

    /// Why a file with a good footer has a header that this release would not write.
    fn header_error(&self, file: &(impl ReadAt + ?Sized), header: &Header) -> Error {
        if header.magic == MAGIC && header.version > VERSION {
            let detail = format!(
                "it claims the newer format version {}, but the footer has version {VERSION}",
                header.version
            );
            return Error::damaged("header", 0..HEADER_LEN, detail);
        }
        // The first page's CRC is the first of each level, up to the root.
        let mut expected = self.root_crc;
        for (number, level) in self.levels.iter().enumerate().rev() {
            let mut page = vec![0; level.len.min(PAGE) as usize];
            let read = read_at(file, &mut page, level.start);
            if let Err(error) = read.and_then(|()| self.check_page(number, 0, &page, expected)) {
                return error;
            }
            expected = bits::word(&page, 0) as u32;
        }
        match header.key_hash.get() {
            KEY_HASH_ID => Error::damaged("header", 0..HEADER_LEN, "it is not that of version 1"),
            other => Error::too_new(format!("key hash number {other}")),
        }
    }

    /// Like [`open`](Self::open), but does not look at the header.
    pub(crate) fn open_by_footer(file: &(impl ReadAt + ?Sized)) -> Result<Self> {
        let len = size(file)?;
        let trailer_start = len.saturating_sub(TRAILER_LEN);
        let damaged = |detail: &str| Error::damaged("footer", trailer_start..len, detail);
        let mut trailer = Trailer::new_zeroed();
        if trailer_start >= HEADER_LEN {
            read_at(file, trailer.as_mut_bytes(), trailer_start)?;
        }
        if trailer.magic != END_MAGIC {
            return Err(damaged("it is missing; the file is truncated, or has bytes appended"));
        }
        if trailer.version != VERSION {
            return Err(damaged(&format!("its version is {}, not {VERSION}", trailer.version)));
        }
        let listings_len = u64::from(trailer.sections.get()) * size_of::<Listing>() as u64;
        let start = (trailer_start.checked_sub(listings_len))
            .filter(|_| trailer.sections <= MAX_SECTIONS)
            .ok_or_else(|| damaged("its section count is too large"))?;
        let mut footer = vec![0; (len - start) as usize];
        read_at(file, &mut footer, start)?;
        let (listings, reread) = footer.split_at(listings_len as usize);
        let (expected, found) = (trailer.footer_crc.get(), frame::footer_crc(&footer));
        if found != expected || reread != trailer.as_bytes() {
            return Err(Error::damaged("footer", start..len, wrong_crc(expected, found)));
        }
        if trailer.file_len != len {
            return Err(damaged(&format!("the file has {len} bytes, not {}", trailer.file_len)));
        }
        let listings = <[Listing]>::ref_from_bytes(listings).unwrap_or_default();
        Self::decode(&trailer, listings, start..len)
    }

    pub(super) fn decode(
        trailer: &Trailer,
        listings: &[Listing],
        footer: Range<u64>,
    ) -> Result<Self> {
        let damaged = |detail: String| Error::damaged("footer", footer.clone(), detail);
        let data_len = trailer.data_len.get();
        let levels = pages::levels(data_len.min(footer.start));
        if data_len < HEADER_LEN
            || levels.last().map(|top| top.end()) != Some(footer.start)
            || data_len > footer.start
        {
            return Err(damaged("the checksums do not end where it starts".into()));
        }
        let mut regions = vec![("header".to_owned(), 0..HEADER_LEN)];
        let mut sections = [const { 0..0 }; Section::COUNT];
        let mut free_from = HEADER_LEN;
        for listing in listings {
            let name = listing.name.split(|&byte| byte == 0).next().unwrap_or_default();
            let name = name.escape_ascii().to_string();
            let start = listing.offset.get();
            let bytes = start..start.saturating_add(listing.len.get());
            let is_repeated = regions.iter().any(|(other, _)| *other == name);
            if start < free_from
                || bytes.end > data_len
                || start % ALIGNMENT as u64 != 0
                || is_repeated
            {
                return Err(damaged(format!("section {name} is out of place")));
            }
            match Section::ALL.iter().zip(&mut sections).find(|(known, _)| known.name() == name) {
                Some((_, known)) => *known = bytes.clone(),
                None if listing.flags.get() & REQUIRED == 0 => {}
                None => return Err(Error::too_new(format!("the required section {name}"))),
            }
            free_from = bytes.end;
            regions.push((name, bytes));
        }
        regions.push(("checksums".into(), data_len..footer.start));
        regions.push(("footer".into(), footer.clone()));
        Ok(Self {
            summary: trailer.summary,
            regions,
            len: footer.end,
            sections,
            levels,
            root_crc: trailer.root_crc.get(),
            footer_crc: trailer.footer_crc.get(),
        })
    }

    #[inline(always)]
    pub(crate) fn section_len(&self, section: Section) -> u64 {
        let bytes = section.of(&self.sections);
        bytes.end - bytes.start
    }

    /// An error for bytes that passed their CRC but make no sense.
    #[cold]
    #[inline(never)]
    pub(crate) fn malformed(&self, section: Section, at: u64, detail: &str) -> Error {
        let bytes = section.of(&self.sections);
        let start = bytes.start.saturating_add(at).min(bytes.end);
        Error::damaged(section.name(), start..bytes.end.min(start + 1), detail)
    }

    pub(crate) fn malformed_footer(&self, detail: &str) -> Error {
        Error::damaged("footer", self.len - TRAILER_LEN..self.len, detail)
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn out_of_bounds(&self, section: Section) -> Error {
        let bytes = section.of(&self.sections).clone();
        Error::damaged(section.name(), bytes, "an offset or a length points past its end")
    }

    pub(super) fn level(&self, number: usize) -> Level {
        self.levels.get(number).copied().unwrap_or(Level { start: 0, len: 0 })
    }

    /// The CRC that a page must have. `read_above` gives checked bytes of the next level.
    pub(super) fn expected_crc<'a>(
        &self,
        level: usize,
        page: u64,
        read_above: impl FnOnce(Range<u64>) -> Result<&'a [u8]>,
    ) -> Result<u32> {
        if level + 1 >= self.levels.len() {
            return Ok(self.root_crc);
        }
        Ok(bits::word(read_above(page * CRC_LEN..(page + 1) * CRC_LEN)?, 0) as u32)
    }

    pub(super) fn check_page(
        &self,
        level: usize,
        page: u64,
        bytes: &[u8],
        expected: u32,
    ) -> Result<()> {
        let found = crc32fast::hash(bytes);
        if found == expected {
            return Ok(());
        }
        let page = self.level(level).bytes(page..page + 1);
        let overlaps = |bytes: &Range<u64>| bytes.start.max(page.start) < bytes.end.min(page.end);
        let names = self.regions.iter().filter(|(_, bytes)| overlaps(bytes));
        let names: Vec<_> = names.map(|(name, _)| name.as_str()).collect();
        let names = if names.is_empty() { "padding".into() } else { names.join(" or ") };
        Err(Error::damaged(&names, page, wrong_crc(expected, found)))
    }

    /// Reads every byte of the file again and checks it, trusting no earlier check.
    pub(crate) fn verify(&self, file: &(impl ReadAt + ?Sized)) -> Result<()> {
        /// Pages to a read: 256 KiB, which stays in the L2 cache for its CRCs.
        const CHUNK: u64 = 64;
        if Self::open(file)?.footer_crc != self.footer_crc {
            return Err(Error::damaged("file", 0..self.len, "it has changed since it was opened"));
        }
        let (mut chunk, mut crcs) = (Vec::new(), [0; (CHUNK * CRC_LEN) as usize]);
        // From the root down, so that a damaged CRC is not blamed on the page that it covers.
        for (number, level) in self.levels.iter().enumerate().rev() {
            for first in (0..level.pages()).step_by(CHUNK as usize) {
                let bytes = level.bytes(first..first + CHUNK);
                chunk.resize((bytes.end - bytes.start) as usize, 0);
                read_at(file, &mut chunk, bytes.start)?;
                let crcs_len = chunk.len().div_ceil(PAGE as usize) * CRC_LEN as usize;
                let crcs = crcs.get_mut(..crcs_len).unwrap_or_default();
                match self.levels.get(number + 1) {
                    Some(above) => read_at(file, crcs, above.start + first * CRC_LEN)?,
                    None => crcs.copy_from_slice(&self.root_crc.to_le_bytes()),
                }
                let pages = (first..).zip(chunk.chunks(PAGE as usize));
                for ((page, bytes), crc) in pages.zip(crcs.as_chunks().0) {
                    self.check_page(number, page, bytes, u32::from_le_bytes(*crc))?;
                }
            }
        }
        Ok(())
    }
}

fn size(file: &(impl ReadAt + ?Sized)) -> Result<u64> {
    // No real file is larger, and the bound keeps sums of offsets from overflowing.
    let limit = i64::MAX as u64;
    Ok(file.size().map_err(|error| Error::io("find the table's size", error))?.min(limit))
}

fn wrong_crc(expected: u32, found: u32) -> String {
    format!("the checksum is {found:08x}, not {expected:08x}")
}
