//! The entries of one shard with the layers applied, in key order whatever the layout.
//!
//! Here all the values of a key are one byte string, so that they are compared, sorted and replaced
//! together. It is the value itself, or a [list](crate::values::list) if keys may have several.

use std::io::Write;
use std::ops::Bound::Unbounded;

use super::inherited::Inherited;
use super::version::{Version, open_listed};
use super::{Dataset, shard_of};
use crate::read::{Backend, Bytes, Cursor, tables};
use crate::spill::{Sorter, Ties, append};
use crate::values::list;
use crate::{AnyTable, Error, Options, Result, Writer};

/// Takes a key, and its values unless it is deleted.
pub(super) type Visit<'v> = &'v mut dyn FnMut(&[u8], Option<&[u8]>) -> Result<()>;

/// All the values of one key.
#[derive(Clone, Copy)]
pub(super) struct Values<'a> {
    packed: &'a [u8],
    is_list: bool,
}

impl<'a> Values<'a> {
    pub(super) fn new(packed: &'a [u8], is_list: bool) -> Self {
        Self { packed, is_list }
    }

    pub(super) fn iter(self) -> impl Iterator<Item = &'a [u8]> {
        let (list, one) =
            if self.is_list { (self.packed, None) } else { (&[][..], Some(self.packed)) };
        list::items(list).chain(one)
    }
}

/// Gives `writer` a key's values, or its tombstone.
pub(super) fn write_key(
    writer: &mut Writer<impl Write>,
    key: &[u8],
    values: Option<Values<'_>>,
) -> Result<()> {
    match values {
        Some(values) => values.iter().try_for_each(|value| writer.push(key, Some(value))),
        None => writer.push(key, None),
    }
}

/// The tables that have one shard's keys, newest first. The shard is closed with this, so that a pass
/// over a dataset holds the index of one shard at a time.
pub(super) struct Column<'a> {
    version: &'a Version,
    shard: u32,
    tables: Vec<AnyTable>,
    options: &'a Options,
}

impl<'a> Column<'a> {
    pub(super) fn open(version: &'a Version, shard: u32, options: &'a Options) -> Result<Self> {
        let above = version.manifest.contents.places_above(shard);
        let mut tables = above.map(|it| version.table(it).cloned()).collect::<Result<Vec<_>>>()?;
        let place = version.place_of_shard(shard);
        tables.push(match version.if_open(place) {
            Some(table) => table.clone(),
            None => open_listed(&*version.store, &version.manifest, place)?,
        });
        Ok(Self { version, shard, tables, options })
    }

    /// The values of `key`, if it has any.
    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let found = tables::lookup(&self.tables, key).and_then(|found| {
            let mut packed = Vec::new();
            let stored = found.into_value();
            stored
                .map(|(table, it)| pack(table, it, self.options, &mut packed).map(|()| packed))
                .transpose()
        });
        // Asked in the usual way, the key gets an error that names the file.
        found.map_err(|error| {
            self.version.ask(key, |it, stored| it.all_values(stored, Ok)).err().unwrap_or(error)
        })
    }

    /// Visits each key that has values.
    pub(super) fn for_each(
        &self,
        visit: &mut impl FnMut(&[u8], &[u8]) -> Result<()>,
    ) -> Result<()> {
        let (version, places) = (self.version, Vec::from_iter(self.version.places_for(self.shard)));
        // A part of a layer has the keys of other shards too.
        let is_ours =
            |key: &[u8]| !version.has_layers() || shard_of(key, version.shards()) == self.shard;
        let visit: Visit<'_> =
            &mut |key, values| values.map_or(Ok(()), |values| visit(key, values));
        if self.tables.iter().all(|table| table.info().layout().is_ordered()) {
            return scan(version, &self.tables, &places, self.options, &is_ours, visit);
        }
        let mut newest = Newest::new(self.options)?;
        for (table, place) in self.tables.chunks(1).zip(places.chunks(1)) {
            scan(version, table, place, self.options, &is_ours, &mut |key, it| {
                newest.push(key, it)
            })?;
        }
        newest.for_each(visit)
    }
}

/// Visits the wanted keys of `tables`, which lie at `places`, and their tombstones too. There must be
/// one table, or all must be ordered.
pub(super) fn scan(
    version: &Version,
    tables: &[AnyTable],
    places: &[u32],
    options: &Options,
    is_wanted: &dyn Fn(&[u8]) -> bool,
    visit: Visit<'_>,
) -> Result<()> {
    let blame = |error: Error| version.blame(places.get(error.place()).map_or(0, |it| *it), error);
    let (mut cursor, mut cancel) = (Cursor::new(tables).with_deleted(), options.cancel.clone());
    let mut packed = Vec::new();
    cursor.start_at(Unbounded, true).map_err(blame)?;
    while let Some(key) = cursor.key() {
        if is_wanted(key) {
            let found = cursor.read_value_with(|table, it| pack(table, it, options, &mut packed));
            visit(key, found.map_err(blame)?.map(|()| packed.as_slice()))?;
        }
        cancel.after(key.len() + packed.len())?;
        cursor.step(true).map_err(blame)?;
    }
    Ok(())
}

fn pack<'a>(
    table: &'a AnyTable,
    stored: Bytes<'a, AnyTable>,
    options: &Options,
    packed: &mut Vec<u8>,
) -> Result<()> {
    packed.clear();
    if options.has_lists() {
        return table.for_each_value(stored, |value| list::push(packed, &value, 1));
    }
    if table.info().has_lists() {
        return Err(Error::invalid_option("only some of the shards have several values for a key"));
    }
    table.for_each_value(stored, |value| append(packed, &value))
}

/// Sorts entries that come newest first, and keeps the newest of each key.
pub(super) struct Newest(Sorter);

impl Newest {
    pub(super) fn new(options: &Options) -> Result<Self> {
        Sorter::new(options.part_budget(), Ties::OldestFirst).map(Self)
    }

    pub(super) fn push(&mut self, key: &[u8], values: Option<&[u8]>) -> Result<()> {
        self.0.push(key, &[&[values.is_some().into()], values.unwrap_or_default()])
    }

    pub(super) fn for_each(self, visit: Visit<'_>) -> Result<()> {
        let mut last = None::<Vec<u8>>;
        self.0.finish()?.for_each(|key, payload| {
            if last.as_deref() == Some(key) {
                return Ok(());
            }
            key.clone_into(last.get_or_insert_default());
            visit(key, payload.strip_prefix(&[true.into()]))
        })
    }
}

impl Dataset {
    /// A table of the entries of one shard, with the changes of the layers.
    ///
    /// If the version has no layers, that is the [shard](Self::shard) itself. Otherwise this writes it to
    /// a spill file and maps that, with the memory, the threads and the spill folder of `options`.
    ///
    /// # Errors
    ///
    /// As for any read, and for [`Update::new`](super::Update::new) and [`Writer::finish`].
    pub fn merged_shard(&self, number: u32, options: Options) -> Result<AnyTable> {
        self.version.check_shard(number)?;
        if !self.version.has_layers() {
            return self.shard(number).cloned();
        }
        let inherited = Inherited::of(&self.version, &options)?;
        AnyTable::spilled(&options, |file| {
            let mut writer = Writer::new(file, inherited.options.clone())?;
            Column::open(&self.version, number, &inherited.options)?
                .for_each(&mut |key, it| write_key(&mut writer, key, Some(inherited.values(it))))?;
            writer.finish().map(drop)
        })
    }
}
