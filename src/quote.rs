//! Bytes in messages.

use std::fmt;

/// Any bytes as text that cannot drive a terminal. Control characters, and bytes that are not UTF-8,
/// are escaped.
///
/// ```
/// assert_eq!(stillmap::printable(b"a\x1b[2J\t\xff\xc2\x9b\xc3\xa9\\"), r"a\x1b[2J\t\xff\u{9b}é\");
/// ```
pub fn printable(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for character in chunk.valid().chars() {
            match character {
                '\0'..' ' | '\x7f' => text.extend((character as u8).escape_ascii().map(char::from)),
                _ if character.is_control() => text.extend(character.escape_unicode()),
                _ => text.push(character),
            }
        }
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

/// A key as messages show it: [`printable`], in double quotes, and cut short if it is long. The
/// format `{:#}` gives single quotes.
#[derive(Clone, Copy, Debug)]
pub struct Quoted<'a>(pub &'a [u8]);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// Enough for a path or a URL.
        const SHOWN: usize = 300;
        let mark = if f.alternate() { '\'' } else { '"' };
        write!(f, "{mark}{}{mark}", printable(self.0.get(..SHOWN).unwrap_or(self.0)))?;
        if self.0.len() > SHOWN {
            write!(f, "... ({} bytes)", self.0.len())?;
        }
        Ok(())
    }
}
