//! Builders, writers and merges.

use std::ffi::{c_char, c_int, c_void};

use crate::arguments::{bytes, create, exclusive, result, shared, text};
use crate::cursor::DeletedKeys;
use crate::error::{Error, Result, free, guard};
use crate::open::{Table, Tables};
use crate::options::{Options, or_default};
use crate::sink::{Output, Sink};

/// Collects entries in any order, within the memory limit. Free it with stillmap_builder_free,
/// whether or not it was finished.
pub struct Builder(Option<stillmap::Builder>);

/// Streams a table from keys in ascending order of their bytes. Free it with stillmap_writer_free,
/// whether or not it was finished.
pub struct Writer(Option<(stillmap::Writer<Output>, Output)>);

fn unfinished<T>(state: Option<T>, name: &str) -> Result<T> {
    state.ok_or_else(|| {
        Error::argument(format_args!("stillmap_{name}_finish has used up this {name}"))
    })
}

/// Makes a builder. `options` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_builder_new(
    options: *const Options,
    builder: *mut *mut Builder,
) -> *mut Error {
    create(builder, "builder", || {
        let options = or_default(options);
        options.check()?;
        Ok(Builder(Some(stillmap::Builder::with_options(options))))
    })
}

/// Adds a copy of an entry. A refused entry leaves the builder as it was, but after an I/O error
/// every call fails. A repeated key is noticed only by stillmap_builder_finish.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_builder_insert(
    builder: *mut Builder,
    key: *const c_void,
    key_len: usize,
    value: *const c_void,
    value_len: usize,
) -> *mut Error {
    guard(|| {
        let builder = unfinished(exclusive(builder, "builder")?.0.as_mut(), "builder")?;
        Ok(builder.insert(bytes(key, key_len, "key")?, bytes(value, value_len, "value")?)?)
    })
}

/// Records that a key is deleted, which hides it in the older tables of a stack. It counts as an
/// occurrence of the key, and fails as an insertion does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_builder_delete(
    builder: *mut Builder,
    key: *const c_void,
    key_len: usize,
) -> *mut Error {
    guard(|| {
        let builder = unfinished(exclusive(builder, "builder")?.0.as_mut(), "builder")?;
        Ok(builder.delete(bytes(key, key_len, "key")?)?)
    })
}

/// Like stillmap_options_metadata, at any time before the builder is finished.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_builder_metadata(
    builder: *mut Builder,
    name: *const c_char,
    value: *const c_void,
    value_len: usize,
) -> *mut Error {
    guard(|| {
        let builder = unfinished(exclusive(builder, "builder")?.0.as_mut(), "builder")?;
        builder.set_metadata(text(name, "name")?, bytes(value, value_len, "value")?);
        Ok(())
    })
}

/// Sorts the entries and writes the table. If the sink cannot be opened, the builder keeps its
/// entries for another try. After any other outcome it can only be freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_builder_finish(
    builder: *mut Builder,
    sink: *const Sink,
) -> *mut Error {
    guard(|| {
        let Builder(builder) = exclusive(builder, "builder")?;
        let mut output = Output::open(sink)?;
        unfinished(builder.take(), "builder")?.write_to(&mut output)?;
        output.publish()
    })
}

/// Frees a builder.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_builder_free(builder: *mut Builder) {
    free(builder);
}

/// Makes a writer. `options` may be NULL. A repeated key is an error unless "duplicates" is "all".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_writer_new(
    options: *const Options,
    sink: *const Sink,
    writer: *mut *mut Writer,
) -> *mut Error {
    create(writer, "writer", || {
        let output = Output::open(sink)?;
        Ok(Writer(Some((stillmap::Writer::new(output.clone(), or_default(options))?, output))))
    })
}

/// Adds an entry whose key is above all before it. A refused entry leaves the writer as it was, but
/// after an I/O error every call fails.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_writer_insert(
    writer: *mut Writer,
    key: *const c_void,
    key_len: usize,
    value: *const c_void,
    value_len: usize,
) -> *mut Error {
    guard(|| {
        let (writer, _) = unfinished(exclusive(writer, "writer")?.0.as_mut(), "writer")?;
        Ok(writer.insert(bytes(key, key_len, "key")?, bytes(value, value_len, "value")?)?)
    })
}

/// Records that a key is deleted, under the same rules as an insertion.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_writer_delete(
    writer: *mut Writer,
    key: *const c_void,
    key_len: usize,
) -> *mut Error {
    guard(|| {
        let (writer, _) = unfinished(exclusive(writer, "writer")?.0.as_mut(), "writer")?;
        Ok(writer.delete(bytes(key, key_len, "key")?)?)
    })
}

/// Like stillmap_options_metadata, at any time before the writer is finished. So it can store
/// statistics of the entries.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_writer_metadata(
    writer: *mut Writer,
    name: *const c_char,
    value: *const c_void,
    value_len: usize,
) -> *mut Error {
    guard(|| {
        let (writer, _) = unfinished(exclusive(writer, "writer")?.0.as_mut(), "writer")?;
        writer.set_metadata(text(name, "name")?, bytes(value, value_len, "value")?);
        Ok(())
    })
}

/// About how large the table would be if it were finished now, without its index and before its
/// values are shared or compressed. An engine can start a new table once this passes a limit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_writer_bytes_written(
    writer: *mut Writer,
    bytes: *mut u64,
) -> *mut Error {
    guard(|| {
        let bytes = result(bytes, "bytes")?;
        *bytes = unfinished(shared(writer, "writer")?.0.as_ref(), "writer")?.0.bytes_written();
        Ok(())
    })
}

/// Writes the rest of the table, and publishes it if the sink is a path. Whatever the outcome, the
/// writer can then only be freed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_writer_finish(writer: *mut Writer) -> *mut Error {
    guard(|| {
        let (writer, output) = unfinished(exclusive(writer, "writer")?.0.take(), "writer")?;
        writer.finish()?;
        output.publish()
    })
}

/// Frees a writer. If it was not finished, nothing is published.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_writer_free(writer: *mut Writer) {
    free(writer);
}

/// Writes one table that reads as `stack` does. `stack` may be a single table, and the sink's path may
/// be that of one of its tables. `deleted` is a stillmap_deleted_keys, and `options` may be NULL.
///
/// A dataset gives its entries, and no deleted keys.
///
/// The tables' types, value alignment and several values for a key carry over. So does the oldest
/// table's way of storing values, unless the options name one. All else, the layout and the metadata
/// too, comes from the options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn stillmap_merge(
    stack: *const Table,
    deleted: c_int,
    options: *const Options,
    sink: *const Sink,
) -> *mut Error {
    guard(|| {
        let table = shared(stack, "stack")?;
        let deleted = match DeletedKeys::from_number(deleted)? {
            // What a dataset's updates have deleted is not among its entries.
            _ if matches!(table.tables, Tables::Dataset(_)) => stillmap::DeletedKeys::Drop,
            DeletedKeys::Keep => stillmap::DeletedKeys::Keep,
            DeletedKeys::Drop => stillmap::DeletedKeys::Drop,
        };
        let mut output = Output::open(sink)?;
        table.to_stack()?.merge_to(&mut output, or_default(options), deleted)?;
        output.publish()
    })
}
