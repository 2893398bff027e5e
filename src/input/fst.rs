//! The sets and maps of the fst crate.

use std::io::Read;

use fst::Streamer;
use fst::raw::Fst;

use super::report::{Error, Report, Result, Unit};
use super::window::Window;
use super::{Entry, Form, Format, Parser, Settings, Sink, decompress};
use crate::Type;

pub const FST: Format =
    Format { names: &["fst"], extensions: &["fst"], flags: &[], parser: Parser::Bytes(read) };

/// The one version of the format that has a checksum, as a file begins with it.
const VERSION: u64 = 3;

fn read(
    window: Window<'_>,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    let (fst, value_type) = (verified(window)?, settings.types.value);
    // A set is stored as a map whose values are all zero; only a type tells them apart.
    let is_integer = value_type.is_some_and(Type::is_integer);
    let (mut stream, mut is_set) = (fst.stream(), !is_integer);
    while is_set && let Some((_, output)) = stream.next() {
        is_set = output.is_zero();
    }
    let as_number = is_integer || value_type == Some(Type::Text);
    let (mut stream, mut line) = (fst.stream(), 0);
    while let Some((key, output)) = stream.next() {
        line += 1;
        let mut give =
            |value: &[u8], form| sink(Entry { key, value, forms: [Form::Stored, form], line });
        let given = match (is_set, as_number) {
            (true, _) => give(b"", Form::Stored),
            (false, true) => give(output.value().to_string().as_bytes(), Form::Number),
            (false, false) => give(&output.value().to_be_bytes(), Form::Stored),
        };
        given.map_err(|cause| Error::at_key(line, key, &cause))?;
    }
    let note = match (is_set, as_number) {
        (true, _) => "read as a set, since it has no value but zero",
        (false, true) => "read as a map; each value is its number",
        (false, false) => "read as a map; each value is 8 big-endian bytes",
    };
    report.unit = Unit::Entry;
    report.notes.push(note.into());
    Ok(())
}

/// The fst crate may panic or loop on bad bytes, so it walks none whose checksum has not passed.
fn verified(window: Window<'_>) -> Result<Fst<Vec<u8>>> {
    let mut window = Window::new(decompress(window)?);
    match window.peek(size_of::<u64>())?.first_chunk().copied().map(u64::from_le_bytes) {
        Some(VERSION) => {}
        Some(1..VERSION) => {
            let cause =
                "an fst file from before fst 0.4 has no checksum, and cannot be read safely";
            return Err(Error::whole(cause));
        }
        _ => return Err(Error::whole("this is no fst file")),
    }
    let mut bytes = Vec::new();
    window.read_to_end(&mut bytes)?;
    let damaged = |_| Error::whole("the fst file is damaged or cut short");
    let fst = Fst::new(bytes).map_err(damaged)?;
    fst.verify().map_err(damaged)?;
    Ok(fst)
}
