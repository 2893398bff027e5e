//! One version's shards, each opened at its first use.

use std::borrow::Cow;
use std::sync::Arc;

use once_cell::race::OnceBox;

use super::direct::Direct;
use super::manifest::{Listing, Manifest};
use super::{Store, shard_of, shard_of_hash};
use crate::error::Quoted;
use crate::hash::key_hash;
use crate::lookup::Asked;
use crate::read::{Backend, Bytes, Cursor, tables};
use crate::{AnyTable, Error, ErrorKind, Result, Stack, Verify, parallel};

pub(super) struct Version {
    pub store: Arc<dyn Store>,
    pub manifest: Manifest,
    pub name: String,
    tables: Box<[OnceBox<AnyTable>]>,
    stack: OnceBox<Stack<AnyTable>>,
    direct: Direct,
}

impl Version {
    pub(super) fn new(store: Arc<dyn Store>, manifest: Manifest) -> Self {
        let tables = manifest.shards.iter().map(|_| OnceBox::new()).collect();
        let (direct, stack) = (Direct::new(manifest.shards.len()), OnceBox::new());
        Self { store, name: manifest.name.to_string(), manifest, tables, stack, direct }
    }

    #[inline(always)]
    pub(super) fn shards(&self) -> u32 {
        self.tables.len() as u32
    }

    #[inline(always)]
    pub(super) fn table(&self, shard: u32) -> Result<&AnyTable> {
        match self.tables.get(shard as usize).and_then(OnceBox::get) {
            Some(table) => Ok(table),
            None => self.open(shard),
        }
    }

    /// A failure is not remembered, since a store's may be temporary.
    #[cold]
    #[inline(never)]
    fn open(&self, shard: u32) -> Result<&AnyTable> {
        let place = self.tables.get(shard as usize).ok_or_else(|| {
            Error::invalid_option(format!("there is no shard {shard} among {}", self.shards()))
        })?;
        let open = || open_listed(&*self.store, &self.manifest, shard).map(Box::new);
        let table = place.get_or_try_init(open)?;
        // SAFETY: a table stays in its place for as long as `self` lives.
        unsafe { self.direct.offer(shard, table) };
        Ok(table)
    }

    pub(super) fn is_open(&self, shard: u32) -> bool {
        self.tables.get(shard as usize).is_some_and(|table| table.get().is_some())
    }

    /// What `read` makes of a shard. An error names the shard's file.
    #[inline(always)]
    pub(super) fn read<'a, T>(
        &'a self,
        shard: u32,
        read: impl FnOnce(&'a AnyTable) -> Result<T>,
    ) -> Result<T> {
        read(self.table(shard)?).map_err(|error| self.blame(shard, error))
    }

    /// All the shards. They share no key, so as a stack they hold the version's entries.
    pub(super) fn stack(&self) -> Result<&Stack<AnyTable>> {
        let tables = (0..self.shards()).map(|shard| self.table(shard).cloned());
        self.stack.get_or_try_init(|| Ok(Box::new(Stack::new(tables.collect::<Result<Vec<_>>>()?))))
    }

    /// What `read` makes of the key's shard and its value as stored there. The one hash serves for
    /// both the shard and the slot.
    #[inline(always)]
    pub(super) fn ask<'a, T>(
        &'a self,
        key: &[u8],
        read: impl FnOnce(&'a AnyTable, Bytes<'a, AnyTable>) -> Result<T>,
    ) -> Result<Option<T>> {
        let hash = key_hash(key);
        let shard = shard_of_hash(hash, self.shards());
        let table = self.table(shard)?;
        let stored = tables::lookup_by_hash(table, hash, key, Asked::Alone);
        let value = stored.and_then(
            #[inline(always)]
            |stored| stored.into_value().map(|stored| read(table, stored)).transpose(),
        );
        value.map_err(|error| self.blame(shard, error))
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
    pub(super) fn blame(&self, shard: u32, error: Error) -> Error {
        in_file(&self.manifest.file(shard), error)
    }

    pub(super) fn verify(&self, shard: u32, depth: Verify) -> Result<()> {
        // Afresh, since a table that is open would hide that its file is gone.
        let table = [open_listed(&*self.store, &self.manifest, shard)?];
        let check = || {
            table[0].verify(depth)?;
            if depth == Verify::Checksums {
                return Ok(());
            }
            Cursor::for_each(&table, |key, _| check_home(key, shard, self.shards()))
        };
        check().map_err(|error| self.blame(shard, error))
    }
}

/// Runs `job` for the number of each shard, side by side if the store gains by that.
pub(super) fn for_each_shard(
    store: &dyn Store,
    manifest: &Manifest,
    job: impl Fn(u32) -> Result<()> + Sync,
) -> Result<()> {
    let shards = (0..manifest.shards.len() as u32).collect();
    parallel::until_error(shards, store.concurrent_reads(), job).into_iter().collect()
}

/// Opens a shard, if it is the file that the manifest lists.
pub(super) fn open_listed(store: &dyn Store, manifest: &Manifest, shard: u32) -> Result<AnyTable> {
    let file = manifest.file(shard);
    let table = store.open_table(&file).map_err(|error| in_file(&file, error))?;
    check_listed(&table, manifest, shard).map(|()| table)
}

pub(super) fn check_listed(table: &AnyTable, manifest: &Manifest, shard: u32) -> Result<()> {
    match manifest.shards.get(shard as usize) {
        Some(listed) if *listed == Listing::of(table, listed.suffix.get()) => Ok(()),
        _ => {
            let detail = format!("it is not the table that version {} lists", manifest.name);
            Err(Error::damaged(&manifest.file(shard), 0..table.info().bytes(), detail))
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

/// Makes an error name the shard's file that it came from.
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
