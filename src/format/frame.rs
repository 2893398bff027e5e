//! The fixed structures at the two ends of a file.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::hash::KEY_HASH_ID;
use crate::phf::directory::StoredShape;

/// As in PNG: a byte that is not ASCII, a name, and the line ends that a text transfer would change.
pub(crate) const MAGIC: [u8; 8] = *b"\x89SMP\r\n\x1a\n";
pub(super) const END_MAGIC: [u8; 8] = *b"stillmap";
pub(crate) const VERSION: u32 = 1;

/// Sections start at multiples of a cache line, which is also the largest value alignment.
pub(crate) const ALIGNMENT: usize = 64;

/// Bounds the work of opening a file.
pub(super) const MAX_SECTIONS: u32 = 256;

/// The flag of a section that a reader may not skip.
pub(super) const REQUIRED: u32 = 1;

#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Header {
    pub magic: [u8; 8],
    pub version: U32,
    pub key_hash: U32,
    pub reserved: [u8; 48],
}

impl Header {
    pub(super) const CURRENT: Self = Self {
        magic: MAGIC,
        version: U32::new(VERSION),
        key_hash: U32::new(KEY_HASH_ID),
        reserved: [0; 48],
    };
}

/// One line of the section directory, with which the footer starts.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Listing {
    /// Padded with zeros.
    pub name: [u8; 12],
    pub flags: U32,
    pub offset: U64,
    pub len: U64,
}

/// What a reader must know before it touches a section. It lies in the footer, so that opening a
/// table checks no page.
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(crate) struct Summary {
    pub layout: u8,
    pub fingerprint_bits: u8,
    pub locator_bits: u8,
    pub value_alignment: u8,
    /// Two numbers whose meaning the layout gives.
    pub own: [U32; 2],
    pub reserved: U32,
    /// Stored keys, the deleted ones included.
    pub keys: U64,
    pub deleted: U64,
    /// Keys whose hash equals that of a smaller key.
    pub overflow: U64,
    pub function: StoredShape,
}

/// The end of the footer.
#[derive(Clone, Copy, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Trailer {
    pub summary: Summary,
    pub file_len: U64,
    /// The length of the header and the sections, after which the checksums start.
    pub data_len: U64,
    pub sections: U32,
    pub root_crc: U32,
    /// Of the footer up to this field.
    pub footer_crc: U32,
    pub version: U32,
    pub magic: [u8; 8],
}

/// How many bytes at the end of the footer its CRC leaves out: itself, and two constants.
const AFTER_CRC: usize = size_of::<Trailer>() - std::mem::offset_of!(Trailer, footer_crc);

/// The CRC that a whole footer should hold.
pub(super) fn footer_crc(footer: &[u8]) -> u32 {
    crc32fast::hash(footer.get(..footer.len().saturating_sub(AFTER_CRC)).unwrap_or_default())
}

pub(super) fn wrong_crc(expected: u32, found: u32) -> String {
    format!("the checksum is {found:08x}, not {expected:08x}")
}
