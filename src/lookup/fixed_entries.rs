//! The fast route through a `fixed` table, with all that it would test settled beforehand.

use std::marker::PhantomData;

use zerocopy::{FromBytes, Immutable, KnownLayout};

use super::MappedTable;
use super::fast::{Fast, given};
use super::steps::{self, Asked};
use crate::format::{Section, Source};
use crate::hash::key_hash;
use crate::layout::fixed::Fixed;
use crate::layout::{Checked, Lookup};
use crate::phf::OnlyPart;
use crate::phf::directory::{PLAIN_SALT, remix};
use crate::{ErrorKind, Result};

/// The entries of a `fixed` table whose keys have `KEY` bytes, and whose values are each a `V`.
pub(crate) struct FixedEntries<'a, const KEY: usize, V> {
    table: &'a MappedTable,
    /// Open only if a slot's own key settles every lookup, and entries have only the padding of a `V`.
    fast: Option<Fast<'a, Fixed, { given::RECORDS }>>,
    only_part: Option<OnlyPart<'a>>,
    records: &'a [u8],
    value: PhantomData<&'a V>,
}

impl<'a, const KEY: usize, V: FromBytes + Immutable + KnownLayout> FixedEntries<'a, KEY, V> {
    const VALUE_OFFSET: usize = KEY.next_multiple_of(align_of::<V>());
    const STRIDE: usize = Self::VALUE_OFFSET + size_of::<V>();

    /// Checks every page that a lookup can read. The layout must be `fixed`.
    pub(crate) fn new(table: &'a MappedTable) -> Result<Self> {
        let Checked { geometry, source } = table.checked();
        source.whole(Section::Function)?;
        source.whole(Section::Tombstones)?;
        let records = source.whole(Section::Records)?;
        let first = records.as_ptr().addr() as u64 + geometry.value_offset;
        if geometry.keys > 0 && !(first | geometry.stride).is_multiple_of(align_of::<V>() as u64) {
            return Err(ErrorKind::Misaligned { required: align_of::<V>() }.into());
        }
        table.reconsider();
        let sizes = [geometry.key_width.into(), geometry.value_offset, geometry.stride];
        let is_simple = geometry.overflow == 0
            && sizes == [KEY, Self::VALUE_OFFSET, Self::STRIDE].map(|it| it as u64);
        let fast = table.fast().filter(|_| is_simple);
        let only_part = fast.and_then(|fast: Fast<'a, _, _>| fast.function.only_part());
        Ok(Self { table, fast, only_part, records, value: PhantomData })
    }

    #[inline(always)]
    pub(crate) fn get(&self, key: &[u8; KEY]) -> Option<&'a V> {
        let slot = match (&self.only_part, &self.fast) {
            (Some(part), _) => part.bucket(remix(key_hash(key), PLAIN_SALT)).index(),
            (_, Some(fast)) => {
                steps::to_slot::<Fixed, _>(fast, key_hash(key), Asked::Alone).ok()??
            }
            _ => return Self::get_in_general(self.table, *key),
        };
        // SAFETY: opening the table saw that the records are a stride for each of the function's
        // slots. `new` saw that an entry is a key and then an aligned `V`, and any bytes are one.
        unsafe {
            let entry = self.records.as_ptr().add(slot as usize * Self::STRIDE);
            (*entry.cast::<[u8; KEY]>() == *key).then(|| &*entry.add(Self::VALUE_OFFSET).cast())
        }
    }

    /// The pages have passed, so only a crafted file can make this fail, and any answer will do then.
    #[cold]
    #[inline(never)]
    fn get_in_general(table: &'a MappedTable, key: [u8; KEY]) -> Option<&'a V> {
        V::ref_from_bytes(table.lookup(&key).ok().and_then(Lookup::into_value)?).ok()
    }
}
