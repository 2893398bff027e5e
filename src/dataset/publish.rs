//! Adding a version.

use super::contents::{Contents, Listing};
use super::history::read_named;
use super::names::{Role, TableName};
use super::succession::add_version;
use super::version::{check_home, for_each_place, in_file, open_listed};
use super::{Store, check_shard_count};
use crate::rows::Schema;
use crate::{Error, Result, parallel};

/// How many of a shard's keys are checked before it is published. A worker that routed by another
/// hash or count passes with a chance of about 2^-16 at the most.
const SAMPLE: usize = 16;

/// Publishes tables that are already in `store` as a new version of `shards` shards, and returns its
/// name. `files` has one [`new_shard_name`](super::new_shard_name) for each shard, in any order. An
/// empty shard needs its table too, and every file must be durable by now.
///
/// It reads each table's footer, types and first few keys. Only
/// [`Dataset::verify`](super::Dataset::verify) checks every key.
///
/// ```
/// use stillmap::dataset::{self, Folder};
///
/// # let scratch = tempfile::tempdir().unwrap();
/// # let path = scratch.path();
/// let mut files = Vec::new();
/// for shard in 0..2 {
///     let entries = [("apple", "red"), ("pear", "green")].into_iter();
///     let mut builder = stillmap::Builder::new();
///     builder.insert_all(entries.filter(|(key, _)| dataset::shard_of(key, 2) == shard))?;
///     let name = dataset::new_shard_name(shard);
///     builder.write_to_path(path.join(&name))?;
///     files.push(name);
/// }
/// dataset::publish(&Folder::new(path), 2, &files)?;
/// # Ok::<(), stillmap::Error>(())
/// ```
///
/// # Errors
///
/// [`InvalidOption`](crate::ErrorKind::InvalidOption) if a shard has no file or two, or if the
/// tables differ in layout or types; [`TypeMismatch`](crate::ErrorKind::TypeMismatch) if they differ in
/// a column of their schemas; [`Damaged`](crate::ErrorKind::Damaged) for a cut table or a key
/// in the wrong shard. After [`Io`](crate::ErrorKind::Io) the manifest may exist all the same, so
/// leave the files to [`prune`](super::prune()).
pub fn publish(store: &impl Store, shards: u32, files: &[impl AsRef<str>]) -> Result<String> {
    add_version(store, &Contents::flat(inspect(store, shards, files)?))
}

/// Checks that `files` make a version, and gives their listings.
fn inspect(store: &dyn Store, shards: u32, files: &[impl AsRef<str>]) -> Result<Vec<Listing>> {
    let files = in_shard_order(shards, files)?;
    let inspect = |(shard, suffix, file): (u32, u64, &str)| -> Result<_> {
        let table = store.open_table(file)?;
        table.keys().take(SAMPLE).try_for_each(|key| check_home(&key?, shard, shards))?;
        let types = (!table.is_empty()).then_some((table.types()?, table.value_type()?));
        Ok((Listing::of(&table, suffix), table.info().layout(), types, table.schema()?))
    };
    let inspected = parallel::until_error(files.clone(), store.concurrent_reads(), |file| {
        inspect(file).map_err(|error| in_file(file.2, error))
    });
    let (mut listings, mut first_layout, mut first_types) = (Vec::new(), None, None);
    let mut first_schema = None;
    for ((.., file), inspected) in files.into_iter().zip(inspected) {
        let (listing, layout, types, schema) = inspected?;
        if types.is_some() {
            let (expected, owner) = first_schema.get_or_insert_with(|| (schema.clone(), file));
            Schema::compare((expected.as_ref(), owner), (schema.as_ref(), file))?;
        }
        let differs =
            |what| Error::invalid_option(format!("{file} differs from the other shards in {what}"));
        if *first_layout.get_or_insert(layout) != layout {
            return Err(differs("its layout"));
        }
        if types.is_some_and(|types| *first_types.get_or_insert_with(|| types.clone()) != types) {
            return Err(differs("its types"));
        }
        listings.push(listing);
    }
    Ok(listings)
}

/// Each shard's number, suffix and file.
fn in_shard_order(shards: u32, files: &[impl AsRef<str>]) -> Result<Vec<(u32, u64, &str)>> {
    check_shard_count(shards.into())?;
    let mut found = vec![None; shards as usize];
    for file in files.iter().map(AsRef::as_ref) {
        let invalid = |why: &str| Error::invalid_option(format!("{file:?} {why}"));
        let Some(TableName { role: Role::Shard, number: shard, suffix }) = TableName::of_file(file)
        else {
            return Err(invalid("is no shard's name"));
        };
        let place =
            found.get_mut(shard as usize).ok_or_else(|| invalid("is past the last shard"))?;
        if place.replace((shard, suffix, file)).is_some() {
            return Err(invalid("is a second file for its shard"));
        }
    }
    let missing = |shard| Error::invalid_option(format!("shard {shard} of {shards} has no file"));
    found.into_iter().enumerate().map(|(shard, file)| file.ok_or_else(|| missing(shard))).collect()
}

/// Publishes the tables of an older `version` again as the newest, and returns the new name. It
/// copies and removes nothing, and works when the newest manifest is damaged. Do not run it while
/// [`prune`](super::prune()) may be removing that version.
///
/// # Errors
///
/// As for [`Dataset::open_version`](super::Dataset::open_version), and for opening each of its
/// tables. Nothing is published then.
pub fn rollback(store: &impl Store, version: &str) -> Result<String> {
    let old = read_named(store, version)?;
    for_each_place(store, &old, |place| open_listed(store, &old, place).map(drop))?;
    add_version(store, &old.contents)
}
