//! Evaluating a function of one part with no bounds checks, once its first level has been vetted.
//!
//! A core overlaps only as many queries as fit its window of instructions. What is left here is
//! three multiplications and the read of one byte.

use zerocopy::FromBytes;

use super::body::{self, Stored};
use super::level::{BUMPED, Level};
use crate::phf::directory::{Entry, Shape};
use crate::phf::route::Route;
use crate::phf::scheme::SchemeId;
use crate::phf::solver::Part;
use crate::{bits, cpu};

/// A level whose seeds have `BITS` bits and lie within the function, and whose slots are below its range.
#[derive(Clone, Copy)]
pub(crate) struct FirstLevel<const BITS: u32> {
    level: Level,
    seeds: *const u8,
    /// The whole [`Part`], for the keys that were bumped.
    range: u32,
    params: [u32; 2],
    body: *const [u8],
}

// SAFETY: the pointers stand for a shared slice of bytes.
unsafe impl<const BITS: u32> Send for FirstLevel<BITS> {}
// SAFETY: as above.
unsafe impl<const BITS: u32> Sync for FirstLevel<BITS> {}

impl<const BITS: u32> FirstLevel<BITS> {
    /// `None` unless the function at `bytes` is one `phast` part that starts with such a level.
    ///
    /// # Safety
    ///
    /// `bytes` must stay where they are, unchanged, for as long as the result is used.
    pub(crate) unsafe fn vet(shape: &Shape, bytes: &[u8]) -> Option<Self> {
        let (entry, _) = Entry::ref_from_prefix(bytes).ok()?;
        let part = entry.part(bytes.get(usize::try_from(entry.offset.get()).ok()?..)?);
        let Stored { level, seed_bits, bytes, .. } = Stored::of(part)?;
        let is_sound = (shape.scheme, shape.ranked, shape.parts) == (SchemeId::Phast, false, 1)
            && (entry.first.get(), u64::from(part.range)) == (0, shape.range)
            && seed_bits == BITS
            && level.fits(shape.range);
        let seeds = bytes.get(..Self::byte_of(level.buckets).checked_add(2)?)?.as_ptr();
        let Part { range, params, body } = part;
        is_sound.then_some(Self { level, seeds, range, params, body })
    }

    #[cold]
    #[inline(never)]
    fn bumped_index(&self, mixed: u64) -> u64 {
        // SAFETY: the bytes are still there, as `vet` was promised.
        let part = Part { range: self.range, params: self.params, body: unsafe { &*self.body } };
        body::slot(part, mixed).min(self.range - 1).into()
    }

    /// Where a bucket's seed starts. A seed of 8 or 10 bits ends in the next byte at the latest.
    #[inline(always)]
    fn byte_of(bucket: u64) -> usize {
        let byte = if BITS == 8 { bucket } else { bucket * u64::from(BITS) / 8 };
        usize::try_from(byte).unwrap_or(usize::MAX)
    }
}

impl<const BITS: u32> Route for FirstLevel<BITS> {
    #[inline(always)]
    fn index(&self, mixed: u64) -> u64 {
        let bucket = self.level.bucket(mixed);
        // SAFETY: the bucket's number is below the level's count, and vetting saw two bytes from
        // where that count's seed would start.
        let pair = unsafe { *self.seeds.add(Self::byte_of(bucket.number)).cast::<[u8; 2]>() };
        let seed = u64::from(u16::from_le_bytes(pair)) >> (bucket.number * u64::from(BITS) % 8);
        match (seed & bits::mask(BITS)) as usize {
            BUMPED => self.bumped_index(mixed),
            seed => self.level.slot(bucket, seed),
        }
    }

    #[inline(always)]
    fn prefetch(&self, mixed: u64) {
        let bucket = self.level.bucket(mixed).number;
        cpu::prefetch_address(self.seeds.wrapping_add(Self::byte_of(bucket)));
    }
}
