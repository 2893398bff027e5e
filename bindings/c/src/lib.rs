//! stillmap for C. The doc comments of the public items become `include/stillmap.h`.
//!
//! Every exported function is unsafe in the same way: its pointers must be null or be what the
//! header says, and must keep to its rules on ownership and threads. That is the reason for each
//! unsafe operation in them, so it is not repeated there.

#![allow(unsafe_op_in_unsafe_fn, clippy::missing_safety_doc, reason = "see above")]
#![cfg_attr(not(test), deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used))]

#[cfg(panic = "abort")]
compile_error!("the header promises that a panic becomes an error, which needs unwinding");

// In the order of the header.
mod error;

mod arguments;

mod open;

mod dataset;

mod get;

mod chain;
mod cursor;

mod inspect;

mod rows;

mod options;

mod sink;

mod write;
