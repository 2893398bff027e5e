//! Copying a version from a store to a local folder.

use std::collections::HashSet;
use std::fs::File;
use std::io::Write;

use super::history::{listed, read_newest};
use super::manifest::Manifest;
use super::succession::add_version;
use super::version::{check_listed, for_each_place, in_file, open_listed};
use super::{Folder, Store};
use crate::cancel::Cancel;
use crate::{AnyTable, AtomicFile, DiskTable, Error, Result, Verify, fork};

/// Large enough that an object store's delay for each request hardly counts. Each copy that is
/// under way holds one.
const CHUNK: u64 = 4 << 20;

/// Gives `folder` the version that `manifest` lists. The manifest comes last, after every table has
/// passed its checksums, so readers of the folder never see part of a version. The tables of `copied`
/// have passed before.
pub(super) fn copy(
    store: &dyn Store,
    manifest: &Manifest,
    folder: &Folder,
    copied: Option<&Manifest>,
) -> Result<()> {
    folder.make()?;
    let passed: HashSet<_> = copied.into_iter().flat_map(Manifest::files).collect();
    let work = || {
        for_each_place(store, manifest, |place| {
            let is_there = passed.contains(&manifest.file(place))
                && open_listed(&Folder::new(folder.path()), manifest, place).is_ok();
            if is_there { Ok(()) } else { copy_table(store, manifest, place, folder) }
        })?;
        manifest.write(folder)?;
        if is_overshadowed(store, manifest, folder)? {
            add_version(folder, &manifest.contents)?;
        }
        Ok(())
    };
    // Only so that processes which share the folder do not all fetch the same shards.
    match File::open(folder.path()) {
        Ok(handle) => fork::while_locked(handle, &Cancel::default(), work),
        Err(_) => work(),
    }
}

/// Whether the folder's newest version is neither this one nor a later one of the store. That happens
/// when the store is emptied and its numbers start again. `prune` would then keep the wrong copy.
fn is_overshadowed(store: &dyn Store, copied: &Manifest, folder: &Folder) -> Result<bool> {
    let Ok(newest) = read_newest(folder, None) else { return Ok(true) };
    if newest.contents == copied.contents {
        return Ok(false);
    }
    let later: Vec<_> = listed(store)?.into_iter().filter(|&name| name > copied.name).collect();
    // It may be one that was given a new number here.
    let is_newest = |&name| matches!(Manifest::read(store, name), Ok(Some(other)) if other.contents == newest.contents);
    Ok(!later.contains(&newest.name) && !later.iter().rev().any(is_newest))
}

fn copy_table(store: &dyn Store, manifest: &Manifest, place: u32, folder: &Folder) -> Result<()> {
    let name = manifest.file(place);
    let path = folder.path().join(&name);
    let check = |copy: Result<DiskTable>| {
        let table = AnyTable::from(copy.map_err(|error| in_file(&name, error))?);
        check_listed(&table, manifest, place)?;
        table.verify(Verify::Checksums).map_err(|error| in_file(&name, error))
    };
    // A rollback, or a copy that was cut off, has left some shards in place.
    if check(DiskTable::open(&path)).is_ok() {
        return Ok(());
    }
    // This also bounds the copy by the length that the manifest lists.
    let len = open_listed(store, manifest, place)?.info().bytes();
    let unread = |error| Error::io(format!("read {name}"), error);
    let unwritten = |error| Error::io(format!("write {}", path.display()), error);
    let (source, mut target) = (store.open(&name).map_err(unread)?, AtomicFile::create(&path)?);
    let mut chunk = Vec::new();
    for start in (0..len).step_by(CHUNK as usize) {
        chunk.resize(CHUNK.min(len - start) as usize, 0);
        source.read_exact_at(&mut chunk, start).map_err(unread)?;
        target.write_all(&chunk).map_err(unwritten)?;
    }
    check(DiskTable::new(target.try_clone_file().map_err(unwritten)?))?;
    target.publish()
}
