//! Bytes and numbers as people read and type them.

use std::fmt::Display;
use std::io::Write as _;
use std::path::Path;

pub use stillmap::printable as visible;

/// Writes a line to standard error. A message that cannot be delivered is no reason to stop.
pub fn say(message: impl Display) {
    let line = visible(message.to_string().as_bytes()) + "\n";
    _ = std::io::stderr().write_all(line.as_bytes());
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
