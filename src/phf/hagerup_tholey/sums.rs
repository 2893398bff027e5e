//! Two-level prefix sums of the buckets' keys and bits, after the paper's Lemma 8.
//!
//! Both sums are close to straight lines, so only their deviations are stored. A *block* of sums
//! has an *anchor*, its least deviation, and each sum a narrow *offset* from that. The two sums are
//! interleaved, since they are read together.

use crate::bits::{self, BitWriter};

/// Sums in a block. Doubling it halves the anchors, and widens each offset by half a bit.
const BLOCK: u64 = 16;

/// The slopes are in units of 1/512, which strays no further over a part than the sums do.
const SLOPE_SHIFT: u32 = 9;

/// Just under 8 bits a key: what the slope's field holds. Any slope is correct.
const MAX_SLOPE: u64 = (1 << 12) - 1;

/// The keys, and the bits of seeds, in all the buckets before one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Sum {
    pub keys: u64,
    pub bits: u64,
}

/// How one part's sums are stored. Each pair is for the keys, then the bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Coding {
    /// Bits for each key.
    pub slope: u32,
    pub anchor_widths: [u32; 2],
    pub offset_widths: [u32; 2],
}

#[inline(always)]
fn slope_of(rise: u64, run: u64) -> u64 {
    (rise << SLOPE_SHIFT) / run.max(1)
}

#[inline(always)]
fn line(slope: u64, x: u64) -> u64 {
    x.wrapping_mul(slope) >> SLOPE_SHIFT
}

/// What is added to an anchor to make it unsigned.
#[inline(always)]
fn bias(width: u32) -> u64 {
    (1 << width) >> 1
}

/// Stores `sums`, which run from zero to the totals.
pub(super) fn encode(sums: &[Sum]) -> (Coding, Vec<u8>) {
    let total = sums.last().copied().unwrap_or_default();
    let step = slope_of(total.keys, sums.len() as u64 - 1);
    let slope = slope_of(total.bits, total.keys).min(MAX_SLOPE);
    let keys = (0..).zip(sums).map(|(i, sum)| sum.keys as i64 - line(step, i) as i64);
    let bits = sums.iter().map(|sum| sum.bits as i64 - line(slope, sum.keys) as i64);
    let (keys, bits) = (Levels::new(keys.collect()), Levels::new(bits.collect()));

    let mut out = BitWriter::default();
    for i in 0..sums.len() {
        if (i as u64).is_multiple_of(BLOCK) {
            keys.push_anchor(i, &mut out);
            bits.push_anchor(i, &mut out);
        }
        keys.push_offset(i, &mut out);
        bits.push_offset(i, &mut out);
    }
    let coding = Coding {
        slope: slope as u32,
        anchor_widths: [keys.anchor_width, bits.anchor_width],
        offset_widths: [keys.offset_width, bits.offset_width],
    };
    (coding, out.into_bytes())
}

/// One sum's deviations, cut into the two levels.
struct Levels {
    anchors: Vec<i64>,
    offsets: Vec<i64>,
    anchor_width: u32,
    offset_width: u32,
}

#[allow(clippy::indexing_slicing, reason = "construction indexes only its own arrays")]
impl Levels {
    fn new(mut offsets: Vec<i64>) -> Self {
        let mut anchors = Vec::new();
        for block in offsets.chunks_mut(BLOCK as usize) {
            let anchor = block.iter().copied().fold(i64::MAX, i64::min);
            block.iter_mut().for_each(|offset| *offset -= anchor);
            anchors.push(anchor);
        }
        let signed_width = |&x: &i64| bits::width((x << 1 ^ x >> 63) as u64);
        let anchor_width = anchors.iter().map(signed_width).fold(0, u32::max);
        let offset_width = offsets.iter().map(|&x| bits::width(x as u64)).fold(0, u32::max);
        Self { anchors, offsets, anchor_width, offset_width }
    }

    fn push_anchor(&self, i: usize, out: &mut BitWriter) {
        let anchor = self.anchors[i / BLOCK as usize];
        out.push(bias(self.anchor_width).wrapping_add_signed(anchor), self.anchor_width);
    }

    fn push_offset(&self, i: usize, out: &mut BitWriter) {
        out.push(self.offsets[i] as u64, self.offset_width);
    }
}

/// Reads what [`encode`] stored. Every width is below 32.
#[derive(Clone, Copy)]
pub(super) struct Sums {
    coding: Coding,
    buckets: u64,
    /// Keys for each bucket.
    step: u64,
}

impl Sums {
    #[inline(always)]
    pub(super) fn new(coding: Coding, buckets: u32, keys: u32) -> Self {
        Self { coding, buckets: buckets.into(), step: slope_of(keys.into(), buckets.into()) }
    }

    /// The sums before `bucket`.
    #[inline(always)]
    pub(super) fn get(&self, bytes: &[u8], bucket: u64) -> Sum {
        let Coding { slope, anchor_widths, offset_widths } = self.coding;
        let block = bucket / BLOCK;
        let anchors = pair(bytes, self.position(block, block * BLOCK), anchor_widths);
        let offsets = pair(bytes, self.offsets_at(bucket), offset_widths);
        let keys = (line(self.step, bucket) + anchors[0] + offsets[0])
            .wrapping_sub(bias(anchor_widths[0]));
        let bits = (line(slope.into(), keys) + anchors[1] + offsets[1])
            .wrapping_sub(bias(anchor_widths[1]));
        Sum { keys, bits }
    }

    /// The bit at which the offsets of `bucket` start.
    #[inline(always)]
    pub(super) fn offsets_at(&self, bucket: u64) -> u64 {
        self.position(bucket / BLOCK + 1, bucket)
    }

    /// A guess, which reads nothing, at the byte of the body where the seeds of `bucket` start.
    #[inline(always)]
    pub(super) fn expected_start(&self, bucket: u64) -> usize {
        (self.byte_len() + line(self.coding.slope.into(), line(self.step, bucket)) / 8) as usize
    }

    #[inline(always)]
    pub(super) fn byte_len(&self) -> u64 {
        self.position(self.buckets / BLOCK + 1, self.buckets + 1).div_ceil(8)
    }

    /// The bit that follows so many pairs of anchors and of offsets.
    #[inline(always)]
    fn position(&self, anchors: u64, offsets: u64) -> u64 {
        let Coding { anchor_widths: a, offset_widths: o, .. } = self.coding;
        anchors * u64::from(a[0] + a[1]) + offsets * u64::from(o[0] + o[1])
    }
}

/// Two neighbouring fields in one load. A part has too few keys for them to exceed its reach.
#[inline(always)]
fn pair(bytes: &[u8], at: u64, [first, second]: [u32; 2]) -> [u64; 2] {
    let both = bits::read(bytes, at, first + second);
    [both & bits::mask(first), both >> first]
}
