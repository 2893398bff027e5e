//! Pagh's hash and displace: slot = f(x) + d\[g(x)\], in a group.
//!
//! Two universal hashes give a key its *offset* and its *bucket*. They are drawn until the pair is
//! *good*: it tells all keys apart, and crowds the buckets little. Then, largest bucket first,
//! random *displacements* are sure to move each bucket to free slots in a few tries, and the lone
//! keys go straight to the slots that are left.
//!
//! The source is Pagh, "Hash and Displace: Efficient Evaluation of Minimal Perfect Hash Functions".
//! The offset is its f, below a; the bucket, which it calls a block, is its g, below b.

mod hashes;
mod search;
#[cfg(test)]
mod tests;

use self::hashes::{Hashes, Layout};
use super::displace::ceil_log2;
use super::solver::{Part, Solution, Solver};
use crate::{Error, Result, bits, cpu};

/// There are (2 + ε)n displacements, and this is 1/ε. The paper needs ε > 0 for linear time.
const INVERSE_EPSILON: u64 = 32;

/// Parts of up to 2^14 keys have 14-bit displacements, and are solved within the L2 cache.
const PART_KEYS: std::ops::Range<u32> = 8_800..1 << 14;

/// Keeps a part's slots, and the vector that ranks them, to a few hundred kilobytes.
const MAX_RANGE_FACTOR: u32 = 64;

/// How a [`Pagh`] function combines a key's offset with its bucket's displacement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PaghGroup {
    /// Addition of integers. The range is 5n/4.
    Integers,
    /// Addition modulo n. The range is n, so the function is minimal.
    #[default]
    Modulo,
    /// Bitwise exclusive or. Each part's range is the power of two at or above its n.
    Xor,
}

/// The setting of [`Scheme::Pagh`](super::Scheme::Pagh).
///
/// The default is minimal, and stores 2.03 displacements of 14 bits for each key. Every setting
/// builds in expected linear time, and reads one displacement for a key.
///
/// ```
/// use stillmap::phf::{Builder, Pagh, PaghGroup, Scheme};
///
/// let keys: Vec<u64> = (0..1000).collect();
/// let setting = Pagh::new().group(PaghGroup::Xor).range_factor(4);
/// let function = Builder::new().scheme(Scheme::Pagh(setting)).build(&keys)?;
/// assert_eq!(function.range(), 4096);
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pagh {
    group: PaghGroup,
    one_multiplication: bool,
    range_factor: u32,
}

impl Default for Pagh {
    fn default() -> Self {
        Self::new()
    }
}

impl Pagh {
    /// The minimal form: addition modulo n, on two hashes.
    pub const fn new() -> Self {
        Self { group: PaghGroup::Modulo, one_multiplication: false, range_factor: 1 }
    }

    /// The group in which displacements are added.
    #[must_use]
    pub const fn group(mut self, group: PaghGroup) -> Self {
        self.group = group;
        self
    }

    /// Takes both hashes from the bits of one product. Off by default.
    ///
    /// This needs 2.5 displacements a key or more, rounded up to a power of two in each part. With
    /// [`PaghGroup::Integers`], rounding also takes the range to between 5n/4 and 3n/2.
    #[must_use]
    pub const fn one_multiplication(mut self, one_multiplication: bool) -> Self {
        self.one_multiplication = one_multiplication;
        self
    }

    /// Multiplies the range by `factor`, and divides the number of displacements by it. The
    /// default is 1. A build refuses a factor outside 1 to 64 with
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption).
    #[must_use]
    pub const fn range_factor(mut self, factor: u32) -> Self {
        self.range_factor = factor;
        self
    }

    /// The sizes for `n` keys: sections 2.2, 3.1 and 3.2 of the paper.
    fn sizes(&self, n: u32) -> Sizes {
        let wanted = n * self.range_factor;
        let (choices, mut offsets) = match self.group {
            PaghGroup::Integers => (wanted, wanted.div_ceil(4)),
            PaghGroup::Modulo => (wanted, wanted),
            PaghGroup::Xor => (wanted.next_power_of_two(), wanted.next_power_of_two().div_ceil(2)),
        };
        let square = u64::from(n).pow(2);
        let mut buckets =
            ((2 * INVERSE_EPSILON + 1) * square).div_ceil(INVERSE_EPSILON * u64::from(choices));
        if self.one_multiplication {
            // An offset must stay below the modulus, or one subtraction would not reduce a sum.
            offsets = offsets.next_power_of_two().min(1 << choices.ilog2());
            // Lemma 5b: the two hashes now depend on each other, which costs n²/2a more buckets.
            buckets = (buckets + square.div_ceil(2 * u64::from(offsets))).next_power_of_two();
        }
        let range = if self.group == PaghGroup::Integers { choices + offsets - 1 } else { choices };
        let layout = Layout {
            offsets,
            buckets: buckets as u32,
            width: ceil_log2(choices.into()),
            xor: self.group == PaghGroup::Xor,
            one_multiplication: self.one_multiplication,
        };
        Sizes { choices, range, layout }
    }
}

/// The dimensions of one part.
#[derive(Clone, Copy)]
struct Sizes {
    /// How many values a displacement can take: the paper's |D|.
    choices: u32,
    range: u32,
    layout: Layout,
}

impl Solver for Pagh {
    fn check(&self) -> Result<()> {
        if (1..=MAX_RANGE_FACTOR).contains(&self.range_factor) {
            return Ok(());
        }
        Err(Error::invalid_option(format!(
            "pagh's range factor must be from 1 to {MAX_RANGE_FACTOR}, not {}",
            self.range_factor
        )))
    }

    /// Each setting rounds to powers of two at other sizes. This takes the size with the least
    /// product of bits and slots per key, at the worse end of four standard deviations.
    fn part_keys(&self) -> u32 {
        let cost = |n: u32| {
            let Sizes { range, layout, .. } = self.sizes(n);
            u64::from(layout.buckets) * u64::from(layout.width) * u64::from(range)
        };
        let waste = |&n: &u32| {
            let margin = 4 * n.isqrt();
            (cost(n - margin).max(cost(n + margin)) << 16) / u64::from(n).pow(2)
        };
        PART_KEYS.step_by(50).min_by_key(waste).unwrap_or(PART_KEYS.start)
    }

    fn is_minimal(&self) -> bool {
        self.group == PaghGroup::Modulo && self.range_factor == 1
    }

    fn solve(&self, keys: &[u64]) -> Option<Solution> {
        search::solve(keys, self.group, self.sizes(keys.len() as u32))
    }

    #[inline(always)]
    fn slot(part: Part<'_>, key: u64) -> u32 {
        let Some((hashes, displacements)) = Hashes::read(part.body) else {
            std::hint::cold_path();
            return 0;
        };
        let layout = Layout::from_params(part.params);
        let (bucket, offset) = hashes.locate(layout, key);
        let displacement = bits::packed(displacements, bucket.into(), layout.width);
        layout.displace(offset, displacement as u32, part.range)
    }

    #[inline(always)]
    fn prefetch(part: Part<'_>, key: u64) {
        if let Some((hashes, displacements)) = Hashes::read(part.body) {
            let layout = Layout::from_params(part.params);
            let bit = u64::from(hashes.locate(layout, key).0) * u64::from(layout.width);
            cpu::prefetch(displacements, (bit / 8) as usize);
        }
    }
}
