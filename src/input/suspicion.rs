//! What the formats of text point out: things that are legal, but often a mistake.

use super::Settings;
use super::encoding::{Encoding, UTF8_MARK};
use super::lines::Line;
use super::report::Report;

/// Excel's way to name the delimiter, on a line above the data.
pub const EXCEL_HINT: &[u8] = b"sep=";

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
    if line.text.is_ascii() || settings.encoding == Encoding::Bytes {
        return;
    }
    if str::from_utf8(line.text).is_err() {
        report.notice(line.number, "bytes that are not UTF-8 are kept; --encoding converts them");
    } else if line.text.starts_with(UTF8_MARK) {
        report.notice(line.number, "a key begins with a byte-order mark, which is kept");
    }
}
