//! Checking a file's pages against their CRCs.

use std::ops::Range;

use super::Container;
use super::container::read_at;
use super::frame::wrong_crc;
use super::pages::{CRC_LEN, Level, PAGE};
use crate::positional::ReadAt;
use crate::{Error, Result, bits};

impl Container {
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
        Err(self.blame(Error::damaged(&names, page, wrong_crc(expected, found))))
    }

    /// Checks the page with the header, whose CRC is the first of each level up to the root.
    pub(super) fn check_first_page(&self, file: &dyn ReadAt) -> Result<()> {
        let mut expected = self.root_crc;
        for (number, level) in self.levels.iter().enumerate().rev() {
            let mut page = vec![0; level.len.min(PAGE) as usize];
            read_at(file, &mut page, level.start)?;
            self.check_page(number, 0, &page, expected)?;
            expected = bits::word(&page, 0) as u32;
        }
        Ok(())
    }

    /// Reads every byte of the file again and checks it, trusting no earlier check.
    pub(crate) fn verify(&self, file: &(impl ReadAt + ?Sized)) -> Result<()> {
        /// Pages to a read: 256 KiB, which stays in the L2 cache for its CRCs.
        const CHUNK: u64 = 64;
        if Self::open(file).map_err(|error| self.blame(error))?.footer_crc != self.footer_crc {
            let detail = "it has changed since it was opened";
            return Err(self.blame(Error::damaged("file", 0..self.len, detail)));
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
