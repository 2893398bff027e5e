//! Writing a `binned` table, in one pass over the entries in the order of their remixed hashes.

#![allow(clippy::indexing_slicing, reason = "the indices are bins, cells and buckets of a part")]

use super::bins::{BIN, Bins, Cells, Home, MAX_ENTRY, NO_SEED};
use super::occupied::{Marks, MarksWriter};
use super::seeds;
use crate::error::Quoted;
use crate::format::{AnyOutput, Section, Summary};
use crate::layout::Layout;
use crate::layout::fixed::SeenWidths;
use crate::layout::writing::{Intake, Packer, Placing, Setup, split_payload};
use crate::phf::Scheme;
use crate::spill::Spool;
use crate::{Error, Result, parallel};

/// The most that a part's entries, its bins and the search for its seeds take.
const PART_MEMORY: usize = 2 << 20;

/// Admits entries of one width, if two of them fit a bin.
pub(super) struct Narrow {
    setup: Setup,
    seen: SeenWidths,
}

impl Narrow {
    pub(super) fn new(setup: Setup) -> Self {
        Self { setup, seen: SeenWidths::new(Layout::Binned) }
    }

    #[cold]
    fn too_wide(&self, key: &[u8], value: u64) -> Error {
        let padded = match value.next_multiple_of(self.setup.alignment) {
            padded if padded > value => format!(", which its alignment pads to {padded}"),
            _ => String::new(),
        };
        Error::invalid_option(format!(
            "the binned layout takes entries of at most {MAX_ENTRY} bytes, but entry {} has a key of \
             {} bytes and a value of {value}{padded}; the fixed layout takes any width",
            Quoted(key),
            key.len(),
        ))
    }
}

impl Intake for Narrow {
    fn admit(&self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        self.seen.admit(key, value)?;
        let (len, mask) = (value.map_or(0, <[u8]>::len) as u64, self.setup.alignment - 1);
        match key.len() as u64 + ((len + mask) & !mask) {
            ..=MAX_ENTRY => Ok(()),
            _ => Err(self.too_wide(key, len)),
        }
    }

    fn push(
        &mut self,
        _: &mut AnyOutput,
        _: &[u8],
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<Option<u64>> {
        self.seen.note(key, value);
        Ok(None)
    }

    fn finish(
        self: Box<Self>,
        _: &mut AnyOutput,
        summary: &mut Summary,
        _: &mut Scheme,
    ) -> Result<Placing> {
        let Setup { alignment, sorting, holding } = &self.setup;
        let [key, value] = self.seen.record_in(summary).map(u64::from);
        let cells = Cells::new(key, value, *alignment).ok_or_else(|| self.too_wide(&[], value))?;
        let (keys, deleted) = (summary.keys.get(), summary.deleted.get());
        Ok(Placing::ByHash(Box::new(Parts {
            bins: Bins::for_keys(cells, keys),
            threads: sorting.threads,
            batch: (sorting.memory / PART_MEMORY).clamp(1, 16 * sorting.threads),
            waiting: Vec::new(),
            end: 0,
            seeds: Spool::new(holding),
            overflow: Spool::new(holding),
            marks: MarksWriter::new(&cells, keys, deleted, holding),
        })))
    }
}

/// The length to which an entry's payload is padded while it waits. Its header is one byte.
fn held_len(cells: &Cells) -> usize {
    (1 + cells.key + cells.value) as usize
}

struct Parts {
    bins: Bins,
    threads: usize,
    /// How many parts to hold, so that the threads can solve them together.
    batch: usize,
    /// Only the last may still grow. If the latest part is not among them, it was overfull.
    waiting: Vec<Part>,
    /// The bin after the latest part.
    end: u64,
    seeds: Spool,
    overflow: Spool,
    marks: MarksWriter,
}

impl Parts {
    /// Starts every part up to the one that ends at the bin `end`.
    fn advance(&mut self, out: &mut AnyOutput, end: u64) -> Result<()> {
        while self.end < end {
            if self.waiting.len() >= self.batch {
                self.write_waiting(out)?;
            }
            self.waiting.push(Part::new(&self.bins, self.end));
            self.end += self.bins.part_mask + 1;
        }
        Ok(())
    }

    fn write_waiting(&mut self, out: &mut AnyOutput) -> Result<()> {
        let (bins, waiting) = (self.bins, std::mem::take(&mut self.waiting));
        for part in parallel::map(waiting, self.threads, |part| part.pack(&bins)) {
            out.write(part.bins.as_flattened())?;
            self.marks.extend(&part.marks)?;
            self.seeds.write(&part.seeds)?;
            self.overflow.write(&part.overflow)?;
        }
        Ok(())
    }
}

impl Packer for Parts {
    fn push(&mut self, out: &mut AnyOutput, mixed: u64, payload: &[u8]) -> Result<()> {
        let (bins, home) = (self.bins, self.bins.home(mixed));
        self.advance(out, bins.first_bin(home.bucket) + bins.part_mask + 1)?;
        let padding = held_len(&bins.cells) - payload.len();
        if let Some(part) = self.waiting.last_mut() {
            if (part.homes.len() as u64) < (bins.part_mask + 1) * bins.cells.count {
                part.homes.push(home);
                part.payloads.extend_from_slice(payload);
                part.payloads.resize(part.payloads.len() + padding, 0);
                return Ok(());
            }
            // More keys than cells. The rest of them need not be held, however many they are.
            part.cut = Some(home.bucket);
            self.write_waiting(out)?;
        }
        self.overflow.write(payload)?;
        self.overflow.write(&[0; BIN][..padding])
    }

    fn finish(mut self: Box<Self>, out: &mut AnyOutput, summary: &mut Summary) -> Result<()> {
        self.advance(out, self.bins.len())?;
        self.write_waiting(out)?;
        let (cells, len) = (self.bins.cells, held_len(&self.bins.cells));
        let (mut reader, mut payloads) = (self.overflow.reader(), Vec::new());
        let overflow = self.overflow.len() / len as u64;
        for first in (0..overflow).step_by(cells.count as usize) {
            reader.read(cells.count.min(overflow - first) as usize * len, &mut payloads)?;
            let (mut bin, mut marks) = ([0; BIN], Marks::default());
            payloads.chunks(len).for_each(|payload| store(&cells, &mut bin, &mut marks, payload));
            out.write(&bin)?;
            self.marks.extend(&[marks])?;
        }
        out.end_section(Section::Records)?;
        self.marks.finish(out)?;
        summary.overflow = overflow.into();
        summary.locator_bits = self.bins.part_mask.count_ones() as u8;
        out.section(Section::Function, &self.seeds)
    }
}

/// The entries of a part, in order.
struct Part {
    first_bin: u64,
    homes: Vec<Home>,
    payloads: Vec<u8>,
    /// In an overfull part, the first bucket that is not all here. From it on, none gets a seed.
    cut: Option<u64>,
}

/// A part as it is stored, and the payloads of its buckets that have no seed.
struct Packed {
    seeds: Vec<u8>,
    bins: Vec<[u8; BIN]>,
    marks: Vec<Marks>,
    overflow: Vec<u8>,
}

impl Part {
    fn new(bins: &Bins, first_bin: u64) -> Self {
        let cells = ((bins.part_mask + 1) * bins.cells.count) as usize;
        let payloads = Vec::with_capacity(cells * held_len(&bins.cells));
        Self { first_bin, homes: Vec::with_capacity(cells), payloads, cut: None }
    }

    fn pack(self, bins: &Bins) -> Packed {
        let (cells, len) = (&bins.cells, bins.part_mask as usize + 1);
        let first_bucket = self.first_bin / cells.bucket_bins;
        let mut seeds = vec![0; len / cells.bucket_bins as usize];
        let cut = self.cut.unwrap_or(first_bucket + seeds.len() as u64);
        seeds[(cut - first_bucket) as usize..].fill(NO_SEED);
        let whole = self.homes.partition_point(|home| home.bucket < cut);
        seeds::solve(bins, &self.homes[..whole], &mut seeds);

        let bin_of = |home: Home| {
            let seed = *seeds.get(usize::try_from(home.bucket.checked_sub(first_bucket)?).ok()?)?;
            (seed != NO_SEED).then(|| (bins.bin(home, seed) - self.first_bin) as usize)
        };
        let (mut stored, mut marks) = (vec![[0; BIN]; len], vec![Marks::default(); len]);
        let mut overflow = Vec::new();
        for (&home, payload) in self.homes.iter().zip(self.payloads.chunks(held_len(cells))) {
            match bin_of(home) {
                Some(bin) => store(cells, &mut stored[bin], &mut marks[bin], payload),
                None => overflow.extend_from_slice(payload),
            }
        }

        // An empty cell is zeros, which is a key too. In the one bin where a lookup of that key would
        // find it, the empty cells get a key that leads elsewhere.
        let width = cells.key as usize;
        let bin_of_filler = |byte| bin_of(bins.home(super::mixed(&[byte; BIN][..width])));
        if let Some(bin) = bin_of_filler(0)
            && let Some(byte) = (1..=u8::MAX).find(|&byte| bin_of_filler(byte) != Some(bin))
        {
            let used = marks[bin].occupied.trailing_ones() as usize;
            stored[bin][used * width..cells.count as usize * width].fill(byte);
        }
        Packed { seeds, bins: stored, marks, overflow }
    }
}

/// Puts an entry in the first free cell of a bin.
#[inline(always)]
fn store(cells: &Cells, bin: &mut [u8; BIN], marks: &mut Marks, payload: &[u8]) {
    let (cell, (key, value)) = (marks.occupied.trailing_ones(), split_payload(payload));
    marks.occupied |= 1 << cell;
    bin[cell as usize * key.len()..][..key.len()].copy_from_slice(key);
    match value {
        Some(value) => {
            bin[cells.value_at(cell.into()) as usize..][..value.len()].copy_from_slice(value);
        }
        None => marks.deleted |= 1 << cell,
    }
}
