//! Bytes and numbers as people read and type them.

use std::fmt::Display;
use std::io::Write as _;
use std::path::Path;

pub use stillmap::printable as visible;
use stillmap::{Quoted, Type};

/// Writes a line to standard error. A message that cannot be delivered is no reason to stop.
pub fn say(message: impl Display) {
    let line = visible(message.to_string().as_bytes()) + "\n";
    _ = std::io::stderr().write_all(line.as_bytes());
}

pub fn quoted(bytes: &[u8]) -> String {
    Quoted(bytes).to_string()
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
}
