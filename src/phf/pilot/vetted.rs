//! Evaluating `pilot` with no bounds checks, once its directory has been vetted.
//!
//! A core overlaps only as many lookups as fit its window of instructions, so the checks, though
//! they never fail, cost a third of the speed of a function that does not fit the L2 cache.

use std::marker::PhantomData;

use zerocopy::FromBytes;

use super::{bucket, displace};
use crate::cpu;
use crate::hash::{MULTIPLIERS, Multipliers};
use crate::phf::directory::{Entry, Shape, split};

/// Above any real range. The bound lets the compiler drop tests for overflow from a lookup.
const MAX_RANGE: u64 = 1 << 48;

/// The directory of a `pilot` function in which every part lies within the bytes, and points
/// into them.
pub(crate) struct Vetted {
    parts: Vec<Part>,
    multipliers: Multipliers,
}

/// An [`Entry`] in whole words, which x86 instructions can take straight from memory. Its size
/// is a cache line, so one shift finds it.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Part {
    /// A pilot for each bucket.
    pilots: *const u8,
    /// Two bytes for each slot past the range, from where those of slot 0 would lie.
    remap: *const u8,
    buckets: u64,
    slots: u64,
    range: u64,
    first: u64,
}

// SAFETY: the pointers stand for a shared slice of bytes.
unsafe impl Send for Part {}
// SAFETY: as above.
unsafe impl Sync for Part {}

/// Untouched memory for a [`Vetted`], so that the lookup which makes one need not allocate.
pub(crate) struct Unvetted(Vec<Part>);

impl Unvetted {
    /// `None` unless the shape is that of a `pilot` function with keys.
    pub(crate) fn new(shape: &Shape) -> Option<Self> {
        let count = usize::try_from(shape.parts).ok().filter(|&n| n > 0 && shape.is_pilot())?;
        let mut parts = Vec::new();
        parts.try_reserve_exact(count).ok().map(|()| Self(parts))
    }

    /// `None` unless the directory at the start of `bytes` is sound.
    ///
    /// # Safety
    ///
    /// `bytes` must stay where they are, unchanged, for as long as the result is used.
    pub(crate) unsafe fn vet(self, shape: &Shape, bytes: &[u8]) -> Option<Vetted> {
        let Self(mut parts) = self;
        let vet = |entry: &Entry| {
            let [buckets, slots] = entry.params.map(|param| u64::from(param.get()));
            let (pilots_at, first) = (entry.offset.get(), entry.first.get());
            let range = u64::from(entry.range.get());
            let remap_at = pilots_at.checked_add(buckets)?;
            let end = remap_at.checked_add(2 * slots.checked_sub(range)?)?;
            let is_sound = buckets > 0
                && range > 0
                && end <= bytes.len() as u64
                && first.checked_add(range)? <= shape.range.min(MAX_RANGE);
            let pilots = bytes.get(pilots_at as usize..).filter(|_| is_sound)?.as_ptr();
            // Twice a range or a slot may not fit 32 bits, but the difference does.
            let remap = pilots.wrapping_add(buckets as usize).wrapping_sub((2 * range) as usize);
            Some(Part { pilots, remap, buckets, slots, range, first })
        };
        let (entries, _) =
            <[Entry]>::ref_from_prefix_with_elems(bytes, shape.parts as usize).ok()?;
        for entry in entries {
            parts.push(vet(entry)?);
        }
        (!parts.is_empty()).then_some(Vetted { parts, multipliers: MULTIPLIERS })
    }
}

impl Vetted {
    /// The bucket of a remixed hash. Reads the directory, and no pilot.
    #[inline(always)]
    pub(crate) fn bucket(&self, mixed: u64) -> Bucket<'_> {
        let (part, key) = split(mixed, self.parts.len() as u64);
        // SAFETY: there is a part, and `split` gives a number below their count.
        let part = cpu::in_one_register(unsafe { self.parts.get_unchecked(part as usize) });
        Bucket { multipliers: &self.multipliers, part, number: bucket(key, part.buckets), key }
    }

    /// The function's part, if it has only one. A loop of lookups can then keep it in registers.
    pub(crate) fn only_part(&self) -> Option<OnlyPart<'_>> {
        let [part] = self.parts.as_slice() else { return None };
        Some(OnlyPart(*part, PhantomData))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct OnlyPart<'a>(Part, PhantomData<&'a Vetted>);

impl OnlyPart<'_> {
    /// As [`Vetted::bucket`].
    #[inline(always)]
    pub(crate) fn bucket(&self, mixed: u64) -> Bucket<'_> {
        Bucket {
            multipliers: &MULTIPLIERS,
            part: &self.0,
            number: bucket(mixed, self.0.buckets),
            key: mixed,
        }
    }
}

/// A key's bucket in a part.
#[derive(Clone, Copy)]
pub(crate) struct Bucket<'a> {
    multipliers: &'a Multipliers,
    part: &'a Part,
    number: usize,
    key: u64,
}

impl Bucket<'_> {
    /// Starts to fetch the pilot.
    #[inline(always)]
    pub(crate) fn prefetch(self) {
        cpu::prefetch_address(self.part.pilots.wrapping_add(self.number));
    }

    /// The key's index, which is below the function's range.
    #[inline(always)]
    pub(crate) fn index(self) -> u64 {
        let Self { multipliers, part, number, key } = self;
        // SAFETY: the bucket's number is below the part's count, and there is a pilot for each.
        let pilot = unsafe { *part.pilots.add(number) };
        let mut slot = displace(multipliers, key, pilot, part.slots);
        if slot >= part.range {
            std::hint::cold_path();
            // SAFETY: there are two bytes after the pilots for each slot past the range.
            let gap =
                u16::from_le_bytes(unsafe { *part.remap.wrapping_add((2 * slot) as usize).cast() });
            slot = u64::from(gap).min(part.range - 1);
        }
        // SAFETY: vetting saw that each part ends by then.
        unsafe { std::hint::assert_unchecked(part.first + slot < MAX_RANGE) };
        part.first + slot
    }
}
