//! Perfect hash functions on their own, for when the keys and values are stored elsewhere.
//!
//! The default scheme is that of tables. For a large set, [`Scheme::Phast`] is smaller and faster.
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
mod batch;
mod builder;
pub(crate) mod directory;
mod entry;
mod function;
mod overflow;
mod route;
mod scheme;
pub(crate) mod solver;
mod sort;

mod displace;
mod odd_multiply_shift;

mod chd;
mod double_displacement;
mod fks;
mod hagerup_tholey;
mod oms_displacement;
mod pagh;
mod phast;
mod pilot;

pub use builder::Builder;
pub(crate) use chd::MAX_K;
pub use chd::{Chd, ChdCoding};
pub use function::Function;
pub use hagerup_tholey::HagerupTholey;
pub use pagh::{Pagh, PaghGroup};
pub(crate) use pilot::{OnlyPart, Unvetted, Vetted};
pub use scheme::Scheme;
