//! Reading a version, and switching to a newer one.

use std::borrow::Cow;
use std::ops::RangeBounds;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::{fmt, io};

use super::Store;
use super::batch::Batch;
use super::iter::{self, Entry};
use super::manifest::Manifest;
use super::publish::{find, newest};
use super::version::Version;
use crate::{AnyTable, ErrorKind, Map, Result, Verify};

/// A reader of one version of a [dataset](super). Read it through [`Map`].
///
/// Opening reads only the manifest, and a shard is opened at its first use. A shard that is missing,
/// damaged or exchanged gives an error that names its file, and the other shards go on answering.
///
/// Clones are cheap and share their open shards. Each keeps its version until its own
/// [`refresh`](Self::refresh), so lookups take no lock and values are lent with no copy.
#[derive(Clone)]
pub struct Dataset {
    version: Arc<Version>,
    /// What a clone last switched to, so that the others do not open its shards again.
    latest: Arc<Mutex<Weak<Version>>>,
}

impl Dataset {
    /// Opens the newest version.
    ///
    /// # Errors
    ///
    /// [`Foreign`](ErrorKind::Foreign) if there is no version, and [`Io`](ErrorKind::Io). If the
    /// newest manifest is [`Damaged`](ErrorKind::Damaged) or [`TooNew`](ErrorKind::TooNew), that is
    /// the error: an older version is never taken in its place.
    pub fn open(store: impl Store) -> Result<Self> {
        let manifest = read_newest(&store)?;
        Ok(Self::of(store, manifest))
    }

    /// Opens the version of this name, which is one of [`versions`](super::versions).
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](ErrorKind::InvalidOption) if there is none such, and as for
    /// [`open`](Self::open).
    pub fn open_version(store: impl Store, version: &str) -> Result<Self> {
        let manifest = Manifest::read(&store, find(&store, version)?)?;
        Ok(Self::of(store, manifest))
    }

    fn of(store: impl Store, manifest: Manifest) -> Self {
        let version = Arc::new(Version::new(Arc::new(store), manifest));
        Self { latest: Arc::new(Arc::downgrade(&version).into()), version }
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
        let store = Arc::clone(&self.version.store);
        let manifest = read_newest(&*store)?;
        if manifest.name == self.version.manifest.name {
            return Ok(false);
        }
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let shared = latest.upgrade().filter(|it| it.manifest.name == manifest.name);
        self.version = shared.unwrap_or_else(|| Arc::new(Version::new(store, manifest)));
        *latest = Arc::downgrade(&self.version);
        Ok(true)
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

    /// The entries whose keys lie in `range`, in key order. It opens every shard and seeks in each,
    /// and a step takes time logarithmic in their number. It ends after its first error.
    ///
    /// # Errors
    ///
    /// [`Unordered`](ErrorKind::Unordered) if the layout keeps no order, and as for opening a shard.
    #[allow(clippy::type_complexity, reason = "an alias would hide a plain pair")]
    pub fn range<K: AsRef<[u8]>>(
        &self,
        range: impl RangeBounds<K>,
    ) -> Result<impl Iterator<Item = Result<(Cow<'_, [u8]>, Cow<'_, [u8]>)>>> {
        let bounds = (range.start_bound().map(K::as_ref), range.end_bound().map(K::as_ref));
        iter::merged(&self.version, |table| table.range::<&[u8]>(bounds))
    }

    /// The entries whose keys start with `prefix`, as for [`range`](Self::range).
    #[allow(clippy::type_complexity, reason = "an alias would hide a plain pair")]
    pub fn prefix(
        &self,
        prefix: impl AsRef<[u8]>,
    ) -> Result<impl Iterator<Item = Result<(Cow<'_, [u8]>, Cow<'_, [u8]>)>>> {
        iter::merged(&self.version, |table| table.prefix(prefix.as_ref()))
    }

    /// Checks each shard against the manifest, and then as [`AnyTable::verify`] does.
    /// [`Verify::Full`] also checks that each key lies in its own shard.
    pub fn verify(&self, depth: Verify) -> Result<()> {
        (0..self.shards()).try_for_each(|shard| self.version.verify(shard, depth))
    }
}

fn read_newest(store: &dyn Store) -> Result<Manifest> {
    let mut name = newest(store)?;
    loop {
        let error = match Manifest::read(store, name) {
            Ok(manifest) => return Ok(manifest),
            Err(error) => error,
        };
        // Since the listing, a newer version may have come and this one been pruned.
        let is_gone = matches!(error.kind(), ErrorKind::Io { source, .. }
            if source.kind() == io::ErrorKind::NotFound);
        match is_gone.then(|| newest(store)) {
            Some(Ok(newer)) if newer > name => name = newer,
            _ => return Err(error),
        }
    }
}

impl Map for Dataset {
    type Value<'a> = Cow<'a, [u8]>;

    #[inline(always)]
    fn get(&self, key: impl AsRef<[u8]>) -> Result<Option<Cow<'_, [u8]>>> {
        let key = key.as_ref();
        self.version.ask(
            key,
            #[inline(always)]
            |table| Map::get(table, key),
        )
    }

    /// In key order if the layout keeps one, and otherwise shard by shard.
    fn iter(&self) -> Result<impl Iterator<Item = Result<Entry<'_>>>> {
        iter::all(&self.version)
    }

    fn get_all(&self, key: impl AsRef<[u8]>) -> Result<Vec<Cow<'_, [u8]>>> {
        self.version.ask(key.as_ref(), |table| table.get_all(&key))
    }

    fn get_into(&self, key: impl AsRef<[u8]>, buffer: &mut Vec<u8>) -> Result<bool> {
        buffer.clear();
        self.version.ask(key.as_ref(), |table| table.get_into(&key, buffer))
    }

    fn contains_key(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        self.version.ask(key.as_ref(), |table| table.contains_key(&key))
    }

    fn get_batch<K: AsRef<[u8]>>(
        &self,
        keys: &[K],
    ) -> impl ExactSizeIterator<Item = Result<Option<Cow<'_, [u8]>>>> {
        Batch::new(&self.version, keys)
    }
}

impl fmt::Debug for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut f = f.debug_struct("Dataset");
        f.field("version", &self.version()).field("shards", &self.shards()).finish_non_exhaustive()
    }
}
