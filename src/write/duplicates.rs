//! What to do with a repeated key.

use std::str::FromStr;

use crate::{Error, Result};

/// What a [`Builder`](crate::Builder) does with a key that it is given more than once. A deletion
/// counts as an occurrence.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Duplicates {
    /// Fail with [`DuplicateKey`](crate::ErrorKind::DuplicateKey).
    #[default]
    Error,
    /// Keep the earliest.
    KeepFirst,
    /// Keep the latest, as a map would.
    KeepLast,
    /// Keep every value, in the order given. [`get_all`](crate::Table::get_all) gives them, and every
    /// other read gives the first. A deletion drops the values before it. One key's values together
    /// are under the limit for one value, and a build holds them in memory at once.
    KeepAll,
}

impl Duplicates {
    /// Every choice.
    pub fn all() -> impl Iterator<Item = Self> {
        [Self::Error, Self::KeepFirst, Self::KeepLast, Self::KeepAll].into_iter()
    }

    /// The choice's name, as [`FromStr`] and the command take it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Error => "error",
            Self::KeepFirst => "first",
            Self::KeepLast => "last",
            Self::KeepAll => "all",
        }
    }
}

impl FromStr for Duplicates {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        crate::error::choose("choice for duplicates", name, Self::all, Self::name)
    }
}
