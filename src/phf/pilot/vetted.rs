//! Evaluating `pilot` with no bounds checks, once its directory has been vetted.
//!
//! A core overlaps only as many lookups as fit its window of instructions, so the checks, though
//! they never fail, cost a third of the speed of a function that does not fit the L2 cache.

use zerocopy::FromBytes;

use super::{bucket, displace, remap};
use crate::cpu;
use crate::phf::directory::{Entry, Shape, split};

/// A `pilot` function in which every part's pilots lie within the bytes.
#[derive(Clone, Copy)]
pub(crate) struct Vetted<'a> {
    bytes: &'a [u8],
    shape: &'a Shape,
}

impl<'a> Vetted<'a> {
    /// Whether these are a `pilot` function's bytes, with a sound directory. Reads each entry.
    pub(crate) fn vet(shape: &Shape, bytes: &[u8]) -> bool {
        let is_sound = |entry: &Entry| {
            let (buckets, range) = (entry.params[0].get(), entry.range.get());
            let within = |start: u64, len: u32, end: u64| {
                len > 0 && start <= end && u64::from(len) <= end - start
            };
            within(entry.offset.get(), buckets, bytes.len() as u64)
                && within(entry.first.get(), range, shape.range)
        };
        let parts = usize::try_from(shape.parts).unwrap_or(usize::MAX);
        let directory = <[Entry]>::ref_from_prefix_with_elems(bytes, parts);
        shape.is_pilot()
            && parts > 0
            && directory.is_ok_and(|(entries, _)| entries.iter().all(is_sound))
    }

    /// # Safety
    ///
    /// [`vet`](Self::vet) must have returned true for this shape and these bytes.
    #[inline(always)]
    pub(crate) unsafe fn new(shape: &'a Shape, bytes: &'a [u8]) -> Self {
        Self { bytes, shape }
    }

    /// The index of a remixed hash, which is below the function's range.
    #[inline(always)]
    pub(crate) fn index(self, mixed: u64) -> u64 {
        let (entry, at, key) = self.locate(mixed);
        // SAFETY: a bucket is below the part's number of buckets, and `vet` saw that many bytes
        // after the part's offset.
        let pilot = *unsafe { self.bytes.get_unchecked(at) };
        let mut slot = displace(&self.shape.multipliers, key, pilot, entry.params[1].get());
        if slot >= entry.range.get().into() {
            std::hint::cold_path();
            let body = self.bytes.get(entry.offset.get() as usize..).unwrap_or_default();
            slot = remap(entry.part(body), slot).min(u64::from(entry.range.get()) - 1);
        }
        entry.first.get() + slot
    }

    /// Starts to fetch the pilot that [`index`](Self::index) will read.
    #[inline(always)]
    pub(crate) fn prefetch(self, mixed: u64) {
        cpu::prefetch(self.bytes, self.locate(mixed).1);
    }

    /// The part's entry, the offset of the bucket's pilot, and the key within the part.
    #[inline(always)]
    fn locate(self, mixed: u64) -> (&'a Entry, usize, u64) {
        let (part, key) = split(mixed, self.shape.parts);
        // SAFETY: `part` is below `parts`, and `vet` saw that many entries at the start of the
        // bytes. An entry may have any alignment and any bits.
        let entry = unsafe { &*self.bytes.as_ptr().cast::<Entry>().add(part as usize) };
        (entry, entry.offset.get() as usize + bucket(key, entry.params[0].get()), key)
    }
}
