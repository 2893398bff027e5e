//! Opening a file: where everything lies, and what the pages' CRCs must be.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use zerocopy::{FromBytes, FromZeros, IntoBytes};

use super::frame::{self, END_MAGIC, Header, Listing, MAGIC, MAX_SECTIONS, REQUIRED, Trailer};
use super::pages::{self, Level};
use super::{ALIGNMENT, Section, Summary, VERSION};
use crate::hash::KEY_HASH_ID;
use crate::positional::ReadAt;
use crate::{Error, ErrorKind, Result};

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
    pub(crate) root_crc: u32,
    pub(crate) footer_crc: u32,
    pub(crate) path: Option<PathBuf>,
}

/// A footer whose constants, CRC and file length are right.
struct Footer {
    trailer: Trailer,
    listings: Vec<Listing>,
    bytes: Range<u64>,
}

impl Footer {
    fn read(file: &dyn ReadAt, len: u64) -> Result<Self> {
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
            return Err(Error::damaged("footer", start..len, frame::wrong_crc(expected, found)));
        }
        if trailer.file_len != len {
            return Err(damaged(&format!("the file has {len} bytes, not {}", trailer.file_len)));
        }
        let listings = <[Listing]>::ref_from_bytes(listings).unwrap_or_default();
        Ok(Self { trailer, listings: listings.to_vec(), bytes: start..len })
    }

    fn decode(self) -> Result<Container> {
        Container::decode(&self.trailer, &self.listings, self.bytes)
    }
}

/// Reads bytes that the footer has promised, so that their absence is damage.
pub(super) fn read_at(file: &(impl ReadAt + ?Sized), buf: &mut [u8], at: u64) -> Result<()> {
    let bytes = at..at + buf.len() as u64;
    let Err(error) = file.read_exact_at(buf, at) else { return Ok(()) };
    let error = match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::damaged("file", bytes, "the file was truncated"),
        _ => Error::io(format!("read bytes {bytes:?} of the table"), error),
    };
    Err(error.in_table(file.path()))
}

impl Container {
    /// Reads the header and the footer, and nothing else.
    pub(crate) fn open(file: &(impl ReadAt + ?Sized)) -> Result<Self> {
        let container = Self::read(&file).map_err(|error| error.in_table(file.path()))?;
        Ok(Self { path: file.path().map(Path::to_owned), ..container })
    }

    fn read(file: &dyn ReadAt) -> Result<Self> {
        let len = size(file)?;
        if len == 0 {
            return Err(Error::foreign("not a stillmap table: it is empty"));
        }
        let mut header = Header::new_zeroed();
        let start =
            header.as_mut_bytes().get_mut(..len.min(HEADER_LEN) as usize).unwrap_or_default();
        read_at(file, start, 0)?;
        // A file that is cut short within the magic number has it too.
        let has_magic = start.iter().zip(MAGIC).all(|(&found, expected)| found == expected);
        let version = header.version.get();
        let footer = Footer::read(file, len).map_err(|error| match error.kind() {
            ErrorKind::Io { .. } => error,
            _ if !has_magic => Error::foreign(format!(
                "not a stillmap table: it starts with \"{}\"",
                header.magic.get(..len as usize).unwrap_or(&header.magic).escape_ascii()
            )),
            _ if version > VERSION => Error::too_new(format!("format version {version}")),
            _ => error,
        })?;
        // A valid footer makes the file a table of this version, whatever else it says.
        if !has_magic || version != VERSION {
            let detail = match has_magic {
                false => "its magic number is wrong".to_owned(),
                true => {
                    let age = if version > VERSION { "newer" } else { "unknown" };
                    format!(
                        "it claims the {age} format version {version}, but the footer has version \
                         {VERSION}"
                    )
                }
            };
            return Err(Error::damaged("header", 0..HEADER_LEN, detail));
        }
        let container = footer.decode()?;
        if header.as_bytes() != Header::CURRENT.as_bytes() {
            container.check_first_page(file)?;
            return Err(Error::too_new(match header.key_hash.get() {
                KEY_HASH_ID => "a reserved field of the header".to_owned(),
                other => format!("key hash number {other}"),
            }));
        }
        Ok(container)
    }

    /// Like [`open`](Self::open), but does not look at the header.
    pub(crate) fn open_by_footer(file: &dyn ReadAt) -> Result<Self> {
        Footer::read(file, size(file)?)?.decode()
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
            let mut name = listing.name.as_slice();
            while let [rest @ .., 0] = name {
                name = rest;
            }
            let name = name.escape_ascii().to_string();
            let start = listing.offset.get();
            let bytes = start..start.saturating_add(listing.len.get());
            let is_repeated = regions.iter().any(|(other, _)| *other == name)
                || matches!(name.as_str(), "checksums" | "footer");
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
            path: None,
        })
    }

    /// Where a section lies in the file.
    pub(crate) fn section_bytes(&self, section: Section) -> Range<u64> {
        section.of(&self.sections).clone()
    }

    #[inline(always)]
    pub(crate) fn section_len(&self, section: Section) -> u64 {
        let bytes = section.of(&self.sections);
        bytes.end - bytes.start
    }

    /// Says that `error` comes from this table.
    #[cold]
    pub(crate) fn blame(&self, error: Error) -> Error {
        error.in_table(self.path.as_deref())
    }

    /// An error for bytes that passed their CRC but make no sense.
    #[cold]
    #[inline(never)]
    pub(crate) fn malformed(&self, section: Section, at: u64, detail: &str) -> Error {
        let bytes = section.of(&self.sections);
        let start = bytes.start.saturating_add(at).min(bytes.end);
        self.blame(Error::damaged(section.name(), start..bytes.end.min(start + 1), detail))
    }

    /// Blames the footer unless something that it says `holds`.
    pub(crate) fn require(&self, holds: bool, detail: &str) -> Result<()> {
        let trailer = self.len - TRAILER_LEN..self.len;
        if holds { Ok(()) } else { Err(self.blame(Error::damaged("footer", trailer, detail))) }
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn out_of_bounds(&self, section: Section) -> Error {
        let detail = "an offset or a length points past its end";
        self.blame(Error::damaged(section.name(), self.section_bytes(section), detail))
    }
}

fn size(file: &dyn ReadAt) -> Result<u64> {
    // No real file is larger, and the bound keeps sums of offsets from overflowing.
    let limit = i64::MAX as u64;
    Ok(file.size().map_err(|error| Error::io("find the table's size", error))?.min(limit))
}
