//! A tier of recent writes and deletions, live or sealed: an ordered map in memory, and the journal
//! from which it can be made again.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::RwLock;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use super::disk::Disk;
use super::journal::{Appender, Change, Journal};
use super::manifest::DeltaKind;
use super::{Record, Value, migrate, unpoisoned};
use crate::Result;
use crate::overlay::Filter;
use crate::overlay::scan::Span;

/// What a write counts for beyond its bytes, so that the live limit bounds tiny entries too. It is
/// more than the journal adds, so the limit bounds that as well.
const WRITE_OVERHEAD: u64 = 32;

pub(super) struct Delta {
    pub id: u64,
    filter: Filter,
    changing: Changing,
    /// `None` if the records came from a sled database, which is read once and never written.
    journal: Option<Journal>,
}

/// Aligned so that writers do not take from readers the cache line of the filter's address.
#[derive(Default)]
#[repr(align(128))]
struct Changing {
    records: RwLock<BTreeMap<Value, Record>>,
    /// The weight of all writes. It grows only while `records` is locked for writing.
    weight: AtomicU64,
    /// The weight at which a compaction was last asked for.
    reported: AtomicU64,
}

impl Delta {
    /// Makes an empty tier, durably.
    pub fn create(disk: &dyn Disk, dir: &Path, id: u64, live_limit: u64) -> Result<Self> {
        Ok(Self { journal: Some(Journal::create(disk, dir, id)?), ..Self::empty(id, live_limit) })
    }

    /// Reads a tier that the manifest names. It changes nothing on disk.
    pub fn open(
        disk: &dyn Disk,
        dir: &Path,
        (kind, id): (DeltaKind, u64),
        live_limit: u64,
    ) -> Result<Self> {
        let delta = Self::empty(id, live_limit);
        let apply = |changes: &[(&[u8], Change<'_>)]| drop(delta.apply(changes));
        let journal = match kind {
            DeltaKind::Journal => Some(Journal::open(disk, dir, id, apply)?),
            DeltaKind::Database => migrate::read(dir, id, apply).map(|()| None)?,
        };
        Ok(Self { journal, ..delta })
    }

    fn empty(id: u64, live_limit: u64) -> Self {
        let filter = Filter::new(live_limit / WRITE_OVERHEAD);
        Self { id, filter, changing: Changing::default(), journal: None }
    }

    pub fn kind(&self) -> DeltaKind {
        if self.journal.is_some() { DeltaKind::Journal } else { DeltaKind::Database }
    }

    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<Record> {
        if !self.filter.may_contain(key) {
            return None;
        }
        unpoisoned(self.changing.records.read()).get(key).cloned()
    }

    /// Gives `visit` the records within `span`, deletions too, until it returns false. Writers
    /// wait meanwhile.
    pub fn scan(&self, span: Span, mut visit: impl FnMut(&Value, &Record) -> bool) {
        let records = unpoisoned(self.changing.records.read());
        span.direct(records.range::<[u8], _>(span.bounds)).all(|(key, record)| visit(key, record));
    }

    /// Whether the tier has to become a table before any write or flush can succeed.
    pub fn must_be_folded(&self) -> bool {
        self.journal.as_ref().is_none_or(Journal::is_in_doubt)
    }

    /// Waits for the turn to write. `None` if the tier [must be folded](Self::must_be_folded).
    pub fn writer(&self) -> Option<DeltaWriter<'_>> {
        let journal = self.journal.as_ref().filter(|journal| !journal.is_in_doubt())?;
        Some(DeltaWriter { delta: self, appender: journal.appender() })
    }

    /// Makes all writes durable, and returns how many bytes were not. `None` if the tier
    /// [must be folded](Self::must_be_folded).
    pub fn flush(&self) -> Result<Option<u64>> {
        self.journal.as_ref().map_or(Ok(None), Journal::flush)
    }

    /// Shows all of `changes` at once, and returns the record that the last one replaces.
    fn apply(&self, changes: &[(&[u8], Change<'_>)]) -> Option<Record> {
        let mut records = unpoisoned(self.changing.records.write());
        let (mut replaced, mut weight) = (None, 0);
        for &(key, change) in changes {
            // A reader that finds one key of a batch waits for the lock, and so for all the rest.
            self.filter.add(key);
            replaced = match change {
                Change::Value(value) => records.insert(key.into(), Some(value.into())),
                Change::Deletion => records.insert(key.into(), None),
                Change::Withdrawal => records.remove(key),
            };
            weight += (key.len() + change.value().len()) as u64 + WRITE_OVERHEAD;
        }
        self.changing.weight.fetch_add(weight, SeqCst);
        replaced
    }

    /// The weight of all writes. What is read after this call holds while the weight stays.
    pub fn weight(&self) -> u64 {
        self.changing.weight.load(SeqCst)
    }

    /// True once for each `limit` of weight, so a failed compaction is not retried at every write.
    pub fn passed(&self, limit: u64) -> bool {
        let reported = &self.changing.reported;
        let (last, weight) = (reported.load(SeqCst), self.weight());
        weight - last >= limit && reported.compare_exchange(last, weight, SeqCst, SeqCst).is_ok()
    }
}

/// The sole right to change a live tier. What its holder reads there stays true.
pub(super) struct DeltaWriter<'a> {
    delta: &'a Delta,
    appender: Appender<'a>,
}

impl DeltaWriter<'_> {
    /// Makes all of `changes` or, after an error, none. Returns the record that the last replaces.
    pub fn write(&mut self, changes: &[(&[u8], Change<'_>)]) -> Result<Option<Record>> {
        if changes.is_empty() {
            return Ok(None);
        }
        self.appender.append(changes)?;
        Ok(self.delta.apply(changes))
    }
}
