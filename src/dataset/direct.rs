//! The short way to a value that a mapped shard can lend as it lies.
//!
//! A core overlaps only as many lookups as fit its window of instructions. So this hashes the key,
//! finds the shard and jumps into its lookup, with no test of what kind of table that is.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr};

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
    /// Set with the first table, so that other datasets do not hash a key twice.
    is_used: AtomicBool,
    compiled: Compiled,
}

impl Direct {
    pub(super) fn new(shards: usize) -> Self {
        let tables = (0..shards).map(|_| AtomicPtr::default()).collect();
        Self { tables, is_used: false.into(), compiled: for_cpu() }
    }

    /// # Safety
    ///
    /// `table` must stay alive for as long as this is used.
    pub(super) unsafe fn offer(&self, shard: u32, table: &AnyTable) {
        let mapped = table.mapped().filter(|_| table.table_info().storage.is_direct);
        if let Some((place, mapped)) = self.tables.get(shard as usize).zip(mapped) {
            place.store(std::ptr::from_ref(mapped).cast_mut(), Release);
            self.is_used.store(true, Relaxed);
        }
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

fn for_cpu() -> Compiled {
    #[cfg(target_arch = "x86_64")]
    if crate::cpu::is_modern() {
        #[target_feature(enable = "bmi1,bmi2,avx2")]
        fn modern<'a>(direct: &'a Direct, key: &[u8]) -> Reply<'a> {
            lookup(direct, key)
        }
        return modern;
    }
    lookup
}

/// It gives up by calling the key deleted, which is rare enough to be asked again anyway.
#[inline(always)]
fn lookup<'a>(direct: &'a Direct, key: &[u8]) -> Reply<'a> {
    // A longer key's hash is a call, for which every lookup would have to save registers.
    if key.len() <= LONGEST {
        let hash = key_hash(key);
        let place = direct.tables.get(shard_of_hash(hash, direct.tables.len() as u32) as usize);
        // SAFETY: the caller of `offer` has promised that the table is alive.
        if let Some(table) = place.and_then(|place| unsafe { place.load(Acquire).as_ref() }) {
            return table.reply_by_hash(hash, key);
        }
    }
    std::hint::cold_path();
    Reply::new(Ok(Lookup::Deleted))
}
