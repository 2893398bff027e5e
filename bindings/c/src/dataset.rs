//! Opening a dataset, and switching to its newest version.

use std::ffi::{CString, c_char, c_int};
use std::ptr;

use stillmap::Dataset;
use stillmap::dataset::Folder;

use crate::arguments::{self, create, null, result, shared, text};
use crate::error::{Error, Result, guard};
use crate::open::{Access, Table, Tables};

/// One version of a dataset, behind a `stillmap_table`.
pub(crate) struct Version {
    pub dataset: Dataset,
    name: CString,
    access: stillmap::Access,
}

fn handle(dataset: Dataset, access: stillmap::Access) -> Result<Table> {
    if access == stillmap::Access::Load {
        dataset.warm()?;
    }
    let lends_values =
        access != stillmap::Access::Read && dataset.shard_info(0)?.values().is_lendable();
    let name = CString::new(dataset.version()).unwrap_or_default();
    let tables = Tables::Dataset(Version { dataset, name, access });
    Ok(Table { tables, lends_values, direct: None })
}

unsafe fn version_of<'a>(table: *const Table) -> Result<&'a Version> {
    match &shared(table, "table")?.tables {
        Tables::Dataset(version) => Ok(version),
        Tables::Stack(_) => Err(Error::argument("`table` is not from stillmap_dataset_open")),
    }
}

/// Opens one version of the dataset in the folder at `path`: the one named `version`, or the newest
/// if that is NULL. `access` is a stillmap_access, for each of its files.
///
/// The result is read as any table is, and keeps its version until you close it. It cannot be part
/// of a stack. Its cursors never stop at deleted keys.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_dataset_open(
    path: *const c_char,
    access: c_int,
    version: *const c_char,
    table: *mut *mut Table,
) -> *mut Error {
    create(table, "table", || {
        let (path, access) = (arguments::path(path, "path")?, Access::from_number(access)?);
        let folder = Folder::with_access(path, access);
        let dataset = match version.is_null() {
            true => Dataset::open(folder)?,
            false => Dataset::open_version(folder, text(version, "version")?)?,
        };
        handle(dataset, access)
    })
}

/// Looks for a version that is newer than the one that `table` reads. `*newer` becomes a new handle
/// on the newest, or NULL if there is none. The two handles share the files that both versions have.
///
/// `table` does not change, so other threads may go on reading it, and its values stay valid. Close
/// it when they have switched.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_dataset_refresh(
    table: *const Table,
    newer: *mut *mut Table,
) -> *mut Error {
    guard(|| {
        if newer.is_null() {
            return Err(null("newer"));
        }
        newer.write(ptr::null_mut());
        let Version { dataset, access, .. } = version_of(table)?;
        let mut dataset = dataset.clone();
        if dataset.refresh()? {
            newer.write(Box::into_raw(Box::new(handle(dataset, *access)?)));
        }
        Ok(())
    })
}

/// The name of the version that `table` reads. It ends in a zero byte, and lives until the table is
/// closed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_dataset_version(
    table: *const Table,
    version: *mut *const c_char,
) -> *mut Error {
    guard(|| {
        let version = result(version, "version")?;
        *version = version_of(table)?.name.as_ptr();
        Ok(())
    })
}
