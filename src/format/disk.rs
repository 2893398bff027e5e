//! A table behind positional reads, every one of which is checked.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ops::{Deref, Range};
use std::sync::Arc;

use once_cell::race::OnceBox;

use super::container::read_at;
use super::mirror::Mirror;
use super::pages::{PAGE, pages_of};
use super::{Container, Section, Source};
use crate::positional::ReadAt;
use crate::{Error, Result};

/// The most pages that a scan reads at once: 256 KiB.
const READ_AHEAD: u64 = 64;

pub(crate) struct DiskFile {
    file: Box<dyn ReadAt>,
    container: Container,
    /// The set of sections that stay in memory once they have been read. The checksums always do.
    resident: u32,
    sections: [OnceBox<Mirror>; Section::COUNT],
    levels: Vec<OnceBox<Mirror>>,
}

impl DiskFile {
    pub(crate) fn new(file: Box<dyn ReadAt>, container: Container, resident: u32) -> Self {
        let levels = container.levels.iter().map(|_| OnceBox::new()).collect();
        Self { file, container, resident, sections: Default::default(), levels }
    }

    pub(crate) fn keep_resident(&mut self, section: Section) {
        self.resident |= section.bit();
    }

    /// A source for one lookup or one scan. It remembers the pages that it read last.
    pub(crate) fn source(&self) -> DiskSource<'_> {
        DiskSource {
            file: self,
            records: RefCell::default(),
            apart: RefCell::default(),
            others: RefCell::default(),
        }
    }

    pub(crate) fn verify(&self) -> Result<()> {
        self.container.verify(&*self.file)
    }

    /// Reads the checksums and the resident sections into memory.
    pub(crate) fn load_resident(&self) -> Result<()> {
        let chunks = |len: u64| {
            let starts = (0..len).step_by((READ_AHEAD * PAGE) as usize);
            starts.map(move |start| start..len.min(start + READ_AHEAD * PAGE))
        };
        for chunk in chunks(self.container.level(1).len) {
            self.checksums(1, chunk)?;
        }
        for &section in Section::ALL.iter().filter(|it| self.resident & it.bit() != 0) {
            for chunk in chunks(self.container.section_len(section)) {
                self.source().read(section, chunk.start, chunk.end - chunk.start)?;
            }
        }
        Ok(())
    }

    fn checksums(&self, level: usize, bytes: Range<u64>) -> Result<&[u8]> {
        match self.levels.get(level) {
            Some(mirror) => {
                self.mirrored(mirror, level, 0..self.container.level(level).pages(), bytes)
            }
            None => Ok(&[]),
        }
    }

    /// Bytes of a level, through the mirror of its pages `span`.
    fn mirrored<'a>(
        &self,
        mirror: &'a OnceBox<Mirror>,
        level: usize,
        span: Range<u64>,
        bytes: Range<u64>,
    ) -> Result<&'a [u8]> {
        let mirror = mirror.get_or_try_init(|| Mirror::new(span.end - span.start).map(Box::new))?;
        let bytes = bytes.start - span.start * PAGE..bytes.end - span.start * PAGE;
        if let Some(missing) = mirror.missing(bytes.clone()) {
            let pages = span.start + missing.start..span.start + missing.end;
            let mut buffer = Vec::new();
            self.read_pages(level, pages.clone(), pages, &mut buffer)?;
            mirror.fill(missing.start, &buffer);
        }
        let lost = || Error::damaged("file", bytes.clone(), "a page lies outside its section");
        mirror.get(bytes.clone()).ok_or_else(lost)
    }

    /// Reads the pages `wanted` in one call, and returns the run of them around `needed` that
    /// passes its checks. Damage outside `needed` is no error.
    fn read_pages(
        &self,
        level: usize,
        needed: Range<u64>,
        wanted: Range<u64>,
        buffer: &mut Vec<u8>,
    ) -> Result<Range<u64>> {
        let bytes = self.container.level(level).bytes(wanted.clone());
        buffer.resize((bytes.end - bytes.start) as usize, 0);
        match read_at(&*self.file, buffer, bytes.start) {
            Err(_) if wanted != needed => {
                return self.read_pages(level, needed.clone(), needed, buffer);
            }
            result => result?,
        }
        let mut good = wanted.clone();
        for (page, bytes) in wanted.clone().zip(buffer.chunks(PAGE as usize)) {
            let expected =
                self.container.expected_crc(level, page, |at| self.checksums(level + 1, at));
            match expected.and_then(|crc| self.container.check_page(level, page, bytes, crc)) {
                Ok(()) => {}
                Err(_) if page < needed.start => good.start = page + 1,
                Err(_) if page >= needed.end => good.end = good.end.min(page),
                Err(error) => return Err(error),
            }
        }
        buffer.truncate(((good.end - wanted.start) * PAGE) as usize);
        buffer.drain(..((good.start - wanted.start) * PAGE) as usize);
        Ok(good)
    }
}

#[derive(Clone)]
pub(crate) struct DiskSource<'a> {
    file: &'a DiskFile,
    /// A scan takes turns at these, so each has its own.
    records: RefCell<Window>,
    apart: RefCell<Window>,
    others: RefCell<Window>,
}

/// The pages that were read last.
#[derive(Clone, Default)]
struct Window {
    pages: Range<u64>,
    buffer: Option<Arc<Vec<u8>>>,
}

impl Window {
    /// The pages to read for `needed`. A read next to the last one is taken for a scan, and goes
    /// twice as far in its direction.
    fn read_ahead(&self, needed: &Range<u64>, section: Range<u64>) -> Range<u64> {
        let last = &self.pages;
        let reach = (2 * (last.end - last.start)).min(READ_AHEAD);
        let wanted = if (last.start..=last.end).contains(&needed.start) {
            needed.start..needed.end.max(needed.start + reach)
        } else if needed.start + 1 == last.start {
            // A backward scan decodes each block forwards, and that may cross into the next page.
            last.start.saturating_sub(reach)..needed.end + 1
        } else {
            needed.clone()
        };
        wanted.start.max(section.start)..wanted.end.min(section.end)
    }
}

impl<'a> Source<'a> for DiskSource<'a> {
    type Bytes = DiskBytes<'a>;

    fn read(&self, section: Section, at: u64, len: u64) -> Result<DiskBytes<'a>> {
        let file = self.file;
        let span = section.of(&file.container.sections);
        if at.checked_add(len).is_none_or(|end| end > span.end - span.start) {
            return Err(file.container.out_of_bounds(section));
        }
        if len == 0 {
            return Ok(DiskBytes::default());
        }
        let bytes = span.start + at..span.start + at + len;
        if file.resident & section.bit() != 0 {
            let mirror = section.of(&file.sections);
            return file
                .mirrored(mirror, 0, pages_of(span.clone()), bytes)
                .map(DiskBytes::Resident);
        }
        let window = match section {
            Section::Records => &self.records,
            Section::Apart => &self.apart,
            _ => &self.others,
        };
        let window = &mut *window.borrow_mut();
        let needed = pages_of(bytes.clone());
        if needed.start < window.pages.start || needed.end > window.pages.end {
            let wanted = window.read_ahead(&needed, pages_of(span.clone()));
            let old = std::mem::take(window).buffer;
            let mut buffer = old.and_then(Arc::into_inner).unwrap_or_default();
            window.pages = file.read_pages(0, needed, wanted, &mut buffer)?;
            window.buffer = Some(Arc::new(buffer));
        }
        let start = (bytes.start - window.pages.start * PAGE) as usize;
        Ok(DiskBytes::Read(window.buffer.clone().unwrap_or_default(), start..start + len as usize))
    }

    fn prefetch(&self, _: Section, _: u64) {}

    fn container(&self) -> &'a Container {
        &self.file.container
    }
}

#[derive(Clone)]
pub(crate) enum DiskBytes<'a> {
    /// In memory that lives as long as the table.
    Resident(&'a [u8]),
    Read(Arc<Vec<u8>>, Range<usize>),
}

impl Default for DiskBytes<'_> {
    fn default() -> Self {
        Self::Resident(&[])
    }
}

impl Deref for DiskBytes<'_> {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Resident(bytes) => bytes,
            Self::Read(buffer, range) => buffer.get(range.clone()).unwrap_or_default(),
        }
    }
}

impl<'a> From<DiskBytes<'a>> for Cow<'a, [u8]> {
    #[inline]
    fn from(bytes: DiskBytes<'a>) -> Self {
        match bytes {
            DiskBytes::Resident(bytes) => Cow::Borrowed(bytes),
            read @ DiskBytes::Read(..) => Cow::Owned(read.to_vec()),
        }
    }
}

impl<'a> From<&'a [u8]> for DiskBytes<'a> {
    #[inline]
    fn from(bytes: &'a [u8]) -> Self {
        Self::Resident(bytes)
    }
}
