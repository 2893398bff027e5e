//! Recent writes over a stack of tables.
//!
//! The tiers, newest first, are the *live* tier, which takes all writes; a *sealed* tier, which
//! was live until a compaction began; and the tables. The first tier that knows a key answers. In
//! an [`Overlay`], a sled tree stands in the place of the first two.

mod background;
mod batch;
mod compact;
mod config;
#[cfg(test)]
mod crash_tests;
mod delta;
mod disk;
mod durable;
mod folder;
mod iter;
mod journal;
mod manifest;
mod map;
mod migrate;
mod names;
mod operations;
mod overlay;
mod schedule;
#[cfg(test)]
mod simulation;
mod store;
mod table_file;
mod tree;
mod value;
mod view;

use std::sync::{LockResult, PoisonError};

pub use batch::Batch;
pub use config::Config;
pub use iter::Iter;
pub use operations::CompareAndSwapError;
pub use overlay::Overlay;
pub use table_file::open_stack;
pub use tree::TieredTree;
pub use value::Value;

/// What a tier holds for a key that it knows: a value, or `None` for a deletion.
type Record = Option<Value>;

/// Marks a point between two changes to the folder, at which the crash tests stop a process.
macro_rules! step {
    ($name:literal) => {
        #[cfg(test)]
        super::crash_tests::reach($name);
    };
}
use step;

/// What these locks guard is changed by none of the caller's code, so a panic leaves it whole.
fn unpoisoned<T>(result: LockResult<T>) -> T {
    result.unwrap_or_else(PoisonError::into_inner)
}
