//! The inherent reads of each kind of table, so that users need import no trait. They only name and
//! document calls of code that is written once, in `tables` and `prefixes`.

mod any_table;
mod disk_table;
pub(crate) mod prefixes;
mod table;
