//! What the fuzz targets share.

#[path = "../../tests/faults/craft.rs"]
pub mod craft;
pub mod errors;
pub mod folders;
pub mod loose;
pub mod model;
pub mod reads;
pub mod rows;
pub mod seeds;
pub mod typed;
