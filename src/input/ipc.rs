//! Arrow's own files and streams. Feather is another name for the files.
//!
//! The crate's readers allocate whatever a length claims, so the messages are read here.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_buffer::Buffer;
use arrow_ipc::reader::FileDecoder;
use arrow_ipc::{Block, Message, root_as_footer, root_as_message};
use arrow_schema::{DataType, Field, Schema};

use super::arrow::{Index, Selection, opaque};
use super::panics::guarded;
use super::report::{Error, Report, Result};
use super::window::check_room;
use super::{Flag, Format, Parser, Settings, Sink};

pub const ARROW: Format = Format {
    names: &["arrow", "feather", "ipc"],
    extensions: &["arrow", "arrows", "feather", "ipc"],
    flags: &[Flag::Key, Flag::Value, Flag::Columns, Flag::NoValue, Flag::Nulls],
    parser: Parser::Seeking(read, check_magic),
};

const MAGIC: &[u8] = b"ARROW1";

/// It comes before each message's length.
const MARKER: &[u8] = &[0xff; 4];

fn check_magic(head: &[u8]) -> Result<()> {
    match head {
        _ if head.starts_with(MAGIC) || head.starts_with(MARKER) => Ok(()),
        [b'F', b'E', b'A', b'1', ..] => {
            Err(Error::whole("this is version 1 of Feather; write version 2"))
        }
        _ => Err(Error::whole("this is no Arrow file; --format names another format")),
    }
}

fn damaged(how: impl std::fmt::Display) -> Error {
    Error::whole(format!("the Arrow file is damaged: {how}"))
}

fn read(mut file: File, settings: &Settings, report: &mut Report, sink: Sink<'_>) -> Result<()> {
    // A file has a footer that says where its messages lie. A stream begins with its schema.
    let (opening, schema, version, mut offsets);
    if take(&file, MAGIC.len() as i64, Vec::new())? == MAGIC {
        let end = file.seek(SeekFrom::End(-10)).map_err(damaged)?;
        let tail = take(&file, 10, Vec::new())?;
        let start = end.checked_sub(length(&tail) as u64).filter(|_| tail.ends_with(MAGIC));
        file.seek(SeekFrom::Start(start.ok_or_else(|| damaged("it is cut short"))?))?;
        opening = take(&file, length(&tail), Vec::new())?;
        let footer = root_as_footer(&opening).map_err(damaged)?;
        let blocks = footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten();
        offsets = Some(blocks.map(|block| block.offset() as u64));
        (schema, version) = (footer.schema(), footer.version());
    } else {
        file.rewind()?;
        opening = next_message(&file)?.ok_or_else(|| damaged("it has no schema"))?.1;
        let message = header(&opening)?;
        (schema, version, offsets) = (message.header_as_schema(), message.version(), None);
    }
    let schema = schema.filter(|it| it.endianness().equals_to_target_endianness());
    let fields = || Some(schema?.fields()?.iter().map(field_of).collect::<Vec<_>>());
    let fields = guarded(|| fields().ok_or("")).map_err(|_| {
        Error::whole("its schema is damaged, or has a type that Arrow does not know")
    })?;
    let mut notes = schema.and_then(|it| it.custom_metadata()).into_iter().flatten();
    let index = Index::new(notes.find(|it| it.key() == Some("pandas")).and_then(|it| it.value()));
    let selection =
        Selection::new(&Vec::from_iter(&fields), fields.len(), &index, settings, report)?;
    let mut projection = selection.places.clone();
    projection.dedup();
    let schema = Arc::new(Schema::new(fields));
    let width = selection.places.len();
    let mut decoder = FileDecoder::new(schema, version).with_projection(projection);

    let mut next_batch = || -> Result<Option<Vec<ArrayRef>>> {
        loop {
            match offsets.as_mut().map(Iterator::next) {
                Some(None) => return Ok(None),
                Some(Some(offset)) => _ = file.seek(SeekFrom::Start(offset)).map_err(damaged)?,
                None => {}
            }
            let Some((block, bytes)) = next_message(&file)? else {
                return offsets.as_ref().map_or(Ok(None), |_| Err(damaged("a batch is missing")));
            };
            let is_dictionary = header(&bytes)?.header_as_dictionary_batch().is_some();
            let bytes = Buffer::from_vec(bytes);
            if is_dictionary {
                guarded(|| decoder.read_dictionary(&block, &bytes)).map_err(damaged)?;
                continue;
            }
            let batch = guarded(|| decoder.read_record_batch(&block, &bytes)).map_err(damaged)?;
            let batch = batch.ok_or_else(|| damaged("a message is of no known kind"))?;
            return Ok(Some(batch.columns().iter().cycle().take(width).cloned().collect()));
        }
    };
    selection.read(std::iter::from_fn(|| next_batch().transpose()), settings, report, sink)
}

/// The crate does not know Polars' widest integers, but can pass over bytes of their width.
fn field_of(field: arrow_ipc::Field<'_>) -> Field {
    if field.type_as_int().is_some_and(|it| it.bitWidth() == 128) && field.dictionary().is_none() {
        let name = field.name().unwrap_or_default();
        return opaque(name, "Int128").with_data_type(DataType::FixedSizeBinary(16));
    }
    field.into()
}

/// A message is the marker, a length, a header of that length, and a body. One of no length ends a
/// stream, and is the only sign that it is whole.
fn next_message(file: &File) -> Result<Option<(Block, Vec<u8>)>> {
    let prefix = take(file, 8, Vec::new())?;
    let len = length(prefix.strip_prefix(MARKER).ok_or_else(|| damaged("a message is missing"))?);
    if len == 0 {
        return Ok(None);
    }
    let bytes = take(file, len, prefix)?;
    let (header_len, body_len) = (bytes.len(), header(&bytes)?.bodyLength());
    let bytes = take(file, body_len, bytes)?;
    let message = header(&bytes)?;
    let batch =
        message.header_as_record_batch().or_else(|| message.header_as_dictionary_batch()?.data());
    // A compressed buffer begins with its full length, which the crate reserves.
    for buffer in batch
        .filter(|it| it.compression().is_some())
        .and_then(|it| it.buffers())
        .into_iter()
        .flatten()
    {
        let start =
            bytes[header_len..].get(buffer.offset() as usize..).filter(|_| buffer.length() > 0);
        let len = start.and_then(<[u8]>::first_chunk).map_or(0, |&len| i64::from_le_bytes(len));
        check_room(usize::try_from(len).unwrap_or(0))?;
    }
    Ok(Some((Block::new(0, header_len as i32, body_len), bytes)))
}

fn header(message: &[u8]) -> Result<Message<'_>> {
    root_as_message(&message[8..]).map_err(damaged)
}

fn length(bytes: &[u8]) -> i64 {
    bytes.first_chunk().map_or(0, |&len| u32::from_le_bytes(len).into())
}

/// Adds the next `len` bytes of the file to `bytes`, which grows only as they arrive.
fn take(file: &File, len: i64, mut bytes: Vec<u8>) -> Result<Vec<u8>> {
    match file.take(len as u64).read_to_end(&mut bytes)? {
        read if read as i64 == len => Ok(bytes),
        _ => Err(damaged("it is cut short")),
    }
}
