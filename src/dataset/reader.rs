//! Reading a version, and switching to a newer one.

use std::fmt;
use std::sync::{Arc, Mutex, Weak};

use super::copy::copy;
use super::history::{read_named, read_newest};
use super::manifest::Manifest;
use super::verify::verify;
use super::version::{Version, for_each_place};
use super::{Folder, Store};
use crate::fork::Turns;
use crate::rows::Schema;
use crate::{AnyTable, Error, Info, Result, Stack, Types, Verify};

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
    /// `earlier` is the version that the caller has had from here.
    fn take(&self, manifest: Manifest, earlier: Option<&Version>) -> Result<Arc<Version>> {
        let _turn = self.switching.take();
        // Only a fork can have left it locked, and the child's clones then do without.
        let latest = self.latest.try_lock().ok().and_then(|latest| latest.upgrade());
        if let Some(shared) = latest.filter(|it| it.manifest.name == manifest.name) {
            return Ok(shared);
        }
        let mut store = Arc::clone(&self.store);
        if let Some(folder) = &self.copies {
            copy(&*store, &manifest, folder, earlier.map(|it| &it.manifest))?;
            store = Arc::new(folder.clone());
        }
        let store =
            match earlier.filter(|it| it.manifest.contents.shards == manifest.contents.shards) {
                // Its count of descriptors includes the shards that stay open.
                Some(earlier) => Arc::clone(&earlier.store),
                None => store.for_version().unwrap_or(store),
            };
        let version = Arc::new(Version::new(store, manifest));
        earlier.inspect(|earlier| version.adopt(earlier));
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
        Ok(Self { version: origin.take(manifest, None)?, origin })
    }

    /// Switches to the newest version, and says whether that is another one. It lists the store and
    /// reads one manifest. Lookups that are running on clones go on undisturbed, in the old version,
    /// whose shards are closed when its last reader is gone. The tables that both versions have stay
    /// open and warm, so after an [`Update`](super::Update) only its layer is new.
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
        self.version = self.origin.take(manifest, Some(&self.version))?;
        Ok(true)
    }

    /// Copies this version into `folder`, checks every page of the copy, and then switches to it.
    /// From then on [`refresh`](Self::refresh) does the same with the new files of each version.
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
        self.version.manifest.contents.entries
    }

    /// Whether no key has a value.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// How many shards the version has.
    pub fn shards(&self) -> u32 {
        self.version.shards()
    }

    /// How many layers of changes lie above the shards. There are at most three.
    pub fn layers(&self) -> usize {
        self.version.manifest.contents.layers.len()
    }

    /// A shard's table, which is opened now if it has not been. Errors from the table's own methods
    /// do not name its file.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) if the version has [layers](Self::layers), since
    /// the table alone would then give old answers. [`merged_shard`](Self::merged_shard) works for any version.
    pub fn shard(&self, number: u32) -> Result<&AnyTable> {
        self.version.check_shard(number)?;
        if self.version.has_layers() {
            return Err(Error::invalid_option(format!(
                "version {} has layers of changes, which a shard's table lacks; use merged_shard, \
                 or compact the dataset",
                self.version()
            )));
        }
        self.version.table(number)
    }

    /// What a shard's table says about itself, such as its layout. The counts leave the layers out.
    pub fn shard_info(&self, number: u32) -> Result<&Info> {
        self.version.check_shard(number)?;
        self.version.table(self.version.place_of_shard(number)).map(AnyTable::info)
    }

    /// All the version's tables, opened: those of the layers, newest first, and then the shards. The
    /// stack has the version's entries, and also the layers' tombstones.
    pub fn to_stack(&self) -> Result<Stack<AnyTable>> {
        self.version.stack().cloned()
    }

    /// The tables of the layers that only one of the two versions has, if they have the same shards.
    /// Every key in which they differ is stored in one of those.
    pub(crate) fn differing_layers(&self, other: &Self) -> Result<Option<Vec<AnyTable>>> {
        let [ours, theirs] = [self, other].map(|it| &it.version.manifest.contents);
        if ours.shards != theirs.shards {
            return Ok(None);
        }
        let oldest_first = ours.layers.iter().rev().zip(theirs.layers.iter().rev());
        let shared = oldest_first.take_while(|(ours, theirs)| ours == theirs).count();
        let tables = [self, other].into_iter().flat_map(|Self { version, .. }| {
            let contents = &version.manifest.contents;
            let places = 0..contents.place_beneath(contents.layers.len() - shared);
            places.map(|place| version.table(place).cloned())
        });
        tables.collect::<Result<_>>().map(Some)
    }

    /// What [`Options::types`](crate::Options::types) stored. They come from the first shard that
    /// opens and has entries, so that one lost shard does not stop a reader.
    pub fn types(&self) -> Result<Types> {
        self.version.read_typical(AnyTable::types)
    }

    /// What [`Options::schema`](crate::Options::schema) stored, from the same shard as the
    /// [`types`](Self::types).
    pub fn schema(&self) -> Result<Option<Schema>> {
        self.version.read_typical(AnyTable::schema)
    }

    /// Opens every table, and does what [`AnyTable::warm`] does for it. After that, a lookup in a
    /// `paged` shard makes one read of the store. It fails as a lookup does.
    ///
    /// The first call after a [`refresh`](Self::refresh) passes over the tables that the version before
    /// had warmed. A second call also brings back their pages that have left the cache.
    ///
    /// Layers in memory also get the sieves that [`Stack::warm`] describes.
    pub fn warm(&self) -> Result<()> {
        let Version { store, manifest, .. } = &*self.version;
        for_each_place(&**store, manifest, |place| self.version.warm(place))
    }

    /// Checks each table against the manifest, and then as [`AnyTable::verify`] does.
    /// [`Verify::Full`] also checks that each key lies in its own shard, and that
    /// [`len`](Self::len) is right.
    pub fn verify(&self, depth: Verify) -> Result<()> {
        verify(&self.version, depth)
    }

    /// Where new versions come from.
    pub(super) fn store(&self) -> &Arc<dyn Store> {
        &self.origin.store
    }
}

impl fmt::Debug for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut f = f.debug_struct("Dataset");
        f.field("version", &self.version()).field("shards", &self.shards()).finish_non_exhaustive()
    }
}
