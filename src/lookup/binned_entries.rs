//! A lookup in a `binned` table, with all that it would test settled beforehand.

use std::marker::PhantomData;

use zerocopy::{FromBytes, Immutable, KnownLayout};

use super::MappedTable;
use super::view::{get_in_general, require_alignment};
use crate::Result;
use crate::format::{Section, Source};
use crate::hash::key_hash;
use crate::layout::Checked;
use crate::layout::binned::{BIN, Bins, Cells, NO_SEED, find};
use crate::phf::directory::Shape;

/// The entries of a `binned` table whose keys have `KEY` bytes, and whose values are each a `V`.
pub(crate) struct BinnedEntries<'a, const KEY: usize, V> {
    /// Only for its remix, which then has its multiplier as data. A constant costs an instruction more.
    function: Shape,
    bins: Bins,
    seeds: &'a [u8],
    records: &'a [[u8; BIN]],
    value: PhantomData<&'a V>,
}

impl<'a, const KEY: usize, V: FromBytes + Immutable + KnownLayout> BinnedEntries<'a, KEY, V> {
    const CELLS: Option<Cells> =
        Cells::new(KEY as u64, size_of::<V>() as u64, align_of::<V>() as u64);

    /// Checks every page that a lookup can read. The layout must be `binned`. It gives `None` for a
    /// table that is empty, has tombstones, or pads its values more than a `V` needs.
    pub(super) fn new(table: &'a MappedTable) -> Result<Option<Self>> {
        let Checked { geometry, source } = table.checked();
        let (seeds, bins) = (source.whole(Section::Function)?, geometry.own.binned);
        source.whole(Section::Tombstones)?;
        let records = source.whole(Section::Records)?;
        require_alignment::<V>(geometry, records, bins.cells.values_at, bins.cells.stride)?;
        table.reconsider();
        let is_simple =
            geometry.keys > 0 && geometry.deleted == 0 && Self::CELLS == Some(bins.cells);
        let (function, records) = (geometry.function, records.as_chunks().0);
        let entries = Self { function, bins, seeds, records, value: PhantomData };
        Ok(is_simple.then_some(entries))
    }

    /// `table` is the one that these are the entries of.
    #[inline(always)]
    pub(super) fn get(&self, table: &'a MappedTable, key: &[u8; KEY]) -> Option<&'a V> {
        // As constants, these let the compiler drop every test that depends on them.
        let mut bins = self.bins;
        bins.cells = Self::CELLS?;
        let home = bins.home(self.function.remix_plain(key_hash(key)));
        // SAFETY: the buckets are as many as the seeds, and a table with keys has at least one.
        let seed = unsafe { *self.seeds.get_unchecked(home.bucket as usize) };
        if seed == NO_SEED {
            return get_in_general(table, *key);
        }
        // SAFETY: opening the table saw that the records hold all the bins.
        let bin = unsafe { self.records.get_unchecked(bins.bin(home, seed) as usize) };
        let at = bins.cells.value_at(find(bin, bins.cells.count, key)?);
        // SAFETY: the value lies within the bin. `new` saw that it has the size and the alignment of
        // a `V`, and any bytes are one.
        unsafe {
            let value = bin.as_ptr().add(at as usize);
            // Or the caller would test it, since the rare case above may give `None`.
            std::hint::assert_unchecked(!value.is_null());
            Some(&*value.cast())
        }
    }
}
