//! The tiers as reads and writes see them, and how they change for all threads at once.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, RwLock, RwLockReadGuard};

use super::delta::Delta;
use super::table_file::TableFile;
use super::value::SharedTable;
use super::{Record, Value, unpoisoned};
use crate::Result;
use crate::overlay::scan::{Layers, Span};

/// Threads beyond this many share a shard with another, which is slower but as correct.
const SHARDS: usize = 32;

/// What a tree is made of, newest first.
#[derive(Clone, Default)]
pub(super) struct Tiers {
    /// There is none until a write needs it, so a compacted tree pays nothing for it.
    pub live: Option<Arc<Delta>>,
    pub sealed: Option<Arc<Delta>>,
    pub tables: Vec<TableFile>,
}

impl Tiers {
    pub fn deltas(&self) -> impl DoubleEndedIterator<Item = &Arc<Delta>> {
        self.live.iter().chain(&self.sealed)
    }
}

/// One shard's copy of the tiers. While it is held, only the live tier changes.
pub(super) struct View {
    /// Grows with each change of the tiers.
    generation: u64,
    pub live: Option<Arc<Delta>>,
    pub sealed: Option<Arc<Delta>>,
    pub tables: Vec<Arc<SharedTable>>,
}

impl View {
    fn new(tiers: &Tiers, generation: u64) -> Self {
        let share = |file: &TableFile| Arc::new(SharedTable { table: file.table.clone() });
        let tables = tiers.tables.iter().map(share).collect();
        Self { generation, live: tiers.live.clone(), sealed: tiers.sealed.clone(), tables }
    }

    #[inline]
    pub fn get(&self, key: &[u8]) -> Result<Option<Value>> {
        if let Some(live) = &self.live
            && let Some(record) = live.get(key)
        {
            return Ok(record);
        }
        self.get_below_live(key)
    }

    #[inline]
    pub fn get_below_live(&self, key: &[u8]) -> Result<Option<Value>> {
        if let Some(sealed) = &self.sealed
            && let Some(record) = sealed.get(key)
        {
            return Ok(record);
        }
        SharedTable::get_in(&self.tables, key)
    }
}

/// The live tier and the sealed one keep their numbers even where there is none.
impl Layers<Value> for View {
    fn generation(&self) -> u64 {
        self.generation
    }

    fn writes(&self) -> u64 {
        self.live.as_ref().map_or(0, |live| live.weight())
    }

    fn count(&self) -> usize {
        2 + self.tables.len()
    }

    fn scan(
        &self,
        tier: usize,
        span: Span,
        mut visit: impl FnMut(Value, Record) -> bool,
    ) -> Result<()> {
        let delta = match tier {
            0 => &self.live,
            1 => &self.sealed,
            _ => return self.tables.get(tier - 2).map_or(Ok(()), |table| table.scan(span, visit)),
        };
        if let Some(delta) = delta {
            delta.scan(span, |key, record| visit(key.clone(), record.clone()));
        }
        Ok(())
    }
}

/// A reader-writer lock on the view, in shards, so that readers write to no common cache line.
pub(super) struct Views(Box<[Shard; SHARDS]>);

#[repr(align(128))]
struct Shard(RwLock<View>);

impl Views {
    pub fn new(tiers: &Tiers) -> Self {
        Self(Box::new(std::array::from_fn(|_| Shard(RwLock::new(View::new(tiers, 0))))))
    }

    /// The current view, which stays current until the guard is dropped.
    ///
    /// A thread that holds one must not take another, wait for a lock of the store, or run the
    /// caller's code: `replace` may be waiting for it.
    #[inline]
    pub fn read(&self) -> RwLockReadGuard<'_, View> {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        thread_local!(static THREAD: usize = THREADS.fetch_add(1, Relaxed));
        #[allow(clippy::indexing_slicing, reason = "a remainder of the length")]
        let shard = &self.0[THREAD.with(|thread| *thread) % SHARDS];
        unpoisoned(shard.0.read())
    }

    /// Waits for the operations under way, and shows `tiers` to all later ones.
    ///
    /// It holds every shard at once, so no two operations ever run on different views.
    pub fn replace(&self, tiers: &Tiers) {
        let generation = self.read().generation + 1;
        let mut views: Vec<_> = (0..SHARDS).map(|_| View::new(tiers, generation)).collect();
        let mut guards: Vec<_> = self.0.iter().map(|shard| unpoisoned(shard.0.write())).collect();
        for (guard, view) in guards.iter_mut().zip(&mut views) {
            std::mem::swap(&mut **guard, view);
        }
    }
}
