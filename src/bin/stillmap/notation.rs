//! Keys and values by their types: from what people and files write to the stored bytes, and back.

use std::borrow::Cow;

use stillmap::input::parse_field;
use stillmap::rows::{Field, Schema};
use stillmap::{Quoted, Type, Types};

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
pub struct KeyNotation<'s> {
    pub kind: Option<Type>,
    /// Present if the keys are columns that no `kind` stands for.
    pub schema: Option<&'s Schema>,
    /// `--hex`, which spells the stored bytes whatever their type.
    pub is_hex: bool,
}

impl<'s> KeyNotation<'s> {
    pub fn new(schema: Option<&'s Schema>, types: Types, is_hex: bool) -> Self {
        // A column of bytes is written in hexadecimal.
        let is_digits = schema.is_some() && types.key == Some(Type::Bytes);
        let kind = if is_digits { Some(Type::Hex) } else { types.key };
        Self { kind, schema: schema.filter(|_| kind.is_none() && !is_hex), is_hex }
    }

    /// How many texts make a key.
    pub fn width(self) -> usize {
        self.schema.map_or(1, |schema| schema.keys().len())
    }

    /// A key from a text for each of its columns.
    pub fn parse_columns<'a>(self, given: &[&'a [u8]]) -> Result<Cow<'a, [u8]>, String> {
        let Some(schema) = self.schema else { return self.parse(given[0]) };
        let key = leading_fields(schema, given).and_then(|fields| schema.key(fields));
        key.map(Cow::Owned).map_err(|error| error.to_string())
    }

    /// The columns of a key, if it has several, are separated by tabs.
    #[inline]
    pub fn parse(self, given: &[u8]) -> Result<Cow<'_, [u8]>, String> {
        match self.kind {
            _ if self.schema.is_some() => {
                let texts = Vec::from_iter(given.split(|&byte| byte == b'\t'));
                match texts.len() == self.width() {
                    true => self.parse_columns(&texts),
                    false => Err(format!("{}, with tabs between them", self.demand())),
                }
            }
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

    /// What a key is made of, for a message.
    pub fn demand(self) -> String {
        let columns = self.schema.iter().flat_map(|schema| schema.keys());
        format!("a key has the columns {:?}", Vec::from_iter(columns.map(|it| it.name())))
    }
}

/// The fields of the first key columns.
pub fn leading_fields<'a>(schema: &Schema, given: &[&'a [u8]]) -> stillmap::Result<Vec<Field<'a>>> {
    schema.keys().iter().zip(given).map(|(column, text)| parse_field(column, text)).collect()
}
