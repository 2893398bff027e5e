//! Reading tables.

#![allow(clippy::duplicate_mod, reason = "each kind of table has reads.rs as a module")]

mod advice;
mod any_table;
mod batch;
mod cursor;
mod disk_table;
mod fixed_view;
pub(crate) mod iter;
mod map;
mod owned;
pub(crate) mod prefixes;
mod reader;
mod salvage;
mod table;
pub(crate) mod tables;
pub(crate) mod verify;

pub use advice::Advice;
pub use any_table::{Access, AnyTable};
use batch::Batch;
pub use cursor::Cursor;
pub use disk_table::DiskTable;
pub use fixed_view::FixedView;
pub use iter::Iter;
pub use map::Map;
pub use owned::{OwnedCursor, OwnedValue};
pub use reader::Reader;
pub(crate) use reader::{Backend, Bytes};
pub use salvage::Salvage;
pub use table::Table;
pub use verify::Verify;

/// A key and its value. The key is borrowed wherever it lies whole in a mapped table.
pub type Entry<'a, T = Table> = (std::borrow::Cow<'a, [u8]>, <T as Reader>::Value<'a>);
