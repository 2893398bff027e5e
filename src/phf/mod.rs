//! Perfect hash functions on their own, for when the keys and values are stored elsewhere.
//!
//! ```
//! use stillmap::phf::Builder;
//!
//! let keys = [0, 100, 200, 300];
//! let function = Builder::new().build(&keys)?;
//! let mut indices: Vec<u64> = function.index_batch(&keys).collect();
//! indices.sort();
//! assert_eq!(indices, [0, 1, 2, 3]);
//! # Ok::<(), stillmap::Error>(())
//! ```

pub(crate) mod assemble;
mod builder;
pub(crate) mod directory;
mod entry;
mod function;
mod overflow;
mod scheme;
pub(crate) mod solver;

mod displace;
mod odd_multiply_shift;

mod chd;
mod double_displacement;
mod fks;
mod hagerup_tholey;
mod oms_displacement;
mod pagh;
mod pilot;

pub use builder::Builder;
pub(crate) use chd::MAX_K;
pub use chd::{Chd, ChdCoding};
pub use function::Function;
pub use hagerup_tholey::HagerupTholey;
pub use pagh::{Pagh, PaghGroup};
use pilot::Bucket;
pub(crate) use pilot::{OnlyPart, Unvetted, Vetted};
pub use scheme::Scheme;
