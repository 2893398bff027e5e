//! The bytes of one part: a [`Header`], a sequence of running sums, the codes and the remap.
//!
//! Under Elias-Fano coding the sums are those of the displacements, each less 1, and there are no
//! codes. Under Fredriksson-Nikitin coding, the code of a displacement is its bits without the
//! leading one, and the sums are those of the codes' lengths.

use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::ChdCoding;
use crate::bits::elias_fano::{self, EliasFano};
use crate::bits::{self, BitWriter};
use crate::cpu;

/// Offsets in bytes from the start of the body, or [`ABSENT`].
#[derive(Clone, Copy, Debug, FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
struct Header {
    codes: U32,
    remap: U32,
}

const ABSENT: u32 = 0;

pub(super) fn encode(coding: ChdCoding, displacements: &[u32], remap: &[u32]) -> Vec<u8> {
    let mut body = vec![0; size_of::<Header>()];
    let mut header = Header { codes: ABSENT.into(), remap: ABSENT.into() };
    let displacements = displacements.iter().map(|&displacement| u64::from(displacement));
    match coding {
        ChdCoding::EliasFano => {
            elias_fano::encode(&mut body, running_sums(displacements.map(|d| d - 1)))
        }
        ChdCoding::FredrikssonNikitin => {
            let lengths = displacements.clone().map(u64::ilog2);
            elias_fano::encode(&mut body, running_sums(lengths.clone().map(u64::from)));
            let mut codes = BitWriter::default();
            for (displacement, length) in displacements.zip(lengths) {
                codes.push(displacement & bits::mask(length), length);
            }
            header.codes.set(body.len() as u32);
            body.append(&mut codes.into_bytes());
        }
    }
    if !remap.is_empty() {
        header.remap.set(body.len() as u32);
        elias_fano::encode(&mut body, remap.iter().map(|&slot| slot.into()));
    }
    body.splice(..size_of::<Header>(), header.as_bytes().iter().copied());
    body
}

/// From 0 to the total: one more than there are terms.
fn running_sums(terms: impl Iterator<Item = u64> + Clone) -> impl Iterator<Item = u64> + Clone {
    std::iter::once(0).chain(terms.scan(0, |sum, term| {
        *sum += term;
        Some(*sum)
    }))
}

/// A view of what [`encode`] wrote. Other bytes give nonsense.
#[derive(Clone, Copy)]
pub(super) struct Body<'a> {
    header: &'a Header,
    sums: EliasFano<'a>,
    bytes: &'a [u8],
}

impl<'a> Body<'a> {
    #[inline(always)]
    pub(super) fn new(bytes: &'a [u8]) -> Option<Self> {
        let (header, rest) = Header::ref_from_prefix(bytes).ok()?;
        Some(Self { header, sums: EliasFano::new(rest)?, bytes })
    }

    #[inline(always)]
    pub(super) fn displacement(self, bucket: u32) -> u32 {
        let (start, end) = self.sums.pair(bucket);
        let term = end.wrapping_sub(start) as u32;
        if self.header.codes == ABSENT {
            return term.wrapping_add(1);
        }
        (1u64.wrapping_shl(term) | bits::read(self.bytes, self.code_at(start), term)) as u32
    }

    /// The gap that stands in for the slot `excess` past the range.
    #[inline(always)]
    pub(super) fn remap(self, excess: u32) -> u32 {
        match self.bytes.get(self.header.remap.get() as usize..).and_then(EliasFano::new) {
            Some(remap) => remap.get(excess) as u32,
            None => 0,
        }
    }

    #[inline(always)]
    pub(super) fn prefetch(self, bucket: u32) {
        let start = self.sums.prefetch(bucket);
        if self.header.codes != ABSENT {
            cpu::prefetch(self.bytes, (self.code_at(start) / 8) as usize);
        }
    }

    #[inline(always)]
    fn code_at(self, start: u64) -> u64 {
        start.wrapping_add(u64::from(self.header.codes.get()) * 8)
    }
}
