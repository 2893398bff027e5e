//! Reading a version, and switching to a newer one.

use std::fmt;
use std::sync::{Arc, Mutex, Weak};

use super::copy::copy;
use super::history::{read_named, read_newest};
use super::manifest::Manifest;
use super::version::{Version, for_each_shard};
use super::{Folder, Store};
use crate::fork::Turns;
use crate::{AnyTable, Result, Types, Verify};

/// If so many more fail too, it is the store that is down, and asking the rest would take long.
const OTHER_SHARDS_TRIED: usize = 3;

/// A reader of one version of a [dataset](super). It has the reads of a [`Stack`](crate::Stack).
///
/// Opening reads only the manifest, and a shard is opened at its first use. A shard that is missing,
/// damaged or exchanged gives an error that names its file, and the other shards go on answering.
///
/// Clones are cheap and share their open shards. Each keeps its version until its own
/// [`refresh`](Self::refresh), so lookups take no lock and values are lent with no copy.
#[derive(Clone)]
pub struct Dataset {
    pub(super) version: Arc<Version>,
    origin: Arc<Origin>,
}

/// Where new versions come from.
struct Origin {
    store: Arc<dyn Store>,
    /// The folder that each is copied to before it is read.
    copies: Option<Folder>,
    /// What a clone last switched to, so that the others do not copy or open its shards again.
    latest: Mutex<Weak<Version>>,
    switching: Turns,
}

impl Origin {
    fn take(&self, manifest: Manifest) -> Result<Arc<Version>> {
        let _turn = self.switching.take();
        // Only a fork can have left it locked, and the child's clones then do without.
        let latest = self.latest.try_lock().ok().and_then(|latest| latest.upgrade());
        if let Some(shared) = latest.filter(|it| it.manifest.name == manifest.name) {
            return Ok(shared);
        }
        let mut store = Arc::clone(&self.store);
        if let Some(folder) = &self.copies {
            copy(&*store, &manifest, folder)?;
            store = Arc::new(folder.clone());
        }
        let version = Arc::new(Version::new(store.for_version().unwrap_or(store), manifest));
        if let Ok(mut latest) = self.latest.try_lock() {
            *latest = Arc::downgrade(&version);
        }
        Ok(version)
    }
}

impl Dataset {
    /// Opens the newest version.
    ///
    /// # Errors
    ///
    /// [`Foreign`](crate::ErrorKind::Foreign) if there is no version, and [`Io`](crate::ErrorKind::Io). If the
    /// newest manifest is [`Damaged`](crate::ErrorKind::Damaged) or [`TooNew`](crate::ErrorKind::TooNew), that is
    /// the error: an older version is never taken in its place. A manifest of 0 bytes is an upload that
    /// has not ended, and is passed over.
    pub fn open(store: impl Store) -> Result<Self> {
        let manifest = read_newest(&store, None)?;
        Self::of(Arc::new(store), None, manifest)
    }

    /// Opens the version of this name, which is one of [`versions`](super::versions). It does not list
    /// the store.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) if there is none such, and as for
    /// [`open`](Self::open).
    pub fn open_version(store: impl Store, version: &str) -> Result<Self> {
        let manifest = read_named(&store, version)?;
        Self::of(Arc::new(store), None, manifest)
    }

    fn of(store: Arc<dyn Store>, copies: Option<Folder>, manifest: Manifest) -> Result<Self> {
        let origin = Arc::new(Origin {
            store,
            copies,
            latest: Mutex::default(),
            switching: Turns::default(),
        });
        Ok(Self { version: origin.take(manifest)?, origin })
    }

    /// Switches to the newest version, and says whether that is another one. It lists the store and
    /// reads one manifest. Lookups that are running on clones go on undisturbed, in the old version,
    /// whose shards are closed when its last reader is gone.
    ///
    /// To switch all of a service's threads at once, have each request clone a shared reader:
    ///
    /// ```
    /// # use std::sync::RwLock;
    /// # use stillmap::Dataset;
    /// fn switch(shared: &RwLock<Dataset>) -> stillmap::Result<()> {
    ///     let mut next = shared.read().unwrap().clone();
    ///     if next.refresh()? {
    ///         *shared.write().unwrap() = next;
    ///     }
    ///     Ok(())
    /// }
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`open`](Self::open). The reader then keeps its version.
    pub fn refresh(&mut self) -> Result<bool> {
        let manifest = read_newest(&*self.origin.store, Some(self.version.manifest.name))?;
        if manifest.name == self.version.manifest.name {
            return Ok(false);
        }
        self.version = self.origin.take(manifest)?;
        Ok(true)
    }

    /// Copies this version into `folder`, checks every page of the copy, and then switches to it.
    /// From then on [`refresh`](Self::refresh) does the same with each new version in the store.
    /// With [`Folder::mapped`], a dataset from an object store is then as fast as a local one.
    ///
    /// The folder is made if it is missing, and becomes an ordinary dataset. Shards that it has
    /// already are only checked. Old copies stay until you [`prune`](super::prune()) it. If the store's
    /// numbers have started again, the folder also gets the version under a number that makes it the newest.
    ///
    /// # Errors
    ///
    /// [`Io`](crate::ErrorKind::Io) from either side, and [`Damaged`](crate::ErrorKind::Damaged) for a shard that
    /// fails its check. The reader then stays as it was.
    pub fn copy_to(&mut self, folder: Folder) -> Result<()> {
        let (store, manifest) = (Arc::clone(&self.origin.store), self.version.manifest.clone());
        Self::of(store, Some(folder), manifest).map(|copied| *self = copied)
    }

    /// The name of the version that this reads.
    pub fn version(&self) -> &str {
        &self.version.name
    }

    /// How many keys have a value. It opens no shard.
    pub fn len(&self) -> u64 {
        self.version.manifest.shards.iter().map(|shard| shard.entries.get()).sum()
    }

    /// Whether no key has a value.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many shards the version has.
    pub fn shards(&self) -> u32 {
        self.version.shards()
    }

    /// A shard's table, which is opened now if it has not been. Errors from the table's own methods
    /// do not name its file.
    pub fn shard(&self, number: u32) -> Result<&AnyTable> {
        self.version.table(number)
    }

    /// What [`Options::types`](crate::Options::types) stored. They come from the first shard that
    /// opens and has entries, so that one lost shard does not stop a reader.
    pub fn types(&self) -> Result<Types> {
        let of = |shard| self.version.read(shard, AnyTable::types);
        // A worker that got no entries may not have learnt the types.
        let listings = (0..).zip(&self.version.manifest.shards);
        let mut filled = listings.filter(|(_, it)| it.entries != 0).map(|(shard, _)| of(shard));
        let first = filled.next().unwrap_or_else(|| of(0));
        first.or_else(|error| filled.take(OTHER_SHARDS_TRIED).find_map(Result::ok).ok_or(error))
    }

    /// Opens every shard, and does what [`AnyTable::warm`] does for it. After that, a lookup in a
    /// `paged` shard makes one read of the store. It fails as a lookup does.
    pub fn warm(&self) -> Result<()> {
        self.for_each_shard(|shard| self.version.read(shard, AnyTable::warm))
    }

    /// Checks each shard against the manifest, and then as [`AnyTable::verify`] does.
    /// [`Verify::Full`] also checks that each key lies in its own shard.
    pub fn verify(&self, depth: Verify) -> Result<()> {
        self.for_each_shard(|shard| self.version.verify(shard, depth))
    }

    fn for_each_shard(&self, job: impl Fn(u32) -> Result<()> + Sync) -> Result<()> {
        for_each_shard(&*self.version.store, &self.version.manifest, job)
    }
}

impl fmt::Debug for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut f = f.debug_struct("Dataset");
        f.field("version", &self.version()).field("shards", &self.shards()).finish_non_exhaustive()
    }
}
