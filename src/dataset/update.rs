//! Publishing a version that differs from the last in some keys.

use std::collections::HashSet;
use std::fmt;
use std::fs::File;
use std::io::Write;
use std::slice::from_ref;
use std::sync::Arc;

use super::changes::{Changes, Tally};
use super::history::is_absent;
use super::inherited::Inherited;
use super::layering::Layering;
use super::succession::{Outcome, add_after, conflict, stands, until_it_stands};
use super::unlisted::Unlisted;
use super::{Dataset, Store, Updated, shard_of};
use crate::read::{Backend, Cursor};
use crate::rows::Schema;
use crate::write::ShardSorter;
use crate::{AnyTable, Duplicates, Error, ErrorKind, Info, Options, Quoted, Result, fork};

/// Collects changes in any order, and publishes the newest version of a [dataset](super) with them.
///
/// The keys that really change are written as a layer, and the new version shares all its other files
/// with the last. Layers are merged as they accumulate, and when they pass a quarter of the shards, the
/// update writes new shards instead. It stays within [`Options::memory_limit`], apart from the index of
/// the tables that it is reading.
///
/// ```
/// use stillmap::dataset::{Builder, Folder, Update};
/// use stillmap::{Dataset, Options};
///
/// # let scratch = tempfile::tempdir().unwrap();
/// # let path = scratch.path().join("fruit");
/// # let mut builder = Builder::new(4, Options::new())?;
/// # builder.insert("pear", "green")?;
/// # builder.publish(&path)?;
/// let mut update = Update::new(Folder::new(&path), Options::new())?;
/// update.insert("apple", "red")?;
/// update.delete("pear")?;
/// assert_eq!(update.publish()?.added, 1);
/// assert_eq!(Dataset::open(Folder::new(&path))?.get("pear")?, None);
/// # Ok::<(), stillmap::Error>(())
/// ```
pub struct Update {
    job: Job,
    sorter: ShardSorter,
}

/// All of an update but its entries.
struct Job {
    parent: Dataset,
    given: Options,
    inherited: Inherited,
    is_complete: bool,
    only_shard: Option<u32>,
    /// The only version that the new one may follow.
    only_after: Option<String>,
    /// Whether the new version must have no layers.
    compacts: bool,
}

impl Update {
    /// An update of the newest version in `store`. Keys that it does not mention keep their values.
    ///
    /// The types, the layout, the encodings and the metadata are those of that version. `options` give the
    /// resources, the [`zstd_level`](Options::zstd_level), which no table records, and what to do with
    /// [`duplicates`](Options::duplicates) among the changes.
    ///
    /// # Errors
    ///
    /// As for [`Dataset::open`]. [`InvalidOption`](ErrorKind::InvalidOption) or
    /// [`TypeMismatch`](ErrorKind::TypeMismatch) if `options` name another form than a version with entries has.
    pub fn new(store: impl Store, options: Options) -> Result<Self> {
        Self::of(Dataset::open(store)?, false, None, options)
    }

    /// Like [`new`](Self::new), for a caller that inserts all the entries that the new version is to have.
    /// Every other key is deleted. It reads the whole version, and still writes only what differs.
    pub fn complete(store: impl Store, options: Options) -> Result<Self> {
        Self::of(Dataset::open(store)?, true, None, options)
    }

    /// An update of one shard of `dataset`, for a worker among many. It takes only keys of that shard,
    /// and if it `is_complete`, it deletes only those.
    ///
    /// Have each worker call [`write_changes`](Self::write_changes), and [`apply`](Self::apply) all their
    /// tables to one update. Then only the keys that really change pass through that machine.
    pub fn of_shard(
        dataset: Dataset,
        shard: u32,
        is_complete: bool,
        options: Options,
    ) -> Result<Self> {
        dataset.version.check_shard(shard)?;
        Self::of(dataset, is_complete, Some(shard), options)
    }

    fn of(
        parent: Dataset,
        is_complete: bool,
        only_shard: Option<u32>,
        given: Options,
    ) -> Result<Self> {
        let inherited = Inherited::of(&parent.version, &given)?;
        let sorter = ShardSorter::new(match given.duplicates {
            Duplicates::Error => inherited.options.clone(),
            chosen => inherited.options.clone().duplicates(chosen),
        })?;
        Ok(Self {
            job: Job {
                parent,
                given,
                inherited,
                is_complete,
                only_shard,
                only_after: None,
                compacts: false,
            },
            sorter,
        })
    }

    /// The options with all that has been inherited, such as the types that entries must have.
    pub fn options(&self) -> &Options {
        &self.sorter.options
    }

    /// Says that the entries are rows of `schema`, for a caller that learns it from the input.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](ErrorKind::InvalidOption) or [`TypeMismatch`](ErrorKind::TypeMismatch) if the version
    /// has entries, and no schema or another one.
    pub fn set_schema(&mut self, schema: Schema) -> Result<()> {
        let Job { parent, given, inherited, .. } = &mut self.job;
        match inherited.options.chosen_schema() {
            Some(own) if *own == schema => return Ok(()),
            None if !parent.is_empty() => {
                return Err(Error::invalid_option(
                    "the input is read as rows, but the dataset has plain keys and values; choose one \
                     column for the key and one for the value, or make a full build",
                ));
            }
            _ => {}
        }
        let with_schema = given.clone().schema(schema.clone());
        *inherited = Inherited::of(&parent.version, &with_schema)?;
        *given = with_schema;
        self.sorter.set_schema(schema)
    }

    /// Makes [`publish`](Self::publish) fail with [`Conflict`](ErrorKind::Conflict) unless `version` is
    /// still the newest. Call it if the changes were worked out from what that version holds.
    pub fn only_after(&mut self, version: impl Into<String>) {
        self.job.only_after = Some(version.into());
    }

    /// Sets the value of a key. If keys may have several values, those given for a key replace all that
    /// it had. It fails as [`stillmap::Builder::insert`](crate::Builder::insert) does, and with
    /// [`UnevenWidth`](ErrorKind::UnevenWidth) if the layout needs entries of another width.
    pub fn insert(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        self.job.inherited.admit(key.as_ref(), value.as_ref())?;
        self.push(key.as_ref(), Some(value.as_ref()))
    }

    /// Deletes a key, which need not be there and may be deleted twice. A key that is also inserted is a
    /// [duplicate](Options::duplicates). It fails as [`insert`](Self::insert) does, and for a
    /// [complete](Self::complete) update.
    pub fn delete(&mut self, key: impl AsRef<[u8]>) -> Result<()> {
        if self.job.is_complete {
            let why =
                "a complete update takes no deletions: it deletes every key that its input lacks";
            return Err(Error::invalid_option(why));
        }
        self.push(key.as_ref(), None)
    }

    /// Inserts every value of `table`, and deletes the keys of its tombstones. It fails as those calls
    /// and a read do, and as [`Types::require`](crate::Types::require) does for a table of other types.
    pub fn apply(&mut self, table: &AnyTable) -> Result<()> {
        self.options().types.require(table.types()?, table.len())?;
        Cursor::for_each(from_ref(table), |key, found| match found {
            Some((table, stored)) => table.for_each_value(stored, |value| self.insert(key, value)),
            None => self.delete(key),
        })
    }

    fn push(&mut self, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        let shard = shard_of(key, self.job.parent.shards());
        if let Some(only) = self.job.only_shard.filter(|&only| only != shard) {
            let why = format!("key {} belongs in shard {shard}, not in {only}", Quoted(key));
            return Err(Error::invalid_option(why));
        }
        self.sorter.push(shard as u16, key, value)
    }

    /// Publishes the new version, unless it would have the same entries as the newest.
    ///
    /// Any number of updates, builds and rollbacks may run at once, in any [`Store`]. An update that finds
    /// a newer version than it began with makes its changes to that one. Once this has returned, no other
    /// update can undo them, except by changing the same keys.
    ///
    /// # Errors
    ///
    /// [`Conflict`](ErrorKind::Conflict) if other writers keep coming first, or one has changed the dataset's
    /// form or its number of shards. Also as for any read, and for [`Builder::publish`](super::Builder::publish).
    /// After an error the dataset has all of the changes or none, and it is safe to repeat the update.
    pub fn publish(self) -> Result<Updated> {
        let Self { mut job, sorter } = self;
        let changes = Changes::sort(sorter, job.parent.shards(), &job.inherited.options)?;
        let (store, cancel) = (Arc::clone(job.parent.store()), job.given.cancel.clone());
        let mut passed_over = None;
        let mut work = || until_it_stands(|| job.attempt(&changes, &mut passed_over));
        match store.lock_path().and_then(|path| File::open(path).ok()) {
            Some(file) => fork::while_locked(file, &cancel, work),
            None => work(),
        }
    }

    /// Writes the keys that really change as a table, with tombstones, and publishes nothing. It fails as
    /// any read and [`stillmap::Builder::write_to`](crate::Builder::write_to) do.
    pub fn write_changes(self, mut sink: impl Write) -> Result<Info> {
        let Self { job, sorter } = self;
        let changes = Changes::sort(sorter, job.parent.shards(), &job.inherited.options)?;
        let (changes, _) = &job.compare(&changes)?;
        job.layering(changes).write_part(&mut changes.pass(), (0, 1), 0, &mut sink)
    }
}

/// Publishes the entries of the newest version with no layers, which makes lookups a little faster and
/// lets releases that know no layers read it. If that version has none, it publishes nothing.
///
/// `options` and the errors are as for [`Update::new`] and [`Update::publish`].
pub fn compact(store: impl Store, options: Options) -> Result<Updated> {
    let mut update = Update::new(store, options)?;
    update.job.compacts = true;
    update.publish()
}

impl Job {
    fn compare(&self, changes: &Changes) -> Result<(Changes, Tally)> {
        let is_complete = |shard| self.is_complete && self.only_shard.is_none_or(|it| it == shard);
        changes.against(&self.parent.version, is_complete, &self.inherited.options)
    }

    fn layering<'a>(&'a self, changes: &'a Changes) -> Layering<'a> {
        Layering { parent: &self.parent.version, inherited: &self.inherited, changes }
    }

    /// `None` if another writer came first. `passed_over` keeps what an earlier attempt has published.
    fn attempt(
        &mut self,
        changes: &Changes,
        passed_over: &mut Option<Updated>,
    ) -> Result<Option<Updated>> {
        self.given.cancel.check()?;
        let attempt = self.follow().and_then(|()| self.publish(changes, passed_over));
        match attempt {
            // A newer version has come, and the files of this one have been pruned.
            Err(error) if is_absent(&error) && self.parent.clone().refresh()? => Ok(None),
            attempt => attempt,
        }
    }

    /// Moves on to the newest version.
    fn follow(&mut self) -> Result<()> {
        let mut newest = self.parent.clone();
        let has_moved = newest.refresh()?;
        if let Some(only) = self.only_after.as_ref().filter(|&only| only != newest.version()) {
            return Err(conflict(format!(
                "the newest version is {}, not {only}",
                newest.version()
            )));
        }
        if !has_moved {
            return Ok(());
        }
        let cause =
            format!("version {} has come, with other shards, types or options", newest.version());
        let inherited =
            Inherited::of(&newest.version, &self.given).map_err(|error| match error.kind() {
                ErrorKind::InvalidOption { .. } | ErrorKind::TypeMismatch { .. } => {
                    conflict(cause.clone())
                }
                _ => error,
            })?;
        let fits = inherited.suits(&self.inherited) && newest.shards() == self.parent.shards();
        // A compaction has no entries of its own that must fit.
        if !fits && !self.compacts {
            return Err(conflict(cause));
        }
        (self.parent, self.inherited) = (newest, inherited);
        Ok(())
    }

    fn publish(
        &self,
        changes: &Changes,
        passed_over: &mut Option<Updated>,
    ) -> Result<Option<Updated>> {
        let (store, parent) = (&**self.parent.store(), &self.parent.version.manifest);
        let given = changes.keys();
        let (changes, Tally { added, changed, deleted }) = self.compare(changes)?;
        let mut tables = Unlisted::new(store);
        let contents = if self.compacts && self.parent.layers() > 0 {
            self.layering(&changes).write_shards(&mut tables)?
        } else if changes.keys() > 0 {
            let entries = (parent.contents.entries + added).saturating_sub(deleted);
            self.layering(&changes).write(entries, &mut tables)?
        } else {
            parent.contents.clone()
        };
        let old: HashSet<_> = parent.contents.tables().map(|(name, _)| name).collect();
        let written = contents.tables().filter(|(name, _)| !old.contains(name));
        let mut done = Updated {
            version: parent.name.to_string(),
            is_published: true,
            given,
            added,
            changed,
            deleted,
            entries: contents.entries,
            layers: contents.layers.len(),
            added_bytes: written.map(|(_, listing)| listing.len.get()).sum(),
        };
        if contents == parent.contents {
            let Updated { version, entries, layers, .. } = done.clone();
            done =
                passed_over.clone().map_or(done, |it| Updated { version, entries, layers, ..it });
            // If it does not stand, an update that is under way could yet undo what this one has found.
            if stands(store, parent.name, Some(parent.name))? {
                return Ok(Some(Updated { is_published: passed_over.is_some(), ..done }));
            }
        }
        self.given.cancel.check()?;
        Ok(match add_after(store, parent.name, &contents, tables)? {
            Outcome::Stands(name) => Some(Updated { version: name.to_string(), ..done }),
            Outcome::Withdrawn => None,
            Outcome::PassedOver => {
                *passed_over = Some(done);
                None
            }
        })
    }
}

impl fmt::Debug for Update {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Update").field("parent", &self.job.parent).finish_non_exhaustive()
    }
}
