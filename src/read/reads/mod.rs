//! The inherent reads of each kind of table, so that users need import no trait. They only name and
//! document calls of code that is written once, in `tables` and `prefixes`. Those that scan are `#[inline]`, so that a
//! scan is compiled only in the programs that use it.

mod any_table;
mod disk_table;
pub(crate) mod prefixes;
mod table;
