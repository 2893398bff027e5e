//! From a key to its slot, to its record, to the answer.
//!
//! A lookup is stated once, in [`steps`], and runs on one of two *routes*. The [`checked`] route
//! handles every table and every key, checks the pages that it needs, and reports damage. The
//! [`fast`] route is the same steps, compiled for a table in memory whose pages have passed. It has
//! no errors: at anything rare it gives up, and the checked route goes on from there.
//!
//! [`copies`] chooses the route of a [`MappedTable`]. A [`batch`] takes the steps of many lookups in
//! turn, and a [`View`] takes them inside the caller's loop.

pub(crate) mod batch;
mod binned_entries;
mod checked;
mod copies;
mod fast;
mod fixed_entries;
mod mapped_table;
mod reply;
mod sieve;
mod steps;
mod view;

#[cfg(test)]
mod tests;

pub(crate) use mapped_table::MappedTable;
pub(crate) use reply::Reply;
pub(crate) use sieve::{Probe, Sieve, Words};
pub(crate) use steps::Asked;
pub(crate) use view::View;
