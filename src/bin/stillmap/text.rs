//! Bytes and numbers as people read and type them.

use std::fmt::Display;
use std::io::Write as _;
use std::path::Path;

use stillmap::Type;

/// Writes a line to standard error. A message that cannot be delivered is no reason to stop.
pub fn say(message: impl Display) {
    let mut line = String::new();
    for character in message.to_string().chars() {
        push_visible(&mut line, character);
    }
    line.push('\n');
    _ = std::io::stderr().write_all(line.as_bytes());
}

/// Any bytes as text that cannot drive a terminal.
pub fn visible(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        chunk.valid().chars().for_each(|character| push_visible(&mut text, character));
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

fn push_visible(text: &mut String, character: char) {
    match u8::try_from(character) {
        Ok(byte) if byte.is_ascii_control() => text.extend(byte.escape_ascii().map(char::from)),
        _ if character.is_control() => text.extend(character.escape_unicode()),
        _ => text.push(character),
    }
}

/// A key in a message, cut short if it is long.
pub fn quoted(bytes: &[u8]) -> String {
    /// Enough for a path or a URL.
    const SHOWN: usize = 300;
    match bytes.get(..SHOWN) {
        Some(start) if bytes.len() > SHOWN => {
            format!("\"{}\"... ({} bytes)", visible(start), bytes.len())
        }
        _ => format!("\"{}\"", visible(bytes)),
    }
}

/// Whether a path stands for standard input or output.
pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// What messages call a file that is read.
pub fn input_name(path: &Path) -> String {
    if is_dash(path) { "standard input".into() } else { path.display().to_string() }
}

/// `1 entry`, `2 entries`.
pub fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

pub fn entries(count: u64) -> String {
    counted(count, "entry", "entries")
}

#[inline]
pub fn hex_digits(byte: u8) -> [u8; 2] {
    [byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)])
}

pub fn to_hex(bytes: &[u8]) -> String {
    bytes.iter().flat_map(|&byte| hex_digits(byte)).map(char::from).collect()
}

pub fn from_hex(text: &[u8]) -> Result<Vec<u8>, String> {
    let bytes = Type::Hex.parse(text.strip_prefix(b"0x").unwrap_or(text)).map(Vec::from);
    bytes.map_err(|_| format!("--hex needs pairs of hexadecimal digits, not {}", quoted(text)))
}

/// Reads `256M`, `1.5GiB` and the like. Every unit is a power of 1024.
pub fn parse_size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let shift = match unit.to_ascii_lowercase().as_str() {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(10),
        "m" | "mb" | "mib" => Some(20),
        "g" | "gb" | "gib" => Some(30),
        "t" | "tb" | "tib" => Some(40),
        _ => None,
    };
    match (number.trim().parse::<f64>(), shift) {
        (Ok(number), Some(shift)) if number >= 0.0 => {
            Ok((number * (1u64 << shift) as f64) as usize)
        }
        _ => Err("expected a size such as 256M or 2G".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_powers_of_1024() {
        assert_eq!(parse_size("256M"), Ok(256 << 20));
        assert_eq!(parse_size("1.5 GiB"), Ok(3 << 29));
        assert_eq!(parse_size("4096"), Ok(4096));
        for bad in ["", "M", "-1G", "12X", "1e9", "inf"] {
            assert!(parse_size(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn nothing_visible_is_a_control_character() {
        assert_eq!(visible(b"a\x1b[2J\t\xff\xc2\x9b\xc3\xa9\\"), r"a\x1b[2J\t\xff\u{9b}é\");
    }
}
