//! From an fst to a table, and from a table's keys to an fst.

use std::io::{self, BufWriter, Write};

use fst::Streamer;
use fst::raw::Fst;

use super::Tables;
use crate::phf::Scheme;
use crate::{
    Builder, Cursor, DiskTable, Duplicates, Encoding, Error, ErrorKind, Layout, Options, Reader,
    Result,
};

/// Inserts every entry of `map`, and returns how many there were. Each value becomes 8 big-endian
/// bytes. It takes one pass for the checksum, and one over the entries.
///
/// ```
/// let map = fst::Map::from_iter([("one", 1), ("two", 2)])?;
/// let (mut builder, mut bytes) = (stillmap::Builder::new(), Vec::new());
/// stillmap::fst::import_map(&map, &mut builder)?;
/// builder.write_to(&mut bytes)?;
///
/// let table = stillmap::Table::from_bytes(bytes)?;
/// assert_eq!(table.get("two")?, Some(&2u64.to_be_bytes()[..]));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// [`InvalidValue`](ErrorKind::InvalidValue), with nothing inserted, if the fst fails its checksum.
/// Also as for [`Builder::insert`].
///
/// # Panics
///
/// The `fst` crate may panic on a malformed fst that passes its checksum, or is too old to have one.
pub fn import_map<D: AsRef<[u8]>>(map: &fst::Map<D>, builder: &mut Builder) -> Result<u64> {
    import(map.as_fst(), |key, value| builder.insert(key, value.to_be_bytes()))
}

/// Inserts every key of `set` with an empty value, and returns how many there were. Errors and
/// panics as for [`import_map`].
pub fn import_set<D: AsRef<[u8]>>(set: &fst::Set<D>, builder: &mut Builder) -> Result<u64> {
    import(set.as_fst(), |key, _| builder.insert(key, b""))
}

fn import<D: AsRef<[u8]>>(
    source: &Fst<D>,
    mut insert: impl FnMut(&[u8], u64) -> Result<()>,
) -> Result<u64> {
    match source.verify() {
        Ok(()) | Err(fst::Error::Fst(fst::raw::Error::ChecksumMissing)) => {}
        Err(_) => {
            let detail = "the fst is damaged: it fails its checksum".into();
            return Err(ErrorKind::InvalidValue { detail }.into());
        }
    }
    let (mut stream, mut count) = (source.stream(), 0);
    while let Some((key, output)) = stream.next() {
        insert(key, output.value())?;
        count += 1;
    }
    Ok(count)
}

/// Writes the live keys of a table or a stack as an [`fst::Set`]. `sink` needs no buffer of its own.
///
/// Ordered layouts are streamed. The keys of the others are first sorted by a [`Builder`], into a
/// nameless file in the spill folder. Of `options`, only the memory limit, spill folder, threads
/// and progress have an effect.
///
/// ```
/// # let (mut builder, mut file) = (stillmap::Builder::new(), Vec::new());
/// # builder.insert("apple", "red")?;
/// # builder.write_to(&mut file)?;
/// let (table, mut bytes) = (stillmap::Table::from_bytes(file)?, Vec::new());
/// stillmap::fst::export_set(&table, &mut bytes, stillmap::Options::new())?;
/// assert!(fst::Set::new(bytes)?.contains("apple"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// [`Io`](ErrorKind::Io) if `sink` or that file fails, and
/// [`InvalidOption`](ErrorKind::InvalidOption) if the memory limit is too small. Also as for any read.
pub fn export_set(source: &impl Tables, mut sink: impl Write, options: Options) -> Result<()> {
    let options = (options.layout(Layout::Sorted).scheme(Scheme::default()))
        .fingerprint_bits(0)
        .value_alignment(1)
        .values(Encoding::Plain)
        .untyped()
        .duplicates(Duplicates::KeepFirst);
    options.check()?;
    let tables = source.as_tables();
    if tables.iter().all(is_ordered) {
        write_set(Cursor::new(tables), &mut sink)
    } else {
        write_set(sorted_keys(tables, options)?.cursor(), &mut sink)
    }
}

fn is_ordered(table: &impl Reader) -> bool {
    table.table_info().layout().is_ordered()
}

fn write_set(mut cursor: Cursor<'_, impl Reader>, sink: &mut dyn Write) -> Result<()> {
    let failed = |error| match error {
        fst::Error::Io(error) => Error::io("write the fst", error),
        fst::Error::Fst(error) => Error::io("write the fst", io::Error::other(error)),
    };
    let mut set = fst::SetBuilder::new(BufWriter::new(sink)).map_err(failed)?;
    while let Some(key) = cursor.next_key()? {
        set.insert(key).map_err(failed)?;
    }
    set.finish().map_err(failed)
}

/// An ordered table with the keys of `tables`, newest first, and no values.
fn sorted_keys(tables: &[impl Reader], options: Options) -> Result<DiskTable> {
    let dir = options.chosen_spill_dir();
    let mut file = tempfile::tempfile_in(&dir).map_err(|error| {
        Error::io(format!("create a file in {} to sort keys in", dir.display()), error)
    })?;
    let mut builder = Builder::with_options(options);
    for table in tables.chunks(1) {
        let mut cursor = Cursor::new(table).with_deleted();
        while cursor.next_key()?.is_some() {
            let key = cursor.key().unwrap_or_default();
            builder.push(key, (!cursor.is_deleted()).then_some(&[]))?;
        }
    }
    builder.write_to(&mut file)?;
    DiskTable::new(file)
}
