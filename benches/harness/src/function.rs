//! Perfect hash functions as contenders.

use anyhow::{Context, Result, ensure};

/// A function over keys of type `K`. `index` is `#[inline(always)]`, so that `sum` is a loop
/// compiled for one function.
pub trait Function<K: Copy> {
    fn bits_per_key(&self) -> f64;

    fn range(&self) -> u64;

    fn index(&self, key: K) -> u64;

    #[inline(never)]
    fn sum(&self, keys: &[K]) -> u64 {
        keys.iter().fold(0, |sum, &key| sum.wrapping_add(self.index(key)))
    }

    /// `sum` through the function's own batch interface, if it has one.
    fn sum_batched(&self, _keys: &[K]) -> Option<u64> {
        None
    }
}

/// Checks that every index is in range, and that none is given to more than `most` keys.
pub fn check<K: Copy>(function: &dyn Function<K>, keys: &[K], most: u8) -> Result<()> {
    let indices: Vec<u64> = keys.iter().map(|&key| function.index(key)).collect();
    let mut counts = vec![0u8; usize::try_from(function.range())?];
    for index in indices {
        let count = counts.get_mut(index as usize).context("an index is out of range")?;
        ensure!(*count < most, "more than {most} keys have the index {index}");
        *count += 1;
    }
    Ok(())
}
