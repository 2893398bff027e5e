//! PHast and PHast+ from the ph crate, and PHastR from sux, all with 8-bit seeds.
//!
//! `pilot` and ptr_hash spend one multiplication on hashing an integer, so these get a hash as
//! cheap in place of their general ones.

use std::borrow::Borrow;
use std::hash::Hasher;
use std::io;

use anyhow::Result;
use harness::function::Function;
use mem_dbg::{MemSize, SizeFlags};
use ph::phast::{
    CompressedArray, Function2, Params, SeedChooser, SeedOnly, ShiftOnly, ShiftOnlyWrapped,
    bits_per_seed_to_100_bucket_size,
};
use ph::seeds::Bits8;
use ph::{BuildSeededHasher, GetSize};
use sux::dict::EliasFanoBuilder;
use sux::dict::elias_fano::EfSeq;
use sux::func::PHastR;
use sux::traits::IndexedSeq;
use sux::utils::ToSig;

/// ph's own choice, in hundredths of a key.
const BUCKET_SIZE: u16 = bits_per_seed_to_100_bucket_size(8);

/// How many keys go into one call of PHastR's `get_batch`.
const BATCH: usize = 32;

pub fn phast(keys: &[u64]) -> Result<Box<dyn Function<u64>>> {
    Ok(Box::new(regular(keys)))
}

pub fn phast_plus(keys: &[u64]) -> Result<Box<dyn Function<u64>>> {
    Ok(Box::new(Phast::build(keys, ShiftOnly)))
}

pub fn phast_plus_wrapped(keys: &[u64]) -> Result<Box<dyn Function<u64>>> {
    Ok(Box::new(Phast::build(keys, ShiftOnlyWrapped::<1>)))
}

pub fn phast_r(keys: &[u64]) -> Result<Box<dyn Function<u64>>> {
    // SAFETY: `Key` is a transparent wrapper of `u64`.
    let keys = unsafe { std::slice::from_raw_parts(keys.as_ptr().cast::<Key>(), keys.len()) };
    // Without sux's feature `rayon`, this takes one thread.
    Ok(Box::new(Rotated(PHastR::try_par_new(keys, dsi_progress_logger::no_logs![])?)))
}

pub(super) fn regular(keys: &[u64]) -> impl Function<u64> + use<> {
    Phast::build(keys, SeedOnly)
}

/// A bijection for each seed. The keys that it gets here are random already.
#[inline(always)]
fn hash(key: u64, seed: u64) -> u64 {
    const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;
    const ROOT_5: u64 = 0x3C6E_F372_FE94_F82B;
    (key ^ seed.wrapping_mul(ROOT_5)).wrapping_mul(GOLDEN)
}

struct Multiply;

/// Holds the seed, and then the hash.
struct State(u64);

impl BuildSeededHasher for Multiply {
    type Hasher = State;

    #[inline(always)]
    fn build_hasher(&self, seed: u64) -> State {
        State(seed)
    }
}

impl Hasher for State {
    fn write(&mut self, _: &[u8]) {
        unreachable!("the keys are integers");
    }

    #[inline(always)]
    fn write_u64(&mut self, key: u64) {
        self.0 = hash(key, self.0);
    }

    #[inline(always)]
    fn finish(&self) -> u64 {
        self.0
    }
}

/// sux's Elias-Fano sequence, which is ph's default.
struct Remap(EfSeq);

impl CompressedArray for Remap {
    fn new(values: Vec<usize>, last: usize, _: usize) -> Self {
        let mut builder = EliasFanoBuilder::new(values.len(), last);
        values.into_iter().for_each(|value| builder.push(value));
        Self(builder.build_with_seq())
    }

    #[inline]
    fn get(&self, index: usize) -> usize {
        // SAFETY: ph asks only for values that it stored, and reads its own default the same way.
        unsafe { self.0.get_unchecked(index) }
    }

    fn write(&self, _: &mut dyn io::Write) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn write_bytes(&self) -> usize {
        0
    }

    fn read(_: &mut dyn io::Read) -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

impl GetSize for Remap {
    const USES_DYN_MEM: bool = true;

    fn size_bytes_dyn(&self) -> usize {
        self.0.mem_size(SizeFlags::default()) - size_of::<EfSeq>()
    }
}

struct Phast<C> {
    function: Function2<Bits8, C, Remap, Multiply>,
    len: usize,
}

impl<C: SeedChooser> Phast<C> {
    fn build(keys: &[u64], chooser: C) -> Self {
        let params = Params::new(Bits8, BUCKET_SIZE);
        let function = Function2::with_slice_p_hash_sc(keys, &params, Multiply, chooser);
        Self { function, len: keys.len() }
    }
}

impl<C: SeedChooser> Function<u64> for Phast<C> {
    fn bits_per_key(&self) -> f64 {
        8.0 * self.function.size_bytes() as f64 / self.len as f64
    }

    fn range(&self) -> u64 {
        self.len as u64
    }

    #[inline(always)]
    fn index(&self, key: u64) -> u64 {
        self.function.get(&key) as u64
    }
}

#[repr(transparent)]
struct Key(u64);

impl ToSig<[u64; 1]> for Key {
    #[inline(always)]
    fn to_sig(key: impl Borrow<Self>, seed: u64) -> [u64; 1] {
        [hash(key.borrow().0, seed)]
    }
}

struct Rotated(PHastR<Key>);

impl Function<u64> for Rotated {
    fn bits_per_key(&self) -> f64 {
        8.0 * self.0.mem_size(SizeFlags::default()) as f64 / self.0.len() as f64
    }

    fn range(&self) -> u64 {
        self.0.len() as u64
    }

    #[inline(always)]
    fn index(&self, key: u64) -> u64 {
        self.0.get(Key(key)) as u64
    }

    #[inline(never)]
    fn sum_batched(&self, keys: &[u64]) -> Option<u64> {
        let (batches, rest) = keys.as_chunks::<BATCH>();
        let indices = batches.iter().flat_map(|batch| self.0.get_batch(batch.map(Key).each_ref()));
        Some(indices.sum::<usize>() as u64 + self.sum(rest))
    }
}
