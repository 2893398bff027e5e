//! A part's bytes, and evaluating any such bytes safely.
//!
//! The params are the number of levels and the width of a seed. Each level is a [`Header`], its
//! seeds and its holes. After the last come a [`Tail`] and the body of a `pilot` part.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::level::{BUMPED, Level, MAX_SEED_BITS};
use crate::bits::{self, elias_fano::EliasFano};
use crate::cpu;
use crate::hash::{ROOT_2, avalanche};
use crate::phf::pilot::Pilot;
use crate::phf::solver::{Part, Solver};

/// Twice what the largest part needs.
const MAX_LEVELS: u32 = 8;

#[derive(FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Header {
    pub slope: U64,
    pub buckets: U32,
    /// Where the holes start and end, in bytes from the end of the header.
    pub holes: U32,
    pub end: U32,
}

/// What a directory's entry would say of the `pilot` part.
#[derive(FromBytes, IntoBytes, KnownLayout, Immutable, Unaligned)]
#[repr(C)]
pub(super) struct Tail {
    pub range: U32,
    pub params: [U32; 2],
}

/// A bijection that gives a key a new bucket and new slots for the next level.
#[inline(always)]
pub(super) fn rehash(key: u64) -> u64 {
    avalanche(key ^ ROOT_2)
}

/// The first of a part's levels.
pub(super) struct Stored<'a> {
    pub level: Level,
    pub seed_bits: u32,
    /// From the first seed to the end of the part.
    pub bytes: &'a [u8],
    header: &'a Header,
}

impl<'a> Stored<'a> {
    #[inline(always)]
    pub(super) fn of(part: Part<'a>) -> Option<Self> {
        let [1..=MAX_LEVELS, seed_bits @ ..=MAX_SEED_BITS] = part.params else { return None };
        let (header, bytes) = Header::ref_from_prefix(part.body).ok()?;
        let level = Level { buckets: header.buckets.get().into(), slope: header.slope.get() };
        Some(Self { level, seed_bits, bytes, header })
    }

    fn from(&self, offset: U32) -> &'a [u8] {
        self.bytes.get(offset.get() as usize..).unwrap_or_default()
    }
}

#[inline(always)]
pub(super) fn slot(part: Part<'_>, key: u64) -> u32 {
    let Some(Stored { level, seed_bits, bytes, .. }) = Stored::of(part) else {
        return tail_slot(part.body, key);
    };
    let bucket = level.bucket(key);
    match bits::packed(bytes, bucket.number, seed_bits) as usize {
        BUMPED => bumped_slot(part.params, part.body, key),
        seed => level.slot(bucket, seed) as u32,
    }
}

/// The hole that stands for the key's slot in the rest of the part.
#[cold]
#[inline(never)]
fn bumped_slot(params: [u32; 2], body: &[u8], key: u64) -> u32 {
    let Some(first) = Stored::of(Part { range: 0, params, body }) else { return 0 };
    let Some(holes) = EliasFano::new(first.from(first.header.holes)) else { return 0 };
    let [levels, seed_bits] = params;
    let rest =
        Part { range: 0, params: [levels - 1, seed_bits], body: first.from(first.header.end) };
    cpu::accelerated(
        #[inline(always)]
        || holes.get(slot(rest, rehash(key))) as u32,
    )
}

#[inline(never)]
fn tail_slot(bytes: &[u8], key: u64) -> u32 {
    let Ok((tail, body)) = Tail::ref_from_prefix(bytes) else { return 0 };
    let part = Part { range: tail.range.get(), params: tail.params.map(U32::get), body };
    Pilot::slot(part, rehash(key))
}

#[inline(always)]
pub(super) fn prefetch(part: Part<'_>, key: u64) {
    if let Some(Stored { level, seed_bits, bytes, .. }) = Stored::of(part) {
        cpu::prefetch(bytes, (level.bucket(key).number * u64::from(seed_bits) / 8) as usize);
    }
}
