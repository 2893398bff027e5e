//! How entries lie in sections. Each layout's module has its facts, its writer and its steps of a
//! lookup side by side.

pub(crate) mod binned;
mod bisect;
pub(crate) mod blocks;
pub(crate) mod compare;
pub(crate) mod fixed;
mod found;
mod geometry;
pub(crate) mod hashed;
pub(crate) mod key_index;
pub(crate) mod keys;
mod list;
pub(crate) mod metadata;
mod packed;
pub(crate) mod paged;
pub(crate) mod record;
mod sections;
pub(crate) mod sorted;
mod steps;
pub(crate) mod token_keys;
mod walk;
pub(crate) mod writing;

use std::fmt;
use std::str::FromStr;

pub(crate) use found::Found;
pub use found::Lookup;
pub(crate) use geometry::{FINGERPRINT_SLACK, Geometry, MAX_ENTRIES};
pub use list::Layout;
pub(crate) use list::with_layout;
pub(crate) use sections::{Checked, Sections};
pub(crate) use steps::{Facts, Indexing, Pace, Place, Steps, WithSteps};
pub use token_keys::KeyEncoding;
pub(crate) use walk::Walker;

use crate::phf::Scheme;
use crate::{Error, Result};

/// The longest key that a table holds: 1 MiB.
pub const MAX_KEY_LEN: usize = 1 << 20;

/// The longest value that a table holds: 1 GiB.
pub const MAX_VALUE_LEN: usize = 1 << 30;

impl Layout {
    /// The layout's name, as [`FromStr`] and the command take it.
    pub fn name(self) -> &'static str {
        self.facts().name
    }

    /// Whether the layout keeps keys in order, and so serves ranges, seeks and searches.
    pub fn is_ordered(self) -> bool {
        self.facts().is_ordered
    }

    /// As [`Steps::indexing`].
    pub(crate) fn indexing(self, scheme: Option<Scheme>, bits: Option<u8>) -> Result<Indexing> {
        with_layout!(self, L => L::indexing(scheme, bits))
    }
}

impl fmt::Display for Layout {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Layout {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        crate::error::choose("layout", name, Self::all, Self::name)
    }
}
