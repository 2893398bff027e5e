//! A Bloom filter of the keys that have been written above the tables, which spares the gets of
//! other keys a search there.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use crate::hash::{avalanche, key_hash, scale};

/// A key's bits all lie in one word, so a test is one load and an addition one atomic step.
pub(crate) struct Filter(Box<[AtomicU64]>);

impl Filter {
    /// A filter with a byte for each of `keys`, which lets about 3% of other keys through when it
    /// holds that many. More keys make it slower to use, never wrong.
    pub fn new(keys: u64) -> Self {
        /// 4 KiB to 4 MiB. The largest serves more keys than are worth keeping in memory.
        const WORDS: (u64, u64) = (1 << 9, 1 << 19);
        Self((0..(keys / 8).clamp(WORDS.0, WORDS.1)).map(|_| AtomicU64::new(0)).collect())
    }

    /// Call this before the key is written: whoever can see the write must pass the filter.
    pub fn add(&self, key: &[u8]) {
        if let Some((word, bits)) = self.place(key) {
            word.fetch_or(bits, SeqCst);
        }
    }

    #[inline]
    pub fn may_contain(&self, key: &[u8]) -> bool {
        self.place(key).is_none_or(|(word, bits)| word.load(SeqCst) & bits == bits)
    }

    #[inline]
    fn place(&self, key: &[u8]) -> Option<(&AtomicU64, u64)> {
        let hash = avalanche(key_hash(key));
        let bits = [0, 6, 12, 18].iter().fold(0, |bits, shift| bits | 1 << (hash >> shift & 63));
        Some((self.0.get(scale(hash, self.0.len() as u64) as usize)?, bits))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passes_its_keys_and_few_others() {
        let filter = Filter::new(20_000);
        (0..20_000u64).for_each(|key| filter.add(&key.to_be_bytes()));
        let passed = |keys: std::ops::Range<u64>| {
            keys.filter(|key| filter.may_contain(&key.to_be_bytes())).count()
        };
        assert_eq!(passed(0..20_000), 20_000);
        assert!(passed(20_000..40_000) < 1_000);
    }
}
