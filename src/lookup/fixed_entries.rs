//! The fast route through a `fixed` table, with all that it would test settled beforehand.

use std::marker::PhantomData;

use zerocopy::{FromBytes, Immutable, KnownLayout};

use super::fast::{Fast, given};
use super::steps::{self, Asked};
use super::{MappedTable, copies};
use crate::format::{Section, Source};
use crate::hash::key_hash;
use crate::layout::fixed::{Fixed, Widths};
use crate::layout::{Checked, Lookup};
use crate::phf::{OnlyPart, Vetted};
use crate::{ErrorKind, Result};

/// The entries of a `fixed` table whose keys have `KEY` bytes, and whose values are each a `V`.
pub(crate) struct FixedEntries<'a, const KEY: usize, V> {
    table: &'a MappedTable,
    /// Only if a slot's own key settles every lookup, and the entries have [`Self::WIDTHS`].
    function: Option<&'a Vetted>,
    only_part: Option<OnlyPart<'a>>,
    records: &'a [u8],
    value: PhantomData<&'a V>,
}

impl<'a, const KEY: usize, V: FromBytes + Immutable + KnownLayout> FixedEntries<'a, KEY, V> {
    const WIDTHS: Widths = Widths::new(KEY as u32, size_of::<V>() as u32, align_of::<V>() as u64);

    /// Checks every page that a lookup can read. The layout must be `fixed`.
    pub(crate) fn new(table: &'a MappedTable) -> Result<Self> {
        let Checked { geometry, source } = table.checked();
        source.whole(Section::Function)?;
        source.whole(Section::Tombstones)?;
        let (records, widths) = (source.whole(Section::Records)?, geometry.own.fixed);
        let first = records.as_ptr().addr() as u64 + widths.value_offset;
        if geometry.keys > 0 && !(first | widths.stride).is_multiple_of(align_of::<V>() as u64) {
            return Err(ErrorKind::Misaligned { required: align_of::<V>() }.into());
        }
        table.reconsider();
        let is_simple = geometry.overflow == 0
            && widths == Self::WIDTHS
            && copies::given::<Fixed>(table) == Some(given::RECORDS);
        let function = table.function().filter(|_| is_simple);
        let only_part = function.and_then(Vetted::only_part);
        Ok(Self { table, function, only_part, records, value: PhantomData })
    }

    #[inline(always)]
    pub(crate) fn get(&self, key: &[u8; KEY]) -> Option<&'a V> {
        let Some(function) = self.function else { return Self::get_in_general(self.table, *key) };
        // As constants, these let the compiler drop every test that depends on them.
        let mut geometry = *self.table.geometry();
        (geometry.overflow, geometry.own.fixed) = (0, Self::WIDTHS);
        // Opening the table saw that the records are a stride for each of the function's slots.
        let fast = Fast::<Fixed, { given::BOUNDS }> {
            file: self.table.file(),
            geometry: &geometry,
            function,
            only_part: self.only_part.as_ref(),
            window: (0, self.records),
            layout: PhantomData,
        };
        let answer = steps::lookup::<Fixed, _>(&fast, key_hash(key), key, Asked::Alone);
        let value = answer.ok()?.into_value()?;
        // SAFETY: `new` saw that a value has the size and the alignment of a `V`, and any bytes are one.
        Some(unsafe { &*value.as_ptr().cast() })
    }

    /// The pages have passed, so only a crafted file can make this fail, and any answer will do then.
    #[cold]
    #[inline(never)]
    fn get_in_general(table: &'a MappedTable, key: [u8; KEY]) -> Option<&'a V> {
        V::ref_from_bytes(table.lookup(&key).ok().and_then(Lookup::into_value)?).ok()
    }
}
