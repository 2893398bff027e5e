//! The lookup tables of mail servers, as Postfix's `postmap` reads them: a key, white space, and
//! the rest of the line. `#` begins a comment line, and white space a line that continues the last.

use super::lines::{Lines, STRAY_RETURN, is_blank};
use super::report::{Error, Report, Result, excerpt};
use super::settings::{MAX_KEY_LEN, key_too_long, max_row_len, value_too_long};
use super::suspicion::notice_encoding;
use super::window::{Window, make_room};
use super::{Entry, Flag, Format, Parser, Settings, Sink, ValueSource};

pub const MAP: Format = Format {
    names: &["map"],
    extensions: &[],
    flags: &[Flag::NoValue, Flag::Ragged, Flag::SkipLines, Flag::Encoding, Flag::LineEnd],
    parser: Parser::Text(read),
};

/// Room in an entry for the white space between its key and its value.
const PADDING: usize = 4096;

fn read(
    window: Window<'_>,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    let limit = max_row_len(PADDING);
    let check = |start: &[u8]| {
        let head = &start[..start.len().min(MAX_KEY_LEN + 1)];
        if !start.starts_with(b"#") && word_len(head) > MAX_KEY_LEN {
            Err(key_too_long())
        } else if start.len() > limit {
            Err(value_too_long())
        } else {
            Ok(())
        }
    };
    let mut lines = Lines::new(window, settings.line_end, settings.skip_lines)?;
    // An entry is whole only once the next one begins.
    let mut text = Vec::new();
    let mut first_line = None;
    while let Some(line) = lines.next(check)? {
        if is_blank(line.text) {
            report.blank_lines += 1;
            continue;
        }
        // Before comments are dropped, since the CR may be the end of one.
        if line.has_return {
            return Err(Error::at(line.number, STRAY_RETURN));
        }
        if line.text.trim_ascii_start().starts_with(b"#") {
            continue;
        }
        notice_encoding(&line, settings, report);
        if word_len(line.text) > 0 {
            if let Some(number) = first_line.replace(line.number) {
                deliver(&text, number, settings, report, sink)?;
            }
            text.clear();
        }
        let Some(number) = first_line else {
            let cause =
                "the line begins with white space, but there is no entry for it to continue";
            return Err(Error::at(line.number, cause));
        };
        if text.len().saturating_add(line.text.len()) > limit {
            return Err(Error::at(number, value_too_long()));
        }
        make_room(&mut text, line.text.len()).map_err(|it| Error::reading(number, it))?;
        text.extend_from_slice(line.text);
    }
    first_line.map_or(Ok(()), |number| deliver(&text, number, settings, report, sink))
}

fn deliver(
    text: &[u8],
    line: u64,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    let (key, rest) = text.split_at(key_len(text));
    let value = match rest.trim_ascii() {
        _ if settings.value == ValueSource::Nothing => &[],
        [] if !settings.ragged => {
            let cause = format!(
                "the key {} has no value; --ragged gives it an empty one, and --skip-lines N \
                 passes over a title",
                excerpt(key)
            );
            return Err(Error::at(line, cause));
        }
        value => value,
    };
    if key.ends_with(b":") {
        report
            .notice(line, "a key ends with a colon, as in an aliases file, and the colon is kept");
    }
    sink(Entry::written(key, value, line)).map_err(|cause| Error::at(line, cause))
}

fn word_len(text: &[u8]) -> usize {
    text.iter().position(u8::is_ascii_whitespace).unwrap_or(text.len())
}

/// An address may hold white space in its quoted first part, as `"john doe"@example.org` does.
fn key_len(text: &[u8]) -> usize {
    let quoted_len = match text {
        [b'"', rest @ ..] => memchr::memchr(b'"', rest).map_or(0, |at| at + 2),
        _ => 0,
    };
    let start = if text.get(quoted_len) == Some(&b'@') { quoted_len } else { 0 };
    start + word_len(&text[start..])
}
