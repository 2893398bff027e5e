//! The questions whose answer is an entry near a key, for programs that choose one at run time.

use crate::{AnyTable, Entry, Error, Opened, Result, Type};

/// Which entry answers for a key that may not be stored itself. [`Opened::nearest`] takes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Nearest {
    /// The nearest at or below the key, as [`Table::get_le`](crate::Table::get_le) finds it.
    Floor,
    /// The nearest at or above the key, as [`Table::get_ge`](crate::Table::get_ge) finds it.
    Ceiling,
    /// The one that [`Table::longest_prefix`](crate::Table::longest_prefix) finds.
    LongestPrefix,
}

impl Nearest {
    /// Refuses a question that means nothing for keys of this type.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) for a prefix of keys that all have one
    /// width, where only the key itself could match.
    pub fn check(self, keys: Option<Type>) -> Result<()> {
        match (self, keys) {
            (Self::LongestPrefix, Some(kind @ (Type::U64 | Type::I64 | Type::Uuid | Type::Ip))) => {
                Err(Error::invalid_option(format!(
                    "keys of type {kind} have no prefixes; to find a key's range, store each range \
                     under its first key and ask for the floor"
                )))
            }
            _ => Ok(()),
        }
    }
}

impl Opened {
    /// The entry that answers for `key`. It costs and fails as the method that `which` names does.
    pub fn nearest(
        &self,
        which: Nearest,
        key: impl AsRef<[u8]>,
    ) -> Result<Option<Entry<'_, AnyTable>>> {
        let key = key.as_ref();
        let prefix = match (which, self) {
            (Nearest::Floor, Self::Table(table)) => return table.get_le(key),
            (Nearest::Floor, Self::Dataset(dataset)) => return dataset.get_le(key),
            (Nearest::Ceiling, Self::Table(table)) => return table.get_ge(key),
            (Nearest::Ceiling, Self::Dataset(dataset)) => return dataset.get_ge(key),
            (Nearest::LongestPrefix, Self::Table(table)) => table.longest_prefix(key)?,
            (Nearest::LongestPrefix, Self::Dataset(dataset)) => dataset.longest_prefix(key)?,
        };
        Ok(prefix.map(|(len, value)| (key.split_at(len).0.to_vec().into(), value)))
    }
}
