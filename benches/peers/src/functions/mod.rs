//! Other crates' minimal perfect hash functions, built on one thread.

mod phast;

use anyhow::{Context, Result};
use harness::function::Function;
use ptr_hash::hash::{FastIntHash, KeyHasher, NoHash};
use ptr_hash::{CompactPtrHash, DefaultPtrHash, PtrHashParams};
use xxhash_rust::xxh3::xxh3_64;

pub use phast::{phast, phast_plus, phast_plus_wrapped, phast_r};

/// How far ahead ptr_hash's documentation prefetches.
const AHEAD: usize = 32;

struct Compact<H: KeyHasher<u64>>(CompactPtrHash<H>);
struct Plain(DefaultPtrHash);

/// A function over integers, given the XXH3 of each byte string. ptr_hash's own string hash needs
/// build flags for AES.
struct Hashed<F>(F);

pub fn ptr_hash_compact(keys: &[u64]) -> Result<Box<dyn Function<u64>>> {
    Ok(Box::new(Compact::<FastIntHash>::build(keys)?))
}

pub fn ptr_hash_default(keys: &[u64]) -> Result<Box<dyn Function<u64>>> {
    let function = DefaultPtrHash::try_new(keys, PtrHashParams::default());
    Ok(Box::new(Plain(function.context("ptr_hash gave up")?)))
}

pub fn ptr_hash_compact_of_bytes<'a>(keys: &[&'a [u8]]) -> Result<Box<dyn Function<&'a [u8]>>> {
    Ok(Box::new(Hashed(Compact::<NoHash>::build(&hashes(keys))?)))
}

pub fn phast_of_bytes<'a>(keys: &[&'a [u8]]) -> Result<Box<dyn Function<&'a [u8]>>> {
    Ok(Box::new(Hashed(phast::regular(&hashes(keys)))))
}

fn hashes(keys: &[&[u8]]) -> Vec<u64> {
    keys.iter().map(|key| xxh3_64(key)).collect()
}

impl<H: KeyHasher<u64>> Compact<H> {
    fn build(keys: &[u64]) -> Result<Self> {
        let function = CompactPtrHash::try_new(keys, PtrHashParams::default_compact());
        Ok(Self(function.context("ptr_hash gave up")?))
    }
}

/// The body of `Function<u64>` for a wrapper of any `PtrHash`.
macro_rules! ptr_hash_function {
    () => {
        fn bits_per_key(&self) -> f64 {
            let (pilots, remap) = self.0.bits_per_element();
            pilots + remap
        }

        fn range(&self) -> u64 {
            self.0.max_index() as u64
        }

        #[inline(always)]
        fn index(&self, key: u64) -> u64 {
            self.0.index(&key) as u64
        }

        #[inline(never)]
        fn sum_batched(&self, keys: &[u64]) -> Option<u64> {
            Some(self.0.index_stream::<AHEAD, _>(keys).sum::<usize>() as u64)
        }
    };
}

impl<H: KeyHasher<u64>> Function<u64> for Compact<H> {
    ptr_hash_function!();
}

impl Function<u64> for Plain {
    ptr_hash_function!();
}

impl<F: Function<u64>> Function<&[u8]> for Hashed<F> {
    fn bits_per_key(&self) -> f64 {
        self.0.bits_per_key()
    }

    fn range(&self) -> u64 {
        self.0.range()
    }

    #[inline(always)]
    fn index(&self, key: &[u8]) -> u64 {
        self.0.index(xxh3_64(key))
    }
}
