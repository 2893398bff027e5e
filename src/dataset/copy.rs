//! Copying a version from a store to a local folder.

use std::fs::File;
use std::io::Write;

use super::manifest::Manifest;
use super::version::{for_each_shard, in_file, open_listed};
use super::{Folder, Store};
use crate::{AtomicFile, Error, Result, Verify, fork};

/// Large enough that an object store's delay for each request hardly counts. Each copy that is
/// under way holds one.
const CHUNK: u64 = 4 << 20;

/// Gives `folder` the version that `manifest` lists. The manifest comes last, after every shard has
/// passed its checksums, so readers of the folder never see part of a version.
pub(super) fn copy(store: &dyn Store, manifest: &Manifest, folder: &Folder) -> Result<()> {
    folder.make()?;
    let work = || {
        for_each_shard(store, manifest, |shard| copy_shard(store, manifest, shard, folder))?;
        manifest.write(folder)
    };
    // Only so that processes which share the folder do not all fetch the same shards.
    match File::open(folder.path()) {
        Ok(handle) => fork::while_locked(handle, work),
        Err(_) => work(),
    }
}

fn copy_shard(store: &dyn Store, manifest: &Manifest, shard: u32, folder: &Folder) -> Result<()> {
    let (name, unmapped) = (manifest.file(shard), Folder::new(folder.path()));
    let check = || {
        let table = open_listed(&unmapped, manifest, shard)?;
        table.verify(Verify::Checksums).map_err(|error| in_file(&name, error))
    };
    // A rollback, or a copy that was cut off, has left some shards in place.
    if check().is_ok() {
        return Ok(());
    }
    // This also bounds the copy by the length that the manifest lists.
    let len = open_listed(store, manifest, shard)?.info().bytes();
    let path = folder.path().join(&name);
    let unread = |error| Error::io(format!("read {name}"), error);
    let (source, mut target) = (store.open(&name).map_err(unread)?, AtomicFile::create(&path)?);
    let mut chunk = Vec::new();
    for start in (0..len).step_by(CHUNK as usize) {
        chunk.resize(CHUNK.min(len - start) as usize, 0);
        source.read_exact_at(&mut chunk, start).map_err(unread)?;
        target
            .write_all(&chunk)
            .map_err(|it| Error::io(format!("write {}", path.display()), it))?;
    }
    target.publish()?;
    // A shard that fails is in no manifest, so `prune` takes it if no later copy replaces it.
    check()
}
