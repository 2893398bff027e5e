//! Search by automaton, and conversion from and to the maps and sets of the `fst` crate.
//!
//! [`search`] takes any [`fst::Automaton`]: that crate's prefix and subsequence matchers and their
//! combinations, a regex DFA, or [`Fuzzy`] for edit distance. No fst is stored in a table; the
//! search runs on the ordinary key order.
//!
//! ```
//! use stillmap::fst::{Fuzzy, search};
//!
//! # let mut builder = stillmap::Builder::new();
//! # for word in ["cafe", "café", "cage", "coffee"] { builder.insert(word, "")?; }
//! # let mut bytes = Vec::new();
//! # builder.write_to(&mut bytes)?;
//! # let table = stillmap::Table::from_bytes(bytes)?;
//! let mut found = Vec::new();
//! for entry in search(&table, Fuzzy::new("café", 1))? {
//!     let (key, _value) = entry?;
//!     found.push(String::from_utf8_lossy(&key).into_owned());
//! }
//! assert_eq!(found, ["cafe", "café"]);
//! # Ok::<(), stillmap::Error>(())
//! ```

mod convert;
mod fuzzy;
mod search;

pub use convert::{export_set, import_map, import_set};
pub use fuzzy::{Fuzzy, FuzzyState};
pub use search::{Search, search};

pub use crate::read::tables::Tables;
