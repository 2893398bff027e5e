//! What a table says about itself, and whether it is whole.

use std::ffi::{c_char, c_int};

use stillmap::{AnyTable, Type, Verify};

use crate::arguments::{Bytes, choice, exclusive, result, shared, text};
use crate::error::{Error, Result, guard};
use crate::get::Buffer;
use crate::open::Table;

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

fn only_table(table: &Table) -> Result<&AnyTable> {
    match table.stack.tables() {
        [table] => Ok(table),
        tables => Err(Error::argument(format_args!(
            "this call describes one table, but `table` is a stack of {}",
            tables.len()
        ))),
    }
}

/// Describes a table. It refuses a stack of several.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_table_info(table: *const Table, info: *mut Info) -> *mut Error {
    guard(|| {
        let (place, handle) = (result(info, "info")?, shared(table, "table")?);
        let table = only_table(handle)?;
        let (info, types) = (table.info(), table.types()?);
        *place = Info {
            entries: info.entries(),
            deleted: info.deleted(),
            bytes: info.bytes(),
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
        let (value, table) = (result(value, "value")?, only_table(shared(table, "table")?)?);
        let (name, buffer) = (text(name, "name")?, exclusive(buffer, "buffer")?);
        if let Some(found) = table.metadata()?.remove(name) {
            *value = buffer.hold(found.into());
        }
        Ok(())
    })
}

/// Reads and checks the whole of a table, or of each table of a stack. `depth` is a stillmap_depth.
/// Lookups do not need it, since each checks the bytes that its answer rests on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_verify(table: *const Table, depth: c_int) -> *mut Error {
    guard(|| {
        let all = [(Depth::Checksums, Verify::Checksums), (Depth::Full, Verify::Full)];
        let (_, depth) = choice(depth, &all, |it| it.0 as c_int, "stillmap_depth")?;
        let tables = shared(table, "table")?.stack.tables();
        Ok(tables.iter().try_for_each(|table| table.verify(depth))?)
    })
}

/// The library's version, such as "0.1.2". The string lives for ever.
#[unsafe(no_mangle)]
pub extern "C" fn stillmap_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}
