//! The `stillmap` command, run as a user runs it.

mod bad_tables;
mod build;
mod cdb;
mod columns;
mod csv;
mod deletions;
mod diff;
mod dump;
mod exchange;
mod folder;
mod get;
mod hex;
mod info;
mod join;
mod json;
mod jsonl;
mod map;
#[cfg(target_os = "linux")]
mod memory;
mod merge;
mod nearest;
#[cfg(target_os = "linux")]
mod outputs;
mod parquet;
mod parts;
#[cfg(target_os = "linux")]
mod permissions;
mod rows;
mod saved_files;
#[cfg(unix)]
mod signals;
#[path = "../faults/thinning.rs"]
mod thinning;
mod tsv;
mod types;
#[cfg(unix)]
mod unix_manners;
mod values;
