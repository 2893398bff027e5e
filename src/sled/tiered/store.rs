//! The state of an open tiered tree, and the one way in which its tiers change.
//!
//! Locks are taken in this order: `maintenance`, `gate`, `catalog`, that of `schedule`, a shard of
//! `views`, those of a journal, that of a tier's records.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, RwLock};

use super::delta::Delta;
use super::disk::Disk;
use super::folder;
use super::manifest::Manifest;
use super::names::{ID_LIMIT, draft_name, is_journal};
use super::schedule::Schedule;
use super::table_file::TableFile;
use super::view::{Tiers, Views};
use super::{Config, step, unpoisoned};
use crate::fork::LockFile;
use crate::sled::files::io_failed;
use crate::{ErrorKind, Result};

/// A manifest with a higher next number could not be read again.
const MAX_NEXT_ID: u64 = ID_LIMIT - 1;

/// Writers wait when the live tier has passed its limit this many times over. The room between
/// lets them go on during a compaction of ordinary length.
const FULL_AT_LIMITS: u64 = 2;

pub(super) struct Store {
    pub dir: PathBuf,
    pub disk: Arc<dyn Disk>,
    pub config: Config,
    pub views: Views,
    pub schedule: Schedule,
    /// Held through a compaction, a bulk load or a clear. Only its holder changes the tables or
    /// the sealed tier.
    pub maintenance: Mutex<()>,
    /// Held to start a live tier. So while there is none, its holder keeps all writers waiting.
    pub gate: Mutex<()>,
    catalog: RwLock<Catalog>,
    /// Set after a failure to replace the manifest, which may have left the old one or the new one.
    /// Until it has been written again, no file is removed, and no write or flush succeeds.
    manifest_in_doubt: AtomicBool,
    next_id: AtomicU64,
    /// Last, so that the journals are closed before another owner can come.
    _lock: LockFile,
}

struct Catalog {
    tiers: Tiers,
    manifest: Manifest,
    /// How many manifests this owner has begun to write.
    drafts: u64,
}

impl Store {
    pub fn open(disk: Arc<dyn Disk>, dir: &Path, mut config: Config) -> Result<Self> {
        config.check()?;
        let load = |dir: &Path, manifest: &Manifest| {
            let tables = TableFile::open_all(dir, manifest)?;
            let mut deltas = manifest.deltas.iter().map(|id| {
                Delta::open(&*disk, dir, (manifest.kind, id.get()), config.live_limit).map(Arc::new)
            });
            Ok(Tiers {
                live: deltas.next().transpose()?,
                sealed: deltas.next().transpose()?,
                tables,
            })
        };
        let (dir, lock, manifest, tiers) = folder::claim(&*disk, dir, load)?;
        // The last owner may have died between renaming the manifest and making that durable.
        disk.sync_folder(&dir).map_err(io_failed("sync", &dir))?;
        config.table_options.spill_dir.get_or_insert_with(|| dir.clone());
        let store = Self {
            next_id: AtomicU64::new(manifest.next_id),
            dir,
            disk,
            config,
            views: Views::new(&tiers),
            schedule: Schedule::default(),
            maintenance: Mutex::new(()),
            gate: Mutex::new(()),
            catalog: RwLock::new(Catalog { tiers, manifest, drafts: 0 }),
            manifest_in_doubt: AtomicBool::new(false),
            _lock: lock,
        };
        store.sweep();
        store.next_id.fetch_max(folder::first_free_id(&store.dir)?.min(MAX_NEXT_ID), SeqCst);
        Ok(store)
    }

    pub fn new_id(&self) -> Result<u64> {
        let id = self.next_id.fetch_update(SeqCst, SeqCst, |id| (id < MAX_NEXT_ID).then(|| id + 1));
        id.map_err(|found| {
            let what = "the number of a tiered tree's next file";
            ErrorKind::TooLarge { what, found, limit: MAX_NEXT_ID - 1 }.into()
        })
    }

    pub fn tiers(&self) -> Tiers {
        unpoisoned(self.catalog.read()).tiers.clone()
    }

    #[inline]
    pub fn is_full(&self, live: &Delta) -> bool {
        live.weight() > self.config.live_limit.saturating_mul(FULL_AT_LIMITS)
    }

    #[inline]
    pub fn is_manifest_in_doubt(&self) -> bool {
        self.manifest_in_doubt.load(SeqCst)
    }

    /// Gives the tree a live tier, unless something has to be [mended](Self::mend) first.
    pub fn start_live(&self) -> Result<()> {
        let _gate = unpoisoned(self.gate.lock());
        // The sync comes first, or a crash could keep a write to the new tier and lose an earlier
        // one to the sealed.
        if self.tiers().live.is_some() || self.sync()?.is_none() {
            return Ok(());
        }
        // Nobody else makes a journal, and so failed tries do not pile up.
        let tidy = || self.remove(self.leftovers().into_iter().filter(|name| is_journal(name)));
        let start = || {
            let live =
                Delta::create(&*self.disk, &self.dir, self.new_id()?, self.config.live_limit)?;
            step!("live tier created");
            self.commit(|tiers| tiers.live = Some(Arc::new(live)))?;
            step!("live tier named");
            Ok(())
        };
        tidy();
        start().inspect_err(|_| tidy())
    }

    /// Changes the tiers: on disk first, then for all threads at once. If it fails, they go on
    /// with the tiers as they were. Every new file must be durable already.
    pub fn commit(&self, change: impl FnOnce(&mut Tiers)) -> Result<()> {
        let mut catalog = unpoisoned(self.catalog.write());
        let mut tiers = catalog.tiers.clone();
        change(&mut tiers);
        let manifest = Manifest {
            next_id: self.next_id.load(SeqCst),
            // No journal is started until the last sled database has been folded.
            kind: tiers.deltas().next().map(|delta| delta.kind()).unwrap_or_default(),
            deltas: tiers.deltas().map(|delta| delta.id.into()).collect(),
            tables: tiers.tables.iter().map(|file| file.entry).collect(),
        };
        if self.is_manifest_in_doubt() || catalog.manifest != manifest {
            catalog.drafts += 1;
            let draft = manifest.draft(&*self.disk, self.dir.join(draft_name(catalog.drafts)))?;
            let published = draft.publish(&self.dir);
            self.manifest_in_doubt.store(published.is_err(), SeqCst);
            published?;
        }
        self.views.replace(&tiers);
        catalog.manifest = manifest;
        let replaced = std::mem::replace(&mut catalog.tiers, tiers);
        drop(catalog);
        self.schedule.tiers_changed();
        // Freeing a tier takes a while, and nobody has to wait for it.
        drop(replaced);
        Ok(())
    }

    /// Writes the manifest again if it is in doubt.
    pub fn settle_manifest(&self) -> Result<()> {
        if self.is_manifest_in_doubt() { self.commit(|_| {}) } else { Ok(()) }
    }

    /// Syncs the journals, and returns how many of their bytes were not yet durable. `None` if that
    /// is not enough to make the writes durable, because something has to be [mended](Self::mend).
    pub fn sync(&self) -> Result<Option<u64>> {
        // A tier that leaves meanwhile has been made durable as a table, or cleared.
        let tiers = self.tiers();
        if self.is_manifest_in_doubt() {
            return Ok(None);
        }
        tiers.deltas().rev().map(|delta| delta.flush()).sum()
    }

    /// Removes the files that the manifest does not name. The caller holds `maintenance`.
    pub fn sweep(&self) {
        let gate = unpoisoned(self.gate.lock());
        let leftovers = self.leftovers();
        drop(gate);
        self.remove(leftovers);
    }

    fn leftovers(&self) -> Vec<String> {
        let catalog = unpoisoned(self.catalog.read());
        if self.is_manifest_in_doubt() {
            return Vec::new();
        }
        folder::leftovers(&self.dir, &catalog.manifest).unwrap_or_default()
    }

    /// A failure costs only disk, and the next sweep tries again. On Windows that is the usual
    /// course for a table that is still mapped.
    fn remove(&self, leftovers: impl IntoIterator<Item = String>) {
        for name in leftovers {
            let _ = self.disk.remove(&self.dir.join(name));
            step!("leftover removed");
        }
    }
}
