//! The fast route through a `fixed` table, with all that it would test settled beforehand.

use std::marker::PhantomData;

use zerocopy::{FromBytes, Immutable, KnownLayout};

use super::fast::{Fast, given};
use super::steps::{self, Asked};
use super::view::require_alignment;
use super::{MappedTable, copies};
use crate::Result;
use crate::format::{Section, Source};
use crate::hash::key_hash;
use crate::layout::Checked;
use crate::layout::fixed::{Fixed, Widths};
use crate::phf::{OnlyPart, Vetted};

/// The entries of a `fixed` table whose keys have `KEY` bytes, and whose values are each a `V`.
pub(crate) struct FixedEntries<'a, const KEY: usize, V> {
    function: &'a Vetted,
    only_part: Option<OnlyPart<'a>>,
    records: &'a [u8],
    value: PhantomData<&'a V>,
}

impl<'a, const KEY: usize, V: FromBytes + Immutable + KnownLayout> FixedEntries<'a, KEY, V> {
    const WIDTHS: Widths = Widths::new(KEY as u32, size_of::<V>() as u32, align_of::<V>() as u64);

    /// Checks every page that a lookup can read. The layout must be `fixed`. It gives `None` unless a
    /// slot's own key settles every lookup, and the entries have [`Self::WIDTHS`].
    pub(super) fn new(table: &'a MappedTable) -> Result<Option<Self>> {
        let Checked { geometry, source } = table.checked();
        source.whole(Section::Function)?;
        source.whole(Section::Tombstones)?;
        let (records, widths) = (source.whole(Section::Records)?, geometry.own.fixed);
        require_alignment::<V>(geometry, records, widths.value_offset, widths.stride)?;
        table.reconsider();
        let is_simple = geometry.overflow == 0
            && widths == Self::WIDTHS
            && copies::given::<Fixed>(table) == Some(given::RECORDS);
        Ok(table.function().filter(|_| is_simple).map(|function| Self {
            function,
            only_part: function.only_part(),
            records,
            value: PhantomData,
        }))
    }

    /// `table` is the one that these are the entries of.
    #[inline(always)]
    pub(super) fn get(&self, table: &'a MappedTable, key: &[u8; KEY]) -> Option<&'a V> {
        // As constants, these let the compiler drop every test that depends on them.
        let mut geometry = *table.geometry();
        (geometry.overflow, geometry.own.fixed) = (0, Self::WIDTHS);
        // Opening the table saw that the records are a stride for each of the function's slots.
        let fast = Fast::<Fixed, { given::BOUNDS }> {
            file: table.file(),
            geometry: &geometry,
            function: Some(self.function),
            only_part: self.only_part.as_ref(),
            window: (0, self.records),
            layout: PhantomData,
        };
        let answer = steps::lookup::<Fixed, _>(&fast, key_hash(key), key, Asked::Alone);
        let value = answer.ok()?.into_value()?;
        // SAFETY: `new` saw that a value has the size and the alignment of a `V`, and any bytes are one.
        Some(unsafe { &*value.as_ptr().cast() })
    }
}
