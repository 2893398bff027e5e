//! Choosing the stride and the unit of drift, from the lengths of the records.
//!
//! A longer stride keeps records nearer their homes, and leaves wider gaps. No formula of the mean
//! suits a heavy tail or a mix of sizes, so each candidate is tried on a sample of the lengths. It is
//! all integers, and so gives the same choice on every machine.

use crate::hash::{avalanche, scale};

/// Lengths that agree in this many leading bits share a class.
const CLASS_BITS: u32 = 6;

/// Enough to see what happens to one record in a thousand.
const SAMPLE: u64 = 1 << 14;

/// How far past its home a lookup fetches, and how much of a long record it needs at first. With
/// a unit of drift above 1, it cannot guess where a record is.
const FETCHED: u64 = 224;
const NEEDED: u64 = 128;

/// What a lookup loses, in arbitrary units: to a record that was not fetched in time, and to one that
/// lies apart.
const LATE: u64 = 1;
const APART: u64 = 3;

/// Where records go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Spacing {
    /// It counts bytes, shifted left by `fraction_bits`.
    pub stride: u64,
    pub fraction_bits: u32,
    /// A drift counts units of `1 << shift` bytes.
    pub shift: u32,
}

impl Spacing {
    #[inline]
    pub(super) fn home(self, slot: u64) -> u64 {
        (slot * self.stride) >> self.fraction_bits
    }

    /// The drift of a record whose home lies `overrun` bytes before the end of the last record.
    #[inline]
    pub(super) fn drift(self, overrun: u64) -> u64 {
        (overrun + (1 << self.shift) - 1) >> self.shift
    }

    /// Whether a record may end this far past its home, given the next one's largest drift.
    #[inline]
    pub(super) fn allows(self, end: u64) -> bool {
        end <= self.home(1) + (u64::from(u8::MAX) << self.shift)
    }

    /// The bytes that lie unused, and what lookups lose, if records of these lengths come in turn.
    fn try_out(self, lengths: &[u64], stub: u64) -> (u64, u64) {
        let (mut overrun, mut used, mut loss) = (0, 0, 0);
        for (slot, &len) in (0..).zip(lengths) {
            let start = self.drift(overrun) << self.shift;
            let (len, lost) = match self.allows(start + len) {
                true if self.shift == 0 && start + len.min(NEEDED) <= FETCHED => (len, 0),
                true => (len, LATE),
                false => (stub, APART),
            };
            (used, loss) = (used + len, loss + lost);
            overrun = (start + len).saturating_sub(self.home(slot + 1) - self.home(slot));
        }
        (self.home(lengths.len() as u64) + overrun - used, loss)
    }
}

/// For each class of lengths, how many records there are and their bytes in all.
#[derive(Default)]
pub(super) struct Histogram(Vec<(u64, u64)>);

impl Histogram {
    #[inline]
    pub(super) fn add(&mut self, len: u64) {
        let dropped = crate::bits::width(len).saturating_sub(CLASS_BITS);
        let class = (u64::from(dropped) << (CLASS_BITS - 1)) as usize + (len >> dropped) as usize;
        self.0.resize(self.0.len().max(class + 1), (0, 0));
        if let Some((count, bytes)) = self.0.get_mut(class) {
            (*count, *bytes) = (*count + 1, *bytes + len);
        }
    }

    /// The number of records, and their bytes.
    pub(super) fn totals(&self) -> (u64, u64) {
        self.0.iter().fold((0, 0), |sum, class| (sum.0 + class.0, sum.1 + class.1))
    }

    /// Lengths in the proportions of the whole, in no order.
    fn sample(&self) -> Vec<u64> {
        let (total, _) = self.totals();
        let (size, mut seen, mut sample) = ((4 * total).min(SAMPLE), 0, Vec::new());
        for &(count, bytes) in self.0.iter().filter(|class| class.0 > 0) {
            seen += count;
            sample.resize(((seen * size + total / 2) / total) as usize, bytes.div_ceil(count));
        }
        for i in 1..sample.len() {
            sample.swap(i, scale(avalanche(i as u64), i as u64 + 1) as usize);
        }
        sample
    }

    /// The spacing with the quickest lookups, of those that do not leave too much unused. A stub
    /// takes `stub` bytes, and so must fit a stride.
    pub(super) fn spacing(&self, stub: u64, fraction_bits: u32) -> Spacing {
        let (sample, (count, bytes)) = (self.sample(), self.totals());
        let (size, mean) = (sample.len() as u64, bytes / count.max(1));
        // A few bytes and 3.5% for each record, but at most a seventh of short ones.
        let spare = (size * (7000 + 35 * mean) / 1000).min(size * (mean + 1) / 7);
        let longest = (2 * mean).clamp(stub, (u32::MAX >> fraction_bits).into());
        let best_for = |shift: u32| {
            let (shortest, longest) =
                (stub.max(1 << shift) << fraction_bits, longest << fraction_bits);
            let outcome = |stride| Spacing { stride, fraction_bits, shift }.try_out(&sample, stub);
            let widest = first_where(shortest, longest, |stride| outcome(stride + 1).0 > spare);
            // Space is worth more than the last few late lookups in a thousand.
            let enough = outcome(widest).1 + size * LATE / 200;
            let stride = first_where(shortest, widest, |stride| outcome(stride).1 <= enough);
            let (unused, loss) = outcome(stride);
            ((unused > spare, loss, unused), Spacing { stride, fraction_bits, shift })
        };
        let candidates = (0..=longest.ilog2()).map(best_for);
        let best = candidates.min_by_key(|&(cost, _)| cost);
        best.map_or(
            Spacing { stride: stub << fraction_bits, fraction_bits, shift: 0 },
            |(_, spacing)| spacing,
        )
    }
}

/// The first of `low..high` for which `holds`, or `high`, if it holds from some point on.
fn first_where(mut low: u64, mut high: u64, holds: impl Fn(u64) -> bool) -> u64 {
    while low < high {
        let middle = low.midpoint(high);
        if holds(middle) { high = middle } else { low = middle + 1 }
    }
    low
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spacing(lengths: impl Iterator<Item = u64>) -> Spacing {
        let mut histogram = Histogram::default();
        lengths.for_each(|len| histogram.add(len));
        histogram.spacing(6, 0)
    }

    #[test]
    fn records_of_one_length_leave_no_gaps() {
        for len in [6, 40, 1000, 1 << 20] {
            assert_eq!(
                spacing([len; 500].into_iter()),
                Spacing { stride: len, fraction_bits: 0, shift: 0 }
            );
        }
    }

    #[test]
    fn a_few_huge_records_do_not_move_the_stride() {
        let lengths = (0..100_000).map(|i| if i % 5000 == 0 { 5 << 20 } else { 40 + i % 21 });
        let Spacing { stride, shift, .. } = spacing(lengths);
        assert!((50..56).contains(&stride) && shift == 0, "{stride} {shift}");
    }

    #[test]
    fn long_records_that_vary_get_a_larger_unit() {
        let Spacing { stride, shift, .. } = spacing((0..10_000).map(|i| 300 + i % 1000));
        assert!((800..840).contains(&stride) && shift > 2, "{stride} {shift}");
    }
}
