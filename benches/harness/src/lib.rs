//! What the benchmarks share: data sets, queries, timed loops and the report.

pub mod chart;
mod data;
pub mod function;
pub mod made_up;
pub mod os;
mod queries;
mod race;
pub mod report;
mod set;
mod store;

pub use data::Data;
pub use queries::{Mix, Queries};
pub use race::{Clock, Race, Times};
pub use set::{Set, Strings, scramble};
pub use store::{Contender, Get, Keys, Pattern, Store, digest, drive};
