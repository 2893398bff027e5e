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
use crate::lookup::{MappedTable, Probe, Reply, Sieve};
use crate::read::Backend;

type Compiled = for<'a> unsafe fn(&'a Direct, &[u8]) -> Reply<'a>;

pub(super) struct Direct {
    columns: Box<[Column]>,
    /// Set with the first table, so that other datasets do not hash a key twice.
    is_used: AtomicBool,
    compiled: Compiled,
}

/// The tables that have one shard's keys. Each is null while it is not open, or is not of that kind.
#[derive(Default)]
#[repr(align(64))]
struct Column {
    shard: AtomicPtr<MappedTable>,
    /// The part of each layer, newest first, and its sieve.
    parts: [AtomicPtr<MappedTable>; MAX_LAYERS],
    sieves: [Sieve; MAX_LAYERS],
}

impl Direct {
    pub(super) fn new(shards: usize, layers: usize) -> Self {
        let columns = (0..shards).map(|_| Column::default()).collect();
        let compiled = match layers {
            0 => for_cpu::<0>(),
            1 => for_cpu::<1>(),
            2 => for_cpu::<2>(),
            _ => for_cpu::<MAX_LAYERS>(),
        };
        Self { columns, is_used: false.into(), compiled }
    }

    /// Offer a table again when it has got a sieve.
    ///
    /// # Safety
    ///
    /// `table` must stay alive for as long as this is used.
    pub(super) unsafe fn offer(&self, contents: &Contents, place: u32, table: &AnyTable) {
        let Some(mapped) = table.mapped().filter(|_| table.table_info().storage.is_direct) else {
            return;
        };
        let set = |cell: &AtomicPtr<_>| cell.store(std::ptr::from_ref(mapped).cast_mut(), Release);
        match place.checked_sub(contents.place_beneath(MAX_LAYERS)) {
            Some(shard) => {
                self.columns.get(shard as usize).into_iter().for_each(|it| set(&it.shard))
            }
            None => {
                for (shard, Column { parts, sieves, .. }) in (0..).zip(&self.columns) {
                    let mut layers = contents.places_above(shard).zip(parts.iter().zip(sieves));
                    let Some((_, (part, sieve))) = layers.find(|it| it.0 == place) else {
                        continue;
                    };
                    set(part);
                    if let Some(words) = mapped.sieve_words() {
                        // SAFETY: the words are the table's, which the caller keeps alive.
                        unsafe { sieve.point_at(words) };
                    }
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

#[inline(always)]
fn lookup<'a, const LAYERS: usize>(direct: &'a Direct, key: &[u8]) -> Reply<'a> {
    // A longer key's hash is a call, for which every lookup would have to save registers.
    if key.len() > LONGEST {
        return give_up();
    }
    let hash = key_hash(key);
    let shard = shard_of_hash(hash, direct.columns.len() as u32);
    let Some(column) = direct.columns.get(shard as usize) else { return give_up() };
    let probe = Probe::of(hash);
    if !column.sieves.iter().take(LAYERS).all(|sieve| sieve.stops(probe)) {
        return column.ask_layers::<LAYERS>(key, hash);
    }
    column.ask_shard(key, hash)
}

impl Column {
    #[inline(always)]
    fn ask_shard(&self, key: &[u8], hash: u64) -> Reply<'_> {
        // SAFETY: the caller of `offer` has promised that the table is alive.
        let table = unsafe { self.shard.load(Acquire).as_ref() };
        table.map_or_else(give_up, |table| table.reply_by_hash(hash, key))
    }

    #[inline(never)]
    fn ask_layers<const LAYERS: usize>(&self, key: &[u8], hash: u64) -> Reply<'_> {
        for part in self.parts.iter().take(LAYERS) {
            // SAFETY: the caller of `offer` has promised that the table is alive.
            match unsafe { part.load(Acquire).as_ref() } {
                Some(part) if part.rules_out(hash) => {}
                Some(part) => match part.reply_by_hash(hash, key).into_result() {
                    Ok(Lookup::Unknown) => {}
                    Ok(Lookup::Deleted) => return Reply::new(Ok(Lookup::Unknown)),
                    found => return Reply::new(found),
                },
                None => return give_up(),
            }
        }
        self.ask_shard(key, hash)
    }
}

/// It calls the key deleted, which is rare enough to be asked again anyway.
#[inline(always)]
fn give_up<'a>() -> Reply<'a> {
    std::hint::cold_path();
    Reply::new(Ok(Lookup::Deleted))
}
