//! One version's tables, each opened at its first use.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use once_cell::race::OnceBox;

use super::contents::Listing;
use super::direct::Direct;
use super::manifest::Manifest;
use super::names::Role;
use super::{Store, shard_of, shard_of_hash};
use crate::error::Quoted;
use crate::hash::key_hash;
use crate::lookup::Asked;
use crate::read::{Backend, Bytes, tables};
use crate::{AnyTable, Error, ErrorKind, Lookup, Result, Stack, parallel};

/// If so many more fail too, it is the store that is down, and asking the rest would take long.
const OTHER_SHARDS_TRIED: usize = 3;

/// A table has not been warmed; or was, in the version that it was taken over from; or was in this one.
const COLD: u8 = 0;
const CAME_WARM: u8 = 1;
const WARMED: u8 = 2;

pub(super) struct Version {
    pub store: Arc<dyn Store>,
    pub manifest: Manifest,
    pub name: String,
    /// By place.
    tables: Box<[OnceBox<AnyTable>]>,
    warmth: Box<[AtomicU8]>,
    /// For each shard, the tables that have its keys. Empty if there are no layers.
    columns: Box<[OnceBox<Vec<AnyTable>>]>,
    stack: OnceBox<Stack<AnyTable>>,
    direct: Direct,
}

impl Version {
    pub(super) fn new(store: Arc<dyn Store>, manifest: Manifest) -> Self {
        let contents = &manifest.contents;
        let layered = contents.shards.iter().filter(|_| !contents.layers.is_empty());
        Self {
            store,
            name: manifest.name.to_string(),
            tables: contents.places().map(|_| OnceBox::new()).collect(),
            warmth: contents.places().map(|_| COLD.into()).collect(),
            columns: layered.map(|_| OnceBox::new()).collect(),
            stack: OnceBox::new(),
            direct: Direct::new(contents.shards.len(), contents.layers.len()),
            manifest,
        }
    }

    /// Takes over the open tables of `earlier` that this version lists too, with all that they have
    /// checked and loaded.
    pub(super) fn adopt(&self, earlier: &Self) {
        let open: HashMap<_, _> =
            (earlier.manifest.contents.tables().zip(&earlier.warmth).zip(0..))
                .filter_map(|(((name, listing), warmth), place)| {
                    Some((name, (listing, earlier.if_open(place)?, warmth.load(Relaxed))))
                })
                .collect();
        let tables = self.manifest.contents.tables().zip(&self.warmth);
        for (place, ((name, listing), warmth)) in (0..).zip(tables) {
            if let Some(&(_, table, was)) = open.get(&name).filter(|it| it.0 == listing) {
                // It fails only for a place that does not exist.
                let _ = self.keep(place, || Ok(table.clone()));
                warmth.store(if was == COLD { COLD } else { CAME_WARM }, Relaxed);
            }
        }
    }

    #[inline(always)]
    pub(super) fn shards(&self) -> u32 {
        self.manifest.contents.shards.len() as u32
    }

    #[inline(always)]
    pub(super) fn has_layers(&self) -> bool {
        !self.manifest.contents.layers.is_empty()
    }

    #[inline(always)]
    pub(super) fn place_of_shard(&self, shard: u32) -> u32 {
        self.tables.len() as u32 - self.shards() + shard
    }

    /// The places of the tables that have the keys of `shard`, newest first.
    pub(super) fn places_for(&self, shard: u32) -> impl Iterator<Item = u32> {
        self.manifest.contents.places_above(shard).chain([self.place_of_shard(shard)])
    }

    pub(super) fn check_shard(&self, shard: u32) -> Result<()> {
        if shard < self.shards() {
            return Ok(());
        }
        Err(Error::invalid_option(format!("there is no shard {shard} among {}", self.shards())))
    }

    #[inline(always)]
    pub(super) fn if_open(&self, place: u32) -> Option<&AnyTable> {
        self.tables.get(place as usize).and_then(OnceBox::get)
    }

    #[inline(always)]
    pub(super) fn table(&self, place: u32) -> Result<&AnyTable> {
        match self.if_open(place) {
            Some(table) => Ok(table),
            None => self.keep(place, || open_listed(&*self.store, &self.manifest, place)),
        }
    }

    /// A failure is not remembered, since a store's may be temporary.
    #[cold]
    #[inline(never)]
    fn keep(&self, place: u32, open: impl FnOnce() -> Result<AnyTable>) -> Result<&AnyTable> {
        let cell = self.tables.get(place as usize).ok_or_else(|| unlisted(place))?;
        let table = cell.get_or_try_init(|| open().map(Box::new))?;
        // SAFETY: a table stays in its place for as long as `self` lives.
        unsafe { self.direct.offer(&self.manifest.contents, place, table) };
        Ok(table)
    }

    /// Warms a table, and gives a layer's part its sieve.
    pub(super) fn warm(&self, place: u32) -> Result<()> {
        self.read(place, |table| {
            let warmth = self.warmth.get(place as usize).ok_or_else(|| unlisted(place))?;
            // Only to touch each page again would cost a refresh more than all its new files do.
            if warmth.load(Relaxed) != CAME_WARM {
                table.warm()?;
            }
            warmth.store(WARMED, Relaxed);
            if place < self.place_of_shard(0) {
                tables::make_sieve(table)?;
                // SAFETY: a table stays in its place for as long as `self` lives.
                unsafe { self.direct.offer(&self.manifest.contents, place, table) };
            }
            Ok(())
        })
    }

    /// What `read` makes of a table. An error names the table's file.
    #[inline(always)]
    pub(super) fn read<'a, T>(
        &'a self,
        place: u32,
        read: impl FnOnce(&'a AnyTable) -> Result<T>,
    ) -> Result<T> {
        read(self.table(place)?).map_err(|error| self.blame(place, error))
    }

    /// What `read` makes of the first shard that opens and has entries. A worker that got no entries
    /// may not have learnt the types, and one lost shard should not stop a reader.
    pub(super) fn read_typical<'a, T>(
        &'a self,
        read: impl Fn(&'a AnyTable) -> Result<T>,
    ) -> Result<T> {
        let of = |shard| self.read(self.place_of_shard(shard), &read);
        let listings = (0..).zip(&self.manifest.contents.shards);
        let mut filled = listings.filter(|(_, it)| it.entries != 0).map(|(shard, _)| of(shard));
        let first = filled.next().unwrap_or_else(|| of(0));
        first.or_else(|error| filled.take(OTHER_SHARDS_TRIED).find_map(Result::ok).ok_or(error))
    }

    /// The tables of [`places_for`](Self::places_for).
    pub(super) fn tables_for(&self, shard: u32) -> Result<&[AnyTable]> {
        let Some(column) = self.columns.get(shard as usize) else {
            return self.table(shard).map(std::slice::from_ref);
        };
        let tables = self.places_for(shard).map(|place| self.table(place).cloned());
        Ok(column.get_or_try_init(|| tables.collect::<Result<_>>().map(Box::new))?)
    }

    /// All the tables. Neither the shards nor the parts of one layer share a key, so as a stack they
    /// hold the version's entries.
    pub(super) fn stack(&self) -> Result<&Stack<AnyTable>> {
        let tables = self.manifest.contents.places().map(|place| self.table(place).cloned());
        self.stack.get_or_try_init(|| Ok(Box::new(Stack::new(tables.collect::<Result<Vec<_>>>()?))))
    }

    /// The place of the newest layer before the place `end` that has a value or a tombstone for `key`.
    pub(super) fn layer_with(&self, key: &[u8], end: u32) -> Result<Option<u32>> {
        let hash = key_hash(key);
        let above = self.manifest.contents.places_above(shard_of_hash(hash, self.shards()));
        for place in above.take_while(|&place| place < end) {
            let asked = |table: &AnyTable| table.checked().is_live(hash, key, Asked::AmongOthers);
            if self.read(place, asked)?.is_some() {
                return Ok(Some(place));
            }
        }
        Ok(None)
    }

    /// The place of the table that decides about `key`, whose hash is `hash`.
    #[inline]
    pub(super) fn place_with(&self, hash: u64, key: &[u8]) -> Result<u32> {
        let place = self.place_of_shard(shard_of_hash(hash, self.shards()));
        Ok(if self.has_layers() { self.layer_with(key, place)?.unwrap_or(place) } else { place })
    }

    /// What `read` makes of the table that has the key's value, and of that value as it is stored.
    /// The one hash serves for the shard and for the slot in every table.
    #[inline(always)]
    pub(super) fn ask<'a, T>(
        &'a self,
        key: &[u8],
        read: impl FnOnce(&'a AnyTable, Bytes<'a, AnyTable>) -> Result<T>,
    ) -> Result<Option<T>> {
        let hash = key_hash(key);
        let shard = shard_of_hash(hash, self.shards());
        let mut place = self.place_of_shard(shard);
        let mut stored = Lookup::Unknown;
        if self.has_layers() {
            stored = self.ask_layers(shard, hash, key, &mut place)?;
        }
        let table = self.table(place)?;
        let stored = match stored {
            Lookup::Unknown => tables::lookup_by_hash(table, hash, key, Asked::Alone),
            decided => Ok(decided),
        };
        let value = stored.and_then(
            #[inline(always)]
            |stored| stored.into_value().map(|stored| read(table, stored)).transpose(),
        );
        value.map_err(|error| self.blame(place, error))
    }

    /// Sets `decided_at` to the place of the layer that knows the key, if one does.
    #[inline(never)]
    fn ask_layers(
        &self,
        shard: u32,
        hash: u64,
        key: &[u8],
        decided_at: &mut u32,
    ) -> Result<Lookup<Bytes<'_, AnyTable>>> {
        for place in self.manifest.contents.places_above(shard) {
            let stored = self.read(place, |table| match table.mapped() {
                Some(mapped) if mapped.rules_out(hash) => Ok(Lookup::Unknown),
                _ => tables::lookup_by_hash(table, hash, key, Asked::AmongOthers),
            })?;
            if !matches!(stored, Lookup::Unknown) {
                *decided_at = place;
                return Ok(stored);
            }
        }
        Ok(Lookup::Unknown)
    }

    #[inline(always)]
    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Cow<'_, [u8]>>> {
        match self.direct.get(key) {
            Some(value) => Ok(value.map(Cow::Borrowed)),
            None => {
                std::hint::cold_path();
                self.get_in_general(key)
            }
        }
    }

    #[inline(never)]
    fn get_in_general(&self, key: &[u8]) -> Result<Option<Cow<'_, [u8]>>> {
        self.ask(key, AnyTable::decode)
    }

    #[cold]
    #[inline(never)]
    pub(super) fn blame(&self, place: u32, error: Error) -> Error {
        in_file(&self.manifest.file(place), error)
    }
}

fn unlisted(place: u32) -> Error {
    Error::invalid_option(format!("the version has no table {place}"))
}

/// Runs `job` for the place of each table, side by side if the store gains by that.
pub(super) fn for_each_place(
    store: &dyn Store,
    manifest: &Manifest,
    job: impl Fn(u32) -> Result<()> + Sync,
) -> Result<()> {
    let places = manifest.contents.places().collect();
    parallel::until_error(places, store.concurrent_reads(), job).into_iter().collect()
}

/// Opens a table, if it is the file that the manifest lists.
pub(super) fn open_listed(store: &dyn Store, manifest: &Manifest, place: u32) -> Result<AnyTable> {
    let (name, _) = manifest.contents.table(place).ok_or_else(|| unlisted(place))?;
    let file = name.to_string();
    let mut table = store.open_table(&file).map_err(|error| in_file(&file, error))?;
    if name.role == Role::Part {
        // Most keys are not in a layer, and this tells so without a request.
        table.keep_fingerprints();
    }
    check_listed(&table, manifest, place).map(|()| table)
}

pub(super) fn check_listed(table: &AnyTable, manifest: &Manifest, place: u32) -> Result<()> {
    match manifest.contents.table(place) {
        Some((name, listed)) if *listed == Listing::of(table, name.suffix) => Ok(()),
        _ => {
            let detail = format!("it is not the table that version {} lists", manifest.name);
            Err(Error::damaged(&manifest.file(place), 0..table.info().bytes(), detail))
        }
    }
}

pub(super) fn check_home(key: &[u8], shard: u32, shards: u32) -> Result<()> {
    match shard_of(key, shards) {
        home if home == shard => Ok(()),
        home => {
            let detail = format!("key {} belongs in shard {home} of {shards}", Quoted(key));
            Err(Error::damaged("records", 0..0, detail))
        }
    }
}

/// Makes an error name the table's file that it came from.
pub(super) fn in_file(file: &str, error: Error) -> Error {
    let table = error.table().unwrap_or(file.as_ref()).to_owned();
    let error = match error.into_kind() {
        ErrorKind::Io { action, source } if !action.contains(file) => {
            Error::io(format!("{action} ({file})"), source)
        }
        ErrorKind::Damaged { section, bytes, detail } => {
            Error::damaged(&format!("{section} of {file}"), bytes, detail)
        }
        // It was a table when it was listed.
        ErrorKind::Foreign { detail } => Error::damaged(file, 0..0, detail),
        ErrorKind::TooNew { feature } => Error::too_new(format!("{feature} in {file}")),
        other => other.into(),
    };
    error.in_table(Some(&table))
}
