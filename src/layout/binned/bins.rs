//! The arithmetic of a `binned` table: from a hash to a bin, and from a cell to its bytes.

use crate::phf::directory::split;

/// The bytes of a bin: one cache line.
pub(crate) const BIN: usize = 64;

/// The most bytes of a key and its padded value. With fewer than two cells in a bin, no seed would
/// fit a bucket.
pub(super) const MAX_ENTRY: u64 = BIN as u64 / 2;

/// A bin's cells are one bit each in a `u16`.
const MAX_CELLS: u64 = 16;

/// The seed of a bucket whose keys lie in the overflow.
pub(crate) const NO_SEED: u8 = u8::MAX;

/// How a bin is cut into cells. Their keys lie side by side at its start, and their values at its end.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Cells {
    pub count: u64,
    pub key: u64,
    pub value: u64,
    /// Where the first value starts, and how far it is to the next.
    pub values_at: u64,
    pub stride: u64,
    /// How many bins there are for each bucket.
    pub bucket_bins: u64,
}

impl Cells {
    /// `None` if the entries are too wide.
    pub(crate) const fn new(key: u64, value: u64, alignment: u64) -> Option<Self> {
        let stride = value.next_multiple_of(alignment);
        let count = match key + stride {
            width if width > MAX_ENTRY => return None,
            width if width * MAX_CELLS <= BIN as u64 => MAX_CELLS,
            width => BIN as u64 / width,
        };
        let (values_at, bucket_bins) = (BIN as u64 - count * stride, if count > 4 { 2 } else { 4 });
        Some(Self { count, key, value, values_at, stride, bucket_bins })
    }

    /// Where in its bin a cell's value starts.
    #[inline(always)]
    pub(crate) fn value_at(&self, cell: u64) -> u64 {
        self.values_at + cell * self.stride
    }
}

/// Where a hash belongs, before its bucket's seed moves it.
#[derive(Clone, Copy)]
pub(crate) struct Home {
    /// It ascends with the hash, and is below the number of buckets unless that is 0.
    pub bucket: u64,
    /// Its low bits are a bin of the bucket's part.
    pub place: u64,
}

/// A table's bins, without those of its overflow. They fall into parts of a power of two.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Bins {
    pub cells: Cells,
    pub buckets: u64,
    /// The largest odd number up to that. Being odd, it keeps the low bits of a hash distinct, so one
    /// multiplication gives both halves of a [`Home`], and a lookup need not keep a copy of the hash.
    multiplier: u64,
    /// One less than the bins of a part.
    pub part_mask: u64,
    /// Turns a bucket into the first of its part.
    first_mask: u64,
}

impl Bins {
    /// `None` unless the buckets fill a whole number of parts of `2^part_bits` bins.
    pub(super) fn new(cells: Cells, buckets: u64, part_bits: u32) -> Option<Self> {
        let part = 1u64.checked_shl(part_bits).filter(|&part| part >= cells.bucket_bins)?;
        let part_buckets = part / cells.bucket_bins;
        let (part_mask, first_mask) = (part - 1, !(part_buckets - 1));
        let multiplier = buckets.saturating_sub(1) | 1;
        let bins = Self { cells, buckets, multiplier, part_mask, first_mask };
        buckets.is_multiple_of(part_buckets).then_some(bins)
    }

    /// The bins that a writer makes for `keys` keys.
    pub(super) fn for_keys(cells: Cells, keys: u64) -> Self {
        // Fuller than this, the share of the keys that have no seed rises steeply from 1 in 10,000.
        let percent_full = if cells.count > 4 { 85 } else { 80 };
        let bins = (100 * keys).div_ceil(percent_full * cells.count);
        // Keys of one bucket with the same place share a bin under every seed. Where there are few
        // places, that is common, and only more room makes up for it.
        let bins = if (1..128).contains(&bins) { (2 * bins).max(16) } else { bins };
        // For the same reason a part is large. A larger one yet would not be solved in the L1
        // cache, or would leave much of a small table empty.
        let part = (bins.next_power_of_two() / 64).clamp(256, 4096).min(bins.next_power_of_two());
        let part = part.max(cells.bucket_bins);
        let buckets = bins.next_multiple_of(part) / cells.bucket_bins;
        Self::new(cells, buckets, part.ilog2()).unwrap_or_default()
    }

    pub(crate) fn len(&self) -> u64 {
        self.buckets.saturating_mul(self.cells.bucket_bins)
    }

    /// The home of a remixed hash.
    #[inline(always)]
    pub(crate) fn home(&self, mixed: u64) -> Home {
        let (bucket, place) = split(mixed, self.multiplier);
        Home { bucket, place }
    }

    /// The first bin of the part that a bucket belongs to.
    #[inline(always)]
    pub(super) fn first_bin(&self, bucket: u64) -> u64 {
        (bucket & self.first_mask).wrapping_mul(self.cells.bucket_bins)
    }

    /// The bin to which `seed` sends a key. It is below [`len`](Self::len).
    #[inline(always)]
    pub(crate) fn bin(&self, Home { bucket, place }: Home, seed: u8) -> u64 {
        self.first_bin(bucket) + (place.wrapping_add(seed.into()) & self.part_mask)
    }
}
