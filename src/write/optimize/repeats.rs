//! How much sharing the values would save, which no sample of the entries can show.
//!
//! It is a priority sample of the *distinct* values, after Duffield, Lund and Thorup, "Priority Sampling
//! for Estimation of Arbitrary Subset Sums". A value's priority is its length over a fraction that its
//! hash gives, and the sample keeps the highest. So every occurrence of a sampled value is counted,
//! long values are seldom missed, and the order of the entries does not matter.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::xxh3_64;

use crate::bits;

/// The estimate is then within some 2%.
const SAMPLED: usize = 4096;

#[derive(Default)]
pub(super) struct Repeats {
    /// By priority and hash: the length, and whether the value came again.
    kept: BTreeMap<(u64, u64), (f64, bool)>,
    /// The highest priority that has been dropped.
    threshold: f64,
    values: u64,
    /// The hashes of the last two values. Neighbours often have the same.
    latest: [u64; 2],
}

impl Repeats {
    #[inline]
    pub(super) fn add(&mut self, value: &[u8]) {
        self.values += u64::from(!value.is_empty());
        let hash = xxh3_64(value);
        if self.latest == [hash; 2] {
            return;
        }
        self.latest = [self.latest[1], hash];
        let (len, fraction) = (value.len() as f64, ((hash >> 11) + 1) as f64 / (1u64 << 53) as f64);
        if len > self.threshold * fraction {
            let rank = ((len / fraction).to_bits(), hash);
            self.kept.entry(rank).and_modify(|kept| kept.1 = true).or_insert((len, false));
            if self.kept.len() > SAMPLED
                && let Some(((priority, _), _)) = self.kept.pop_first()
            {
                self.threshold = f64::from_bits(priority);
            }
        }
    }

    /// The bytes of the pools of `tables` tables, of the values that occur once, and of the references,
    /// if the share `kept` of the entries is stored.
    pub(super) fn shared_bytes(&self, tables: u32, kept: f64) -> f64 {
        let (mut pool, mut pooled, mut lone_bytes, mut lone) = (0.0, 0.0, 0.0, 0.0);
        for &(len, is_repeated) in self.kept.values() {
            let values = len.max(self.threshold) / len;
            if is_repeated {
                (pool, pooled) = (pool + values * (len + 1.0), pooled + values);
            } else {
                (lone_bytes, lone) = (lone_bytes + values * (len + 1.0), lone + values);
            }
        }
        let references = (self.values as f64 * kept - lone).max(0.0);
        let copies = (references / f64::max(pooled, 1.0)).clamp(1.0, tables.into());
        pool * copies + lone_bytes + references * f64::from(bits::width(pool as u64).div_ceil(8))
    }
}
