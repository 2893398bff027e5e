//! Making tables.

mod atomic_file;
mod builder;
mod by_name;
mod by_shard;
mod duplicates;
mod index;
mod memory;
mod optimize;
mod options;
mod progress;
mod records;
mod schema;
mod token_keys;
mod writer;

pub use atomic_file::AtomicFile;
pub use builder::Builder;
pub(crate) use by_shard::ShardSorter;
pub use duplicates::Duplicates;
pub use optimize::Optimize;
pub(crate) use optimize::Survey;
pub use options::Options;
pub use progress::{Phase, Progress};
pub(crate) use records::check_list_len;
pub use writer::Writer;
pub(crate) use writer::check_limits;
