//! What a table says about itself, and whether it is whole.

use std::ffi::{c_char, c_int};

use stillmap::{Opened, Type, Verify};

use crate::arguments::{Bytes, choice, exclusive, result, shared, text};
use crate::error::{Error, Result, guard};
use crate::get::Buffer;
use crate::open::{Table, Tables, either};

/// A table's counts and settings. The names are those that stillmap_options_set takes, and each
/// ends in a zero byte.
#[repr(C)]
#[derive(Default)]
pub struct Info {
    /// The number of keys that have a value.
    pub entries: u64,
    /// The number of deleted keys.
    pub deleted: u64,
    /// The size of the file.
    pub bytes: u64,
    pub layout: [c_char; 32],
    pub scheme: [c_char; 32],
    /// How each value is stored.
    pub values: [c_char; 32],
    /// Empty if the table records none.
    pub key_type: [c_char; 32],
    /// Empty if the table records none.
    pub value_type: [c_char; 32],
    pub fingerprint_bits: u32,
    /// Each value starts at a multiple of this in the file. A copy in a buffer may lie anywhere.
    pub value_alignment: u32,
    /// Whether the layout keeps keys in order.
    pub is_ordered: bool,
    /// Whether a key may have several values.
    pub has_lists: bool,
    /// See stillmap_buffer.
    pub lends_values: bool,
    /// Zeros. A later release can put fields here, and still fill the struct of a program built today.
    pub reserved: [u64; 16],
}

/// How deeply stillmap_verify checks.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum Depth {
    /// Every byte against its checksum. This finds any accident since the table was written.
    Checksums = 0,
    /// Also that a lookup of every key reaches it, and that the order and the counts hold.
    Full = 1,
}

fn terminated(name: &str) -> [c_char; 32] {
    let mut field = [0; 32];
    field.iter_mut().take(31).zip(name.bytes()).for_each(|(place, byte)| *place = byte as c_char);
    field
}

/// Refuses a stack of several tables.
fn describable(table: &Table) -> Result<Opened> {
    match &table.tables {
        Tables::Dataset(version) => Ok(Opened::Dataset(version.dataset.clone())),
        Tables::Stack(stack) if let [table] = stack.tables() => Ok(Opened::Table(table.clone())),
        Tables::Stack(stack) => Err(Error::argument(format_args!(
            "this call describes one table, but `table` is a stack of {}",
            stack.tables().len()
        ))),
    }
}

/// Describes a table. It refuses a stack of several. Of a dataset it gives the entries of the version,
/// the size of all its files, and the settings of its shards.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_table_info(table: *const Table, info: *mut Info) -> *mut Error {
    guard(|| {
        let (place, handle) = (result(info, "info")?, shared(table, "table")?);
        let (opened, stack) = (describable(handle)?, handle.to_stack()?);
        let (info, deleted) = match &opened {
            Opened::Table(table) => (table.info(), table.info().deleted()),
            Opened::Dataset(dataset) => (dataset.shard_info(0)?, 0),
        };
        let types = opened.types()?;
        *place = Info {
            entries: opened.len(),
            deleted,
            bytes: stack.tables().iter().map(|table| table.info().bytes()).sum(),
            layout: terminated(info.layout().name()),
            scheme: terminated(info.scheme_name()),
            values: terminated(info.values().name()),
            key_type: terminated(types.key.map_or("", Type::name)),
            value_type: terminated(types.value.map_or("", Type::name)),
            fingerprint_bits: info.fingerprint_bits().into(),
            value_alignment: info.value_alignment() as u32,
            is_ordered: info.layout().is_ordered(),
            has_lists: info.has_lists(),
            lends_values: handle.lends_values,
            reserved: [0; 16],
        };
        Ok(())
    })
}

/// Copies into `buffer` the metadata that is stored under `name`. `value->data` is NULL if
/// there is no such name. It refuses a stack of several tables.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_table_metadata(
    table: *const Table,
    name: *const c_char,
    buffer: *mut Buffer,
    value: *mut Bytes,
) -> *mut Error {
    guard(|| {
        let (value, table) = (result(value, "value")?, shared(table, "table")?);
        describable(table)?;
        let (name, buffer) = (text(name, "name")?, exclusive(buffer, "buffer")?);
        if let Some(found) = either!(table, it => it.metadata())?.remove(name) {
            *value = buffer.hold(found.into());
        }
        Ok(())
    })
}

/// Reads and checks the whole of a table, or of each table of a stack or a dataset. `depth` is a
/// stillmap_depth. Lookups do not need it, since each checks the bytes that its answer rests on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_verify(table: *const Table, depth: c_int) -> *mut Error {
    guard(|| {
        let all = [(Depth::Checksums, Verify::Checksums), (Depth::Full, Verify::Full)];
        let (_, depth) = choice(depth, &all, |it| it.0 as c_int, "stillmap_depth")?;
        Ok(match &shared(table, "table")?.tables {
            Tables::Stack(stack) => stack.tables().iter().try_for_each(|it| it.verify(depth)),
            Tables::Dataset(version) => version.dataset.verify(depth),
        }?)
    })
}

/// The library's version, such as "0.1.2". The string lives for ever.
#[unsafe(no_mangle)]
pub extern "C" fn stillmap_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
