//! Copying a version from a store to a local folder.

use std::fs::File;
use std::io::Write;

use super::history::{listed, read_newest};
use super::manifest::Manifest;
use super::publish::add_version;
use super::version::{check_listed, for_each_shard, in_file, open_listed};
use super::{Folder, Store};
use crate::{AnyTable, AtomicFile, DiskTable, Error, Result, Verify, fork};

/// Large enough that an object store's delay for each request hardly counts. Each copy that is
/// under way holds one.
const CHUNK: u64 = 4 << 20;

/// Gives `folder` the version that `manifest` lists. The manifest comes last, after every shard has
/// passed its checksums, so readers of the folder never see part of a version.
pub(super) fn copy(store: &dyn Store, manifest: &Manifest, folder: &Folder) -> Result<()> {
    folder.make()?;
    let work = || {
        for_each_shard(store, manifest, |shard| copy_shard(store, manifest, shard, folder))?;
        manifest.write(folder)?;
        if is_overshadowed(store, manifest, folder)? {
            add_version(folder, manifest.shards.clone())?;
        }
        Ok(())
    };
    // Only so that processes which share the folder do not all fetch the same shards.
    match File::open(folder.path()) {
        Ok(handle) => fork::while_locked(handle, work),
        Err(_) => work(),
    }
}

/// Whether the folder's newest version is neither this one nor a later one of the store. That happens
/// when the store is emptied and its numbers start again. `prune` would then keep the wrong copy.
fn is_overshadowed(store: &dyn Store, copied: &Manifest, folder: &Folder) -> Result<bool> {
    let Ok(newest) = read_newest(folder, None) else { return Ok(true) };
    if newest.shards == copied.shards {
        return Ok(false);
    }
    let later: Vec<_> = listed(store)?.into_iter().filter(|&name| name > copied.name).collect();
    // It may be one that was given a new number here.
    let is_newest = |&name| matches!(Manifest::read(store, name), Ok(Some(other)) if other.shards == newest.shards);
    Ok(!later.contains(&newest.name) && !later.iter().rev().any(is_newest))
}

fn copy_shard(store: &dyn Store, manifest: &Manifest, shard: u32, folder: &Folder) -> Result<()> {
    let name = manifest.file(shard);
    let path = folder.path().join(&name);
    let check = |copy: Result<DiskTable>| {
        let table = AnyTable::from(copy.map_err(|error| in_file(&name, error))?);
        check_listed(&table, manifest, shard)?;
        table.verify(Verify::Checksums).map_err(|error| in_file(&name, error))
    };
    // A rollback, or a copy that was cut off, has left some shards in place.
    if check(DiskTable::open(&path)).is_ok() {
        return Ok(());
    }
    // This also bounds the copy by the length that the manifest lists.
    let len = open_listed(store, manifest, shard)?.info().bytes();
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
