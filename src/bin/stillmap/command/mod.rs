//! One module for each subcommand, with its arguments.

pub mod build;
pub mod diff;
pub mod dump;
pub mod export;
pub mod get;
mod history;
pub mod info;
pub mod join;
pub mod merge;
pub mod update;
pub mod verify;
pub mod versions;
