//! Keys and values by their types: from what people and files write to the stored bytes, and back.

use std::borrow::Cow;

use stillmap::{Quoted, Type};

pub fn is_integer(kind: Option<Type>) -> bool {
    kind.is_some_and(Type::is_integer)
}

/// Whether people write the type as something other than its stored bytes.
#[inline]
pub fn is_in_digits(kind: Option<Type>) -> bool {
    kind.is_some_and(|kind| !kind.is_verbatim())
}

/// How people write the `stored` bytes.
#[inline]
pub fn shown(kind: Option<Type>, stored: &[u8]) -> stillmap::Result<Cow<'_, [u8]>> {
    match kind {
        Some(kind) if is_in_digits(Some(kind)) => kind.show(stored),
        _ => Ok(stored.into()),
    }
}

/// A stored key in a message.
pub fn named(kind: Option<Type>, key: &[u8]) -> String {
    kind.unwrap_or(Type::Bytes).quote(key)
}

/// How the user writes the keys that are asked for.
#[derive(Clone, Copy)]
pub struct KeyNotation {
    pub kind: Option<Type>,
    /// `--hex`, which spells the stored bytes whatever their type.
    pub is_hex: bool,
}

impl KeyNotation {
    #[inline]
    pub fn parse(self, given: &[u8]) -> Result<Cow<'_, [u8]>, String> {
        match self.kind {
            _ if self.is_hex => {
                Type::Hex.parse(given.strip_prefix(b"0x").unwrap_or(given)).map_err(|_| {
                    format!("--hex needs pairs of hexadecimal digits, not {}", Quoted(given))
                })
            }
            Some(kind) if !kind.is_verbatim() => {
                // pandas writes a column of integers so, as soon as one is missing.
                let whole = given.trim_ascii().strip_suffix(b".0").filter(|_| kind.is_integer());
                let given = whole.unwrap_or(given);
                kind.parse_loose(given).map_err(|cause| format!("the key {cause}"))
            }
            // A prefix or a bound of text may end inside a character.
            _ => Ok(given.into()),
        }
    }
}
