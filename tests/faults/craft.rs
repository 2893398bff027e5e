//! Takes a table apart and puts it together again with correct checksums, as a forger would.
//!
//! It uses nothing of the library. The fuzz targets include it by path.

use std::ops::Range;

pub const PAGE: usize = 4096;
pub const HEADER_LEN: usize = 64;
pub const SUMMARY_LEN: usize = 72;
pub const END_MAGIC: &[u8] = b"stillmap";
const ALIGNMENT: usize = 64;
const NAME_LEN: usize = 12;
const LISTING_LEN: usize = 32;

/// The trailer's length, and where its fields lie. It starts with the summary.
const TRAILER_LEN: usize = 112;
const FILE_LEN_AT: usize = 72;
const DATA_LEN_AT: usize = 80;
const SECTIONS_AT: usize = 88;
const ROOT_CRC_AT: usize = 92;
const FOOTER_CRC_AT: usize = 96;

#[derive(Clone)]
pub struct Section {
    pub name: String,
    pub is_required: bool,
    pub bytes: Vec<u8>,
}

/// All of a table that does not follow from the rest.
#[derive(Clone)]
pub struct Parts {
    pub header: Vec<u8>,
    pub sections: Vec<Section>,
    pub summary: [u8; SUMMARY_LEN],
}

/// The little-endian number in `bytes`.
pub fn number(bytes: &[u8]) -> usize {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | usize::from(byte))
}

impl Parts {
    /// `file` must be a sound table.
    pub fn of(file: &[u8]) -> Self {
        let (rest, trailer) = file.split_at(file.len() - TRAILER_LEN);
        let listings = &rest[rest.len() - number(&trailer[SECTIONS_AT..][..4]) * LISTING_LEN..];
        let section = |listing: &[u8]| Section {
            name: String::from_utf8_lossy(&listing[..NAME_LEN]).trim_end_matches('\0').into(),
            is_required: listing[NAME_LEN] == 1,
            bytes: file[number(&listing[16..24])..][..number(&listing[24..])].to_vec(),
        };
        Self {
            header: file[..HEADER_LEN].to_vec(),
            sections: listings.chunks(LISTING_LEN).map(section).collect(),
            summary: trailer[..SUMMARY_LEN].try_into().unwrap(),
        }
    }

    pub fn to_file(&self) -> Vec<u8> {
        let (mut file, mut footer) = (self.header.clone(), Vec::new());
        for Section { name, is_required, bytes } in &self.sections {
            footer.extend(name.bytes().chain([0; NAME_LEN]).take(NAME_LEN));
            footer.extend(u32::from(*is_required).to_le_bytes());
            footer.extend((file.len() as u64).to_le_bytes());
            footer.extend((bytes.len() as u64).to_le_bytes());
            file.extend_from_slice(bytes);
            file.resize(file.len().next_multiple_of(ALIGNMENT), 0);
        }
        let data_len = file.len();
        file.resize(levels(data_len).last().unwrap().end, 0);
        // The file's length and the two CRCs are left to `reseal`.
        footer.extend(self.summary);
        footer.extend([0; 8]);
        footer.extend((data_len as u64).to_le_bytes());
        footer.extend((self.sections.len() as u32).to_le_bytes());
        footer.extend([0; 8]);
        footer.extend(1u32.to_le_bytes());
        footer.extend(END_MAGIC);
        file.extend(footer);
        reseal(&mut file).unwrap();
        file
    }
}

/// The data, then each level of page checksums.
fn levels(data_len: usize) -> Vec<Range<usize>> {
    let above = |level: &Range<usize>| {
        (level.len() > PAGE).then(|| level.end..level.end + 4 * level.len().div_ceil(PAGE))
    };
    std::iter::successors(Some(0..data_len), above).collect()
}

/// Corrects a file's length and checksums in place, wherever its trailer says that they lie.
/// `None` if that is outside the file.
pub fn reseal(file: &mut [u8]) -> Option<()> {
    let (len, trailer) = (file.len(), file.len().checked_sub(TRAILER_LEN)?);
    file[trailer + FILE_LEN_AT..][..8].copy_from_slice(&(len as u64).to_le_bytes());
    let data_len = number(&file[trailer + DATA_LEN_AT..][..8]).min(trailer);
    let listings_len = number(&file[trailer + SECTIONS_AT..][..4]).checked_mul(LISTING_LEN)?;
    let footer = trailer.checked_sub(listings_len)?;
    for level in levels(data_len) {
        let at = if level.len() > PAGE { level.end } else { trailer + ROOT_CRC_AT };
        let pages = file.get(level)?.chunks(PAGE);
        let crcs: Vec<u8> = pages.flat_map(|page| crc32fast::hash(page).to_le_bytes()).collect();
        file.get_mut(at..at + crcs.len())?.copy_from_slice(&crcs);
    }
    let crc = crc32fast::hash(&file[footer..trailer + FOOTER_CRC_AT]);
    file[trailer + FOOTER_CRC_AT..][..4].copy_from_slice(&crc.to_le_bytes());
    Some(())
}
