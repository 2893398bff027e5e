//! cdb's text format: `+3,5:key->value` and a line end for each entry, then an empty line. A binary
//! cdb file is told from it here.

use std::io;

use super::cdb_binary::{self, Directory};
use super::encoding::{self, UTF8_MARK};
use super::lines::{LineEnd, skip_lines};
use super::report::{Error, Report, Result, excerpt};
use super::settings::check_lengths;
use super::window::Window;
use super::{Entry, Flag, Format, Parser, Settings, Sink, decompress};

pub const CDB: Format = Format {
    names: &["cdb"],
    extensions: &["cdb"],
    flags: &[Flag::Ragged, Flag::SkipLines, Flag::Encoding],
    parser: Parser::Bytes(read),
};

const ARROW: &[u8] = b"->";

/// Two lengths of twenty digits, and their punctuation.
const MAX_LENGTHS_LEN: usize = 43;

fn read(
    mut window: Window<'_>,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    let mut keys_end_in_zero = None;
    let sink = &mut |entry: Entry<'_>| {
        *keys_end_in_zero.get_or_insert(true) &= entry.key.ends_with(&[0]);
        sink(entry)
    };
    // A binary file has no magic number, and may begin like a compressed one by chance.
    if directory(&mut window, settings)?.is_none() {
        window = Window::new(decompress(window)?);
    }
    if let Some(directory) = directory(&mut window, settings)? {
        cdb_binary::read(window, directory, report, sink)?;
    } else {
        // Where a record comes first, the stream is bytes and has no encoding to detect.
        if lengths(window.peek(MAX_LENGTHS_LEN)?).is_none() {
            window = encoding::decode(window, settings.encoding, report)?;
        }
        read_text(window, settings, sink)?;
    }
    if keys_end_in_zero == Some(true) {
        let note = "every key ends in a zero byte, as Postfix and Exim may write them; it is kept, \
                    so look keys up with `get --hex` and a last 00";
        report.notes.push(note.into());
    }
    Ok(())
}

/// The directory, if a binary file comes next. Text whose first entry is mostly zeros can pass for
/// one, so what begins like text must leave no doubt.
fn directory(window: &mut Window<'_>, settings: &Settings) -> io::Result<Option<Directory>> {
    let head = window.peek(cdb_binary::HEAD_LEN)?;
    let text = head.strip_prefix(UTF8_MARK).unwrap_or(head).trim_ascii_start();
    let may_be_text = settings.skip_lines > 0 || lengths(text).is_some();
    Ok(Directory::find(head).filter(|found| found.is_certain || !may_be_text))
}

fn read_text(mut window: Window<'_>, settings: &Settings, sink: Sink<'_>) -> Result<()> {
    skip_lines(&mut window, LineEnd::Any, settings.skip_lines)?;
    let mut line = settings.skip_lines + 1;
    let mut is_closed = false;
    loop {
        if window.skip_line_end()? {
            line += 1;
            is_closed = true;
            continue;
        }
        // Between records, white space is no part of any.
        if window.skip(b" ")? || window.skip(b"\t")? || window.skip(b"\x1a")? {
            continue;
        }
        let head = window.peek(MAX_LENGTHS_LEN)?;
        if head.is_empty() {
            break;
        }
        let Some((key_len, value_len, head_len)) = lengths(head) else {
            let cause = format!(
                "expected a record such as +3,5:key->value, or a binary cdb file; found {}",
                excerpt(head)
            );
            return Err(Error::at(line, cause));
        };
        window.advance(head_len);
        check_lengths(key_len, value_len).map_err(|cause| Error::at(line, cause))?;

        // One more byte shows whether the record ends where its lengths say.
        let len = key_len + ARROW.len() + value_len;
        let bytes = window.peek(len + 1).map_err(|it| Error::reading(line, it))?;
        if bytes.len() < len {
            return Err(Error::at(line, "the input ends inside this record"));
        }
        let (key, rest) = bytes[..len].split_at(key_len);
        let (Some(value), None | Some(b'\n' | b'\r')) = (rest.strip_prefix(ARROW), bytes.get(len))
        else {
            let cause = format!(
                "the lengths {key_len},{value_len} do not fit {}; they count bytes, so a change \
                 of encoding or of line ends breaks them",
                excerpt(bytes)
            );
            return Err(Error::at(line, cause));
        };
        sink(Entry::written(key, value, line)).map_err(|cause| Error::at(line, cause))?;
        line += 1 + memchr::memchr_iter(b'\n', window.advance(len)).count() as u64;
        window.skip_line_end()?;
        is_closed = false;
    }
    if !is_closed && !settings.ragged {
        // It is all that tells a whole stream from one whose writer failed.
        let cause = "the closing empty line is missing, so the input may be cut short; --ragged \
                     reads it as it is";
        return Err(Error::at(line, cause));
    }
    Ok(())
}

/// The two numbers of `+3,5:`, and how many bytes that took.
fn lengths(head: &[u8]) -> Option<(usize, usize, usize)> {
    let (key_len, rest) = number(head.strip_prefix(b"+")?)?;
    let (value_len, rest) = number(rest.strip_prefix(b",")?)?;
    Some((key_len, value_len, head.len() - rest.strip_prefix(b":")?.len()))
}

/// Saturates, since any such length is past the limits.
fn number(text: &[u8]) -> Option<(usize, &[u8])> {
    let (digits, rest) = text.split_at(text.iter().take_while(|b| b.is_ascii_digit()).count());
    let append = |n: usize, digit: &u8| n.saturating_mul(10).saturating_add((digit - b'0').into());
    (!digits.is_empty()).then(|| (digits.iter().fold(0, append), rest))
}
