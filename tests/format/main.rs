//! The code agrees with `format-spec/`. Its README says how to regenerate what is pinned here.

mod digests;
mod dump;
mod example;
mod golden;
mod listing;
mod rejections;
mod rows;
mod spec;
mod tokens;
mod values;
