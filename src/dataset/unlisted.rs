//! New tables that no manifest lists yet.

use std::io::{self, Write};

use super::Store;
use super::contents::Listing;
use super::names::{Role, TableName};
use super::store::unmapped;
use super::version::in_file;
use crate::{Error, Result};

/// Dropping this removes the tables.
pub(super) struct Unlisted<'a> {
    store: &'a dyn Store,
    files: Vec<String>,
}

impl<'a> Unlisted<'a> {
    pub(super) fn new(store: &'a dyn Store) -> Self {
        Self { store, files: Vec::new() }
    }

    /// Stores the table that `write` gives, under a new name, and reads its footer back.
    pub(super) fn write(
        &mut self,
        role: Role,
        number: u32,
        write: &mut dyn FnMut(&mut dyn Write) -> Result<()>,
    ) -> Result<Listing> {
        let name = TableName::new(role, number);
        let file = name.to_string();
        self.files.push(file.clone());
        // The store sees only that the writing has failed, so that the caller gets the cause as it is.
        let mut written = Ok(());
        let stored = self.store.create_table(&file, &mut |sink| {
            written = write(sink);
            if written.is_ok() { Ok(()) } else { Err(io::ErrorKind::Other.into()) }
        });
        written?;
        stored.map_err(|error| Error::io(format!("write {file}"), error))?;
        let table = unmapped(self.store, &file).map_err(|error| in_file(&file, error))?;
        Ok(Listing::of(&table, name.suffix))
    }

    /// Call this before a manifest is written. Even after an error, that may exist and need them.
    pub(super) fn keep(&mut self) {
        self.files.clear();
    }
}

impl Drop for Unlisted<'_> {
    fn drop(&mut self) {
        for file in &self.files {
            // What cannot be removed now is left to `prune`.
            let _ = self.store.remove(file);
        }
    }
}
