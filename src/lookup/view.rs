//! Lookups inside the caller's loop, in a table whose widths are known at compile time.

use zerocopy::{FromBytes, Immutable, KnownLayout};

use super::MappedTable;
use super::binned_entries::BinnedEntries;
use super::fixed_entries::FixedEntries;
use crate::layout::{Geometry, Layout, Lookup};
use crate::{ErrorKind, Result};

/// A table whose keys have `KEY` bytes, and whose values are each a `V`.
pub(crate) struct View<'a, const KEY: usize, V> {
    table: &'a MappedTable,
    entries: Entries<'a, KEY, V>,
}

/// With a tag of its own, which a caller's loop tests in one instruction or not at all.
#[repr(u8)]
enum Entries<'a, const KEY: usize, V> {
    Binned(BinnedEntries<'a, KEY, V>),
    Fixed(FixedEntries<'a, KEY, V>),
    /// A lookup needs steps that those leave out.
    Unusual,
}

impl<'a, const KEY: usize, V: FromBytes + Immutable + KnownLayout> View<'a, KEY, V> {
    /// Checks every page that a lookup can read. The layout must be `fixed` or `binned`.
    pub(crate) fn new(table: &'a MappedTable) -> Result<Self> {
        let entries = match table.geometry().layout {
            Layout::Binned => BinnedEntries::new(table)?.map(Entries::Binned),
            _ => FixedEntries::new(table)?.map(Entries::Fixed),
        };
        Ok(Self { table, entries: entries.unwrap_or(Entries::Unusual) })
    }

    #[inline(always)]
    pub(crate) fn get(&self, key: &[u8; KEY]) -> Option<&'a V> {
        match &self.entries {
            Entries::Binned(entries) => entries.get(self.table, key),
            Entries::Fixed(entries) => entries.get(self.table, key),
            Entries::Unusual => get_in_general(self.table, *key),
        }
    }
}

/// Fails unless values that start at `first` in `records`, and lie `stride` apart, can be lent as `V`.
pub(super) fn require_alignment<V>(
    geometry: &Geometry,
    records: &[u8],
    first: u64,
    stride: u64,
) -> Result<()> {
    let (first, required) = (records.as_ptr().addr() as u64 + first, align_of::<V>());
    match geometry.keys == 0 || (first | stride).is_multiple_of(required as u64) {
        true => Ok(()),
        false => Err(ErrorKind::Misaligned { required }.into()),
    }
}

/// The pages have passed, so only a crafted file can make this fail, and any answer will do then.
#[cold]
#[inline(never)]
pub(super) fn get_in_general<const KEY: usize, V: FromBytes + Immutable + KnownLayout>(
    table: &MappedTable,
    key: [u8; KEY],
) -> Option<&V> {
    V::ref_from_bytes(table.lookup(&key).ok().and_then(Lookup::into_value)?).ok()
}
