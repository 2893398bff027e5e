//! The short way to a value that a mapped shard can lend as it lies.
//!
//! A core overlaps only as many lookups as fit its window of instructions. So this hashes the key,
//! finds the shard and jumps into its lookup, with no test of what kind of table that is.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr};

use super::contents::{Contents, MAX_LAYERS};
use super::shard_of_hash;
use crate::AnyTable;
use crate::hash::key_hash;
use crate::layout::Lookup;
use crate::layout::compare::LONGEST;
use crate::lookup::{MappedTable, Reply};
use crate::read::Backend;

type Compiled = for<'a> unsafe fn(&'a Direct, &[u8]) -> Reply<'a>;

pub(super) struct Direct {
    /// Null for a shard that is not open, or is not of that kind.
    tables: Box<[AtomicPtr<MappedTable>]>,
    /// Likewise for each shard, the part of each layer that has its keys. Empty if there are no layers.
    above: Box<[[AtomicPtr<MappedTable>; MAX_LAYERS]]>,
    /// Set with the first table, so that other datasets do not hash a key twice.
    is_used: AtomicBool,
    compiled: Compiled,
}

impl Direct {
    pub(super) fn new(shards: usize, layers: usize) -> Self {
        let tables = (0..shards).map(|_| AtomicPtr::default()).collect();
        let above = (0..shards).filter(|_| layers > 0).map(|_| Default::default()).collect();
        let compiled = match layers {
            0 => for_cpu::<0>(),
            1 => for_cpu::<1>(),
            2 => for_cpu::<2>(),
            _ => for_cpu::<MAX_LAYERS>(),
        };
        Self { tables, above, is_used: false.into(), compiled }
    }

    /// # Safety
    ///
    /// `table` must stay alive for as long as this is used.
    pub(super) unsafe fn offer(&self, contents: &Contents, place: u32, table: &AnyTable) {
        let Some(mapped) = table.mapped().filter(|_| table.table_info().storage.is_direct) else {
            return;
        };
        let set = |cell: &AtomicPtr<_>| cell.store(std::ptr::from_ref(mapped).cast_mut(), Release);
        match place.checked_sub(contents.place_beneath(MAX_LAYERS)) {
            Some(shard) => self.tables.get(shard as usize).into_iter().for_each(set),
            None => {
                for (shard, cells) in (0..).zip(&self.above) {
                    let cells = contents.places_above(shard).zip(cells);
                    cells.filter(|it| it.0 == place).for_each(|it| set(it.1));
                }
            }
        }
        self.is_used.store(true, Relaxed);
    }

    /// The key's value or its absence. `None` leaves it to the general way, which also names the
    /// shard in an error.
    #[inline(always)]
    pub(super) fn get(&self, key: &[u8]) -> Option<Option<&[u8]>> {
        let compiled = self.is_used.load(Relaxed).then_some(self.compiled)?;
        // SAFETY: it was chosen for this CPU.
        match unsafe { compiled(self, key) }.into_result() {
            Ok(Lookup::Value(value)) => Some(Some(value)),
            Ok(Lookup::Unknown) => Some(None),
            Ok(Lookup::Deleted) | Err(_) => None,
        }
    }
}

fn for_cpu<const LAYERS: usize>() -> Compiled {
    #[cfg(target_arch = "x86_64")]
    if crate::cpu::is_modern() {
        #[target_feature(enable = "bmi1,bmi2,avx2")]
        fn modern<'a, const LAYERS: usize>(direct: &'a Direct, key: &[u8]) -> Reply<'a> {
            lookup::<LAYERS>(direct, key)
        }
        return modern::<LAYERS>;
    }
    lookup::<LAYERS>
}

/// It gives up by calling the key deleted, which is rare enough to be asked again anyway.
#[inline(always)]
fn lookup<'a, const LAYERS: usize>(direct: &'a Direct, key: &[u8]) -> Reply<'a> {
    // SAFETY: the caller of `offer` has promised that the table is alive.
    let load = |cell: &AtomicPtr<MappedTable>| unsafe { cell.load(Acquire).as_ref() };
    // A longer key's hash is a call, for which every lookup would have to save registers.
    if key.len() <= LONGEST {
        let hash = key_hash(key);
        let shard = shard_of_hash(hash, direct.tables.len() as u32) as usize;
        for cell in direct.above.get(shard).into_iter().flatten().take(LAYERS) {
            match load(cell) {
                Some(part) if part.rules_out(hash) => {}
                Some(part) => match part.reply_by_hash(hash, key).into_result() {
                    Ok(Lookup::Unknown) => {}
                    Ok(Lookup::Deleted) => return Reply::new(Ok(Lookup::Unknown)),
                    found => return Reply::new(found),
                },
                None => return Reply::new(Ok(Lookup::Deleted)),
            }
        }
        if let Some(table) = direct.tables.get(shard).and_then(load) {
            return table.reply_by_hash(hash, key);
        }
    }
    std::hint::cold_path();
    Reply::new(Ok(Lookup::Deleted))
}
