//! A key and a value on each line, both in hexadecimal, as `dump --format hex` writes them.

use memchr::{memchr, memchr2};

use super::lines::{LineEnd, Lines, is_blank};
use super::report::{Error, Header, Report, Result, excerpt};
use super::settings::{MAX_KEY_LEN, MAX_VALUE_LEN, key_too_long, value_too_long};
use super::window::{Window, make_room};
use super::{Entry, Flag, Form, Format, Parser, Settings, Sink};

pub const HEX: Format = Format {
    names: &["hex"],
    extensions: &[],
    flags: &[Flag::Header, Flag::Nulls, Flag::Ragged, Flag::SkipLines, Flag::Encoding],
    parser: Parser::Text(read),
};

/// Room in a field for a prefix and the white space around it.
const PADDING: usize = 64;

fn read(
    window: Window<'_>,
    settings: &Settings,
    report: &mut Report,
    sink: Sink<'_>,
) -> Result<()> {
    let room_for = |bytes: usize| bytes.saturating_mul(2).saturating_add(PADDING);
    let check = |start: &[u8]| {
        let key_len = memchr2(b'\t', b' ', start).unwrap_or(start.len());
        if key_len > room_for(MAX_KEY_LEN) {
            Err(key_too_long())
        } else if start.len() - key_len > room_for(MAX_VALUE_LEN) {
            Err(value_too_long())
        } else {
            Ok(())
        }
    };
    // A digit is never a CR, so none is data.
    let mut lines = Lines::new(window, LineEnd::Any, settings.skip_lines)?;
    let mut header = Header { is_due: settings.header == Some(true) };
    let (mut key, mut value) = (Vec::new(), Vec::new());
    while let Some(line) = lines.next(check)? {
        let at_line = |cause| Error::at(line.number, cause);
        // A tab alone is how `dump` writes the empty key with the empty value.
        if line.text != b"\t" && is_blank(line.text) {
            report.blank_lines += 1;
            continue;
        }
        if header.takes(line.number, line.text, report) {
            continue;
        }
        let text = &line.text[line.text.iter().take_while(|&&byte| byte == b' ').count()..];
        let gap = memchr2(b'\t', b' ', text);
        let (key_digits, value_digits) = text.split_at(gap.unwrap_or(text.len()));
        decode("key", key_digits, &mut key).map_err(at_line)?;
        if gap.is_none() && !settings.ragged {
            return Err(at_line(format!(
                "no tab follows the key {}; --ragged gives such a key an empty value",
                excerpt(text)
            )));
        }
        let value_digits = match value_digits
            .get(1..)
            .and_then(|it| memchr(b'\t', it).map(|at| it.split_at(at)))
        {
            Some((first, rest)) if !is_blank(first) && !is_blank(rest) => {
                settings.ragged.then_some(first).ok_or_else(|| {
                    at_line("more columns follow the value; --ragged ignores them".into())
                })?
            }
            _ => value_digits,
        };
        decode("value", value_digits.trim_ascii(), &mut value).map_err(at_line)?;
        if key.is_empty() {
            report.notice(line.number, "the key is empty");
        }
        let is_null = |bytes: &Vec<u8>| settings.form_of(bytes, false) == Form::Null;
        let forms = [&key, &value].map(|it| if is_null(it) { Form::Null } else { Form::Stored });
        sink(Entry { key: &key, value: &value, forms, line: line.number }).map_err(at_line)?;
    }
    Ok(())
}

/// Takes either letter case, and a spreadsheet's quotes.
fn decode(what: &str, text: &[u8], bytes: &mut Vec<u8>) -> Result<(), String> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let ([b'"', bare @ .., b'"'] | bare) = text;
    let (pairs, odd) = crate::Type::hex_digits_of(bare).as_chunks();
    bytes.clear();
    make_room(bytes, pairs.len()).map_err(|error| error.to_string())?;
    bytes.extend(
        pairs.iter().map_while(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)),
    );
    if bytes.len() < pairs.len() || !odd.is_empty() {
        return Err(format!(
            "the {what} {} is not pairs of hexadecimal digits; --skip-lines N passes over a title",
            excerpt(text)
        ));
    }
    Ok(())
}
