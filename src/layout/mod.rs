//! How entries lie in sections. Each layout's module has its facts, its writer and its steps of a
//! lookup side by side.

mod bisect;
pub(crate) mod blocks;
pub(crate) mod compare;
pub(crate) mod fixed;
mod geometry;
pub(crate) mod hashed;
pub(crate) mod key_index;
mod list;
pub(crate) mod metadata;
mod packed;
pub(crate) mod paged;
pub(crate) mod record;
mod sections;
pub(crate) mod sorted;
mod steps;
mod walk;
pub(crate) mod writing;

use std::fmt;
use std::str::FromStr;

pub(crate) use geometry::{FINGERPRINT_SLACK, Geometry, MAX_ENTRIES};
pub use list::Layout;
pub(crate) use list::with_layout;
pub(crate) use record::Record;
pub(crate) use sections::{Checked, Sections};
pub use steps::Lookup;
pub(crate) use steps::{Facts, Found, Place, Steps};
pub(crate) use walk::Walker;

use crate::format::Container;
use crate::{Error, Result};

/// The longest key that a table holds: 1 MiB.
pub const MAX_KEY_LEN: usize = 1 << 20;

/// The longest value that a table holds: 1 GiB.
pub const MAX_VALUE_LEN: usize = 1 << 30;

/// Checks a table's footer, in the way that its layout asks for.
pub(crate) fn open(container: &Container) -> Result<Geometry> {
    let number = container.summary.layout;
    let layout = Layout::all()
        .find(|layout| layout.facts().number == number)
        .ok_or_else(|| Error::too_new(format!("layout number {number}")))?;
    let mut geometry = Geometry::new(layout, container)?;
    with_layout!(layout, L => L::measure(&mut geometry, container))?;
    Ok(geometry)
}

impl Layout {
    /// The layout's name, as [`FromStr`] and the command take it.
    pub fn name(self) -> &'static str {
        self.facts().name
    }

    /// Whether the layout keeps keys in order, and so serves ranges, seeks and searches.
    pub fn is_ordered(self) -> bool {
        self.facts().is_ordered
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
