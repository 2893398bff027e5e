//! A table in memory, each page of which is checked the first time it is touched.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU32, AtomicU64};

use super::bitmap::Bitmap;
use super::pages::{CRC_LEN, PAGE, pages_of};
use super::{Container, Section, Source};
use crate::{Result, cpu};

pub(crate) struct MappedFile {
    /// These borrow from `_owner`, and are only ever lent out for the lifetime of `self`. A
    /// function that takes this type by value must not drop it, as that would free them mid-call.
    bytes: &'static [u8],
    sections: [&'static [u8]; Section::COUNT],
    /// The set of sections that still have a page to check.
    unchecked: AtomicU32,
    pages_left: [AtomicU64; Section::COUNT],
    /// The pages that have passed: those of the data, and those of each level above it.
    data_passed: Bitmap,
    checksums_passed: Vec<Bitmap>,
    container: Container,
    _owner: Arc<dyn Send + Sync>,
}

impl MappedFile {
    /// `container` saves reading the footer, if it was read from the file behind the bytes.
    pub(crate) fn new(
        owner: Arc<impl AsRef<[u8]> + Send + Sync + 'static>,
        container: Option<Container>,
    ) -> Result<Self> {
        // SAFETY: the slice borrows from the value in the `Arc`, which does not move, is never
        // borrowed mutably, and lives as long as `self`. `as_ref` is called this once, since it
        // may answer differently each time.
        let bytes: &'static [u8] = unsafe { &*std::ptr::from_ref((*owner).as_ref()) };
        let container = container.filter(|container| container.len == bytes.len() as u64);
        let container = container.map_or_else(|| Container::open(bytes), Ok)?;
        let spans = &container.sections;
        let nonempty = Section::ALL.iter().filter(|section| !section.of(spans).is_empty());
        let mut bitmaps = container.levels.iter().map(|level| Bitmap::new(level.pages() + 1));
        Ok(Self {
            bytes,
            sections: spans.clone().map(|span| slice(bytes, span)),
            unchecked: nonempty.fold(0, |set, section| set | section.bit()).into(),
            pages_left: spans.clone().map(pages_of).map(|pages| (pages.end - pages.start).into()),
            data_passed: bitmaps.next().unwrap_or_else(|| Bitmap::new(1))?,
            checksums_passed: bitmaps.collect::<Result<_>>()?,
            container,
            _owner: owner,
        })
    }

    pub(crate) fn container(&self) -> &Container {
        &self.container
    }

    /// A source that checks whatever has not been checked.
    #[inline(always)]
    pub(crate) fn source(&self) -> MappedSource<'_> {
        MappedSource(self)
    }

    /// The set of sections that still have a page to check.
    #[inline(always)]
    pub(crate) fn unchecked(&self) -> u32 {
        self.unchecked.load(Relaxed)
    }

    /// Some bytes of a section, if their pages have passed already. It has no errors and makes no
    /// calls. While the section has pages left to check, it gives no more than a page of bytes.
    #[inline(always)]
    pub(crate) fn passed(&self, section: Section, at: u64, len: u64) -> Option<&[u8]> {
        if self.unchecked() & section.bit() == 0 {
            return self.ahead_of_check(section, at, len);
        }
        std::hint::cold_path();
        self.on_passed_pages(section, at, len)
    }

    /// The same, for a section that probably has pages left to check.
    #[inline(always)]
    pub(crate) fn on_passed_pages(&self, section: Section, at: u64, len: u64) -> Option<&[u8]> {
        let bytes = self.ahead_of_check(section, at, len).filter(|_| len <= PAGE)?;
        let start = section.of(&self.container.sections).start + at;
        // SAFETY: both offsets lie within the data or at its end, and the bitmap has a spare page.
        let has_passed =
            |offset: u64| unsafe { self.data_passed.contains_unchecked(offset / PAGE) };
        // Testing the last byte always is cheaper than a branch on whether its page is another.
        (has_passed(start) && has_passed(start + len.saturating_sub(1))).then_some(bytes)
    }

    /// Checks every byte afresh. After that no lookup has a page left to check.
    pub(crate) fn verify(&self) -> Result<()> {
        self.container.verify(self.bytes)?;
        (0..self.container.level(0).pages()).for_each(|page| self.mark_data_page(page));
        Ok(())
    }

    /// Some bytes of a section, checked or not. No answer may rest on them while the section is
    /// [`unchecked`](Self::unchecked).
    #[inline(always)]
    pub(crate) fn ahead_of_check(&self, section: Section, at: u64, len: u64) -> Option<&[u8]> {
        let (start, end) = (usize::try_from(at).ok()?, usize::try_from(at.wrapping_add(len)).ok()?);
        section.of::<&[u8]>(&self.sections).get(start..end)
    }

    #[cold]
    #[inline(never)]
    fn check_and_read(&self, section: Section, at: u64, len: u64) -> Result<&[u8]> {
        let bytes = self
            .ahead_of_check(section, at, len)
            .ok_or_else(|| self.container.out_of_bounds(section))?;
        let start = section.of(&self.container.sections).start + at;
        self.check_data(pages_of(start..start + len))?;
        Ok(bytes)
    }

    /// Checks every page that has not passed yet.
    pub(crate) fn check_remaining(&self) -> Result<()> {
        self.check_data(0..self.container.level(0).pages())
    }

    #[inline]
    fn check_data(&self, pages: Range<u64>) -> Result<()> {
        for page in pages.filter(|&page| !self.data_passed.contains(page)) {
            self.check_page(0, page)?;
            self.mark_data_page(page);
        }
        Ok(())
    }

    #[cold]
    fn check_page(&self, level: usize, page: u64) -> Result<()> {
        // The page and its CRC are fetched side by side.
        let crc_at = self.container.level(level + 1).start + page * CRC_LEN;
        cpu::prefetch(self.bytes, crc_at as usize);
        let bytes = slice(self.bytes, self.container.level(level).bytes(page..page + 1));
        // All at once, rather than as fast as the hardware's prefetcher learns to.
        (0..bytes.len()).step_by(64).for_each(|line| cpu::prefetch(bytes, line));
        let expected = self.container.expected_crc(level, page, |crc| {
            let (above, passed) = (crc.start / PAGE, self.checksums_passed.get(level));
            if !passed.is_some_and(|passed| passed.contains(above)) {
                self.check_page(level + 1, above)?;
                passed.map(|passed| passed.insert(above));
            }
            let start = self.container.level(level + 1).start;
            Ok(slice(self.bytes, start + crc.start..start + crc.end))
        })?;
        self.container.check_page(level, page, bytes, expected)
    }

    fn mark_data_page(&self, page: u64) {
        // Of the threads that race to check a page, one counts it.
        if !self.data_passed.insert(page) {
            return;
        }
        for section in Section::ALL {
            let is_inside = pages_of(section.of(&self.container.sections).clone()).contains(&page);
            if is_inside && section.of(&self.pages_left).fetch_sub(1, Relaxed) == 1 {
                self.unchecked.fetch_and(!section.bit(), Relaxed);
            }
        }
    }
}

/// The footer has been checked to place everything inside the file.
fn slice(bytes: &[u8], range: Range<u64>) -> &[u8] {
    bytes.get(range.start as usize..range.end as usize).unwrap_or_default()
}

#[derive(Clone, Copy)]
pub(crate) struct MappedSource<'a>(&'a MappedFile);

impl<'a> Source<'a> for MappedSource<'a> {
    type Bytes = &'a [u8];

    #[inline(always)]
    fn read(&self, section: Section, at: u64, len: u64) -> Result<&'a [u8]> {
        match self.0.passed(section, at, len) {
            Some(bytes) => Ok(bytes),
            None => self.0.check_and_read(section, at, len),
        }
    }

    #[inline(always)]
    fn prefetch(&self, section: Section, at: u64) {
        cpu::prefetch(section.of::<&[u8]>(&self.0.sections), at as usize);
    }

    #[inline(always)]
    fn lasting(bytes: &&'a [u8]) -> Option<&'a [u8]> {
        Some(bytes)
    }

    #[inline(always)]
    fn container(&self) -> &'a Container {
        &self.0.container
    }
}
