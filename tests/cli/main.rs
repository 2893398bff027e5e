//! The `stillmap` command, run as a user runs it.

mod bad_tables;
mod build;
mod cdb;
mod csv;
mod dump;
mod exchange;
mod folder;
mod get;
mod info;
mod jsonl;
mod merge;
#[cfg(target_os = "linux")]
mod outputs;
#[cfg(target_os = "linux")]
mod permissions;
mod saved_files;
#[cfg(unix)]
mod signals;
mod tsv;
#[cfg(unix)]
mod unix_manners;
