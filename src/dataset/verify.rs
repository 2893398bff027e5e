//! Checking all of a version.

use super::names::Role;
use super::version::{Version, check_home, for_each_place, open_listed};
use super::{iter, shard_of};
use crate::error::Quoted;
use crate::read::Cursor;
use crate::{Error, Result, Verify};

pub(super) fn verify(version: &Version, depth: Verify) -> Result<()> {
    for_each_place(&*version.store, &version.manifest, |place| table(version, place, depth))?;
    if depth == Verify::Checksums || !version.has_layers() {
        return Ok(());
    }
    let found = iter::all(version)?.try_fold(0, |count, entry| entry.map(|_| count + 1))?;
    match version.manifest.contents.entries {
        listed if listed == found => Ok(()),
        listed => {
            let detail = format!("it counts {listed} entries, but its tables have {found}");
            Err(Error::damaged(&version.manifest.name.file(), 0..0, detail))
        }
    }
}

fn table(version: &Version, place: u32, depth: Verify) -> Result<()> {
    let (contents, shards) = (&version.manifest.contents, version.shards());
    // Afresh, since a table that is open would hide that its file is gone.
    let table = [open_listed(&*version.store, &version.manifest, place)?];
    let shard = contents.table(place).map(|it| it.0).filter(|name| name.role == Role::Shard);
    let check_key = |key: &[u8]| match shard {
        Some(name) => check_home(key, name.number, shards),
        None if contents.places_above(shard_of(key, shards)).any(|it| it == place) => Ok(()),
        None => {
            let detail = format!("key {} belongs in another part of the layer", Quoted(key));
            Err(Error::damaged("records", 0..0, detail))
        }
    };
    let checked = table[0].verify(depth).and_then(|()| match depth {
        Verify::Checksums => Ok(()),
        _ => Cursor::for_each(&table, |key, _| check_key(key)),
    });
    checked.map_err(|error| version.blame(place, error))
}
