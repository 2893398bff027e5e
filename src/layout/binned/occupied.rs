//! Which cells hold an entry. Scans and dense indices need to know; a lookup does not.

use super::Cells;
use crate::format::{AnyOutput, Section};
use crate::layout::Sections;
use crate::layout::packed::{self, PackedWriter};
use crate::spill::Budget;
use crate::{Result, bits};

/// There is a rank for each of this many bins.
const RANKED_BINS: u64 = 16;

/// Sets of the cells of one bin, with a bit for each.
#[derive(Clone, Copy, Default)]
pub(super) struct Marks {
    pub occupied: u16,
    pub deleted: u16,
}

/// Writes the sections that have a bit for each cell, and the ranks.
pub(super) struct MarksWriter {
    occupied: PackedWriter,
    tombstones: Option<PackedWriter>,
    ranks: PackedWriter,
    /// The bins so far, and their keys.
    bins: u64,
    keys: u64,
}

impl MarksWriter {
    pub(super) fn new(cells: &Cells, keys: u64, deleted: u64, budget: &Budget) -> Self {
        let for_cells = || PackedWriter::new(cells.count as u32, budget);
        let ranks = PackedWriter::new(bits::width(keys), budget);
        let tombstones = (deleted > 0).then(for_cells);
        Self { occupied: for_cells(), tombstones, ranks, bins: 0, keys: 0 }
    }

    pub(super) fn extend(&mut self, bins: &[Marks]) -> Result<()> {
        self.ranks.extend(bins.iter().filter_map(|marks| {
            let rank = self.bins.is_multiple_of(RANKED_BINS).then_some(self.keys);
            self.bins += 1;
            self.keys += u64::from(marks.occupied.trailing_ones());
            rank
        }))?;
        self.occupied.extend(bins.iter().map(|marks| marks.occupied.into()))?;
        let deleted = bins.iter().map(|marks| marks.deleted.into());
        self.tombstones.as_mut().map_or(Ok(()), |bits| bits.extend(deleted))
    }

    pub(super) fn finish(self, out: &mut AnyOutput) -> Result<()> {
        self.occupied.finish(out, Section::Occupied)?;
        self.ranks.finish(out, Section::Ranks)?;
        self.tombstones.map_or(Ok(()), |bits| bits.finish(out, Section::Tombstones))
    }
}

pub(super) fn contains<'a, F: Sections<'a>>(file: &F, cell: u64) -> Result<bool, F::Stop> {
    Ok(packed::get(file, Section::Occupied, cell, 1)? == 1)
}

/// The first occupied cell from `cell` on, or the table's end.
pub(super) fn next<'a, F: Sections<'a>>(file: &F, mut cell: u64) -> Result<u64, F::Stop> {
    let end = file.geometry().end;
    while cell < end {
        match u64::from_le_bytes(file.array(Section::Occupied, cell / 8)?) >> (cell % 8) {
            0 => cell += 64 - cell % 8,
            bits => return Ok(end.min(cell + u64::from(bits.trailing_zeros()))),
        }
    }
    Ok(end)
}

/// The number of occupied cells before `cell`.
pub(super) fn rank<'a, F: Sections<'a>>(file: &F, cell: u64) -> Result<u64, F::Stop> {
    let geometry = file.geometry();
    let ranked_cells = RANKED_BINS * geometry.own.binned.cells.count;
    let group = cell / ranked_cells;
    let mut rank = packed::get(file, Section::Ranks, group, bits::width(geometry.keys))?;
    for at in (group * ranked_cells..cell).step_by(64) {
        let bits = u64::from_le_bytes(file.array(Section::Occupied, at / 8)?);
        rank += u64::from((bits << 64u64.saturating_sub(cell - at)).count_ones());
    }
    Ok(rank)
}
