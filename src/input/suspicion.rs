//! What the formats of text point out: things that are legal, but often a mistake.

use super::Settings;
use super::encoding::{Encoding, UTF8_MARK};
use super::lines::Line;
use super::report::Report;
use crate::bits;

/// Excel's way to name the delimiter, on a line above the data.
pub const EXCEL_HINT: &[u8] = b"sep=";

/// What marks a whole file, such as a title or an extra column, shows in this many entries.
pub const SEARCHED: u64 = 1000;

pub const LOOSE_ACCENT: &str = "a key has an accent apart from its letter, as macOS stores names; it is \
                                kept, so the key as people type it will be absent";

pub const FLOAT_KEYS: &str = "the keys are floats, and are stored as text such as 7.0; --key-type i64 \
                              makes integers of them, and --key-type text keeps them";

/// Whether a Latin letter is followed by a combining accent, from U+0300 on.
pub fn has_loose_accent(key: &[u8]) -> bool {
    let is_loose = |it: &[u8]| matches!(it, [b'a'..=b'z' | b'A'..=b'Z', 0xcc, 0x80..=0xa8]);
    key.windows(3).any(is_loose) && str::from_utf8(key).is_ok()
}

#[inline]
pub fn is_excel_hint(line: &Line<'_>, settings: &Settings, report: &mut Report) -> bool {
    let delimiter = settings.delimiter.unwrap_or(b'\t');
    let is_hint = line.number == 1
        && line.text.strip_prefix(EXCEL_HINT) == Some(&[delimiter])
        && settings.encoding != Encoding::Bytes;
    if is_hint {
        report.notice(line.number, "passed over Excel's `sep=` line");
    }
    is_hint
}

#[inline]
pub fn notice_quotes(key: &[u8], value: &[u8], line: u64, report: &mut Report) {
    if [key, value].iter().any(|field| matches!(field, [b'"', .., b'"'])) {
        report.notice(line, "quotes are kept as they are; --format csv removes them");
    }
}

#[inline]
pub fn notice_padding(key: &[u8], line: u64, report: &mut Report) {
    if key.trim_ascii().len() < key.len() {
        report.notice(line, "a key begins or ends with white space, which is kept");
    }
}

#[inline]
pub fn notice_padded_value(value: &[u8], line: u64, report: &mut Report) {
    if value.trim_ascii().len() < value.len() {
        report.notice(line, "a value begins or ends with white space, which is kept");
    }
}

#[inline]
pub fn notice_encoding(line: &Line<'_>, settings: &Settings, report: &mut Report) {
    // A word at a time to the end, where `is_ascii` ends with a loop that is mispredicted.
    let words = line.text.as_chunks().0.iter().chain(line.text.last_chunk());
    let all = words.fold(bits::word(line.text, 0), |all, word| all | u64::from_le_bytes(*word));
    if all & 0x8080_8080_8080_8080 == 0 || settings.encoding == Encoding::Bytes {
        return;
    }
    if str::from_utf8(line.text).is_err() {
        report.notice(line.number, "bytes that are not UTF-8 are kept; --encoding converts them");
    } else if line.text.starts_with(UTF8_MARK) {
        report.notice(line.number, "a key begins with a byte-order mark, which is kept");
    }
}
