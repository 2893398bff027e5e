//! The command line and its subcommands.

use clap::{Parser, Subcommand};

use crate::command::{build, diff, dump, export, get, info, join, merge, update, verify, versions};

/// Build and read stillmap tables: immutable, checksummed files that map keys to values
#[derive(Parser)]
#[command(name = "stillmap", version, propagate_version = true)]
#[command(after_help = "\
Examples:
  stillmap build fruit.tsv -o fruit.smap
  stillmap get fruit.smap apple
  stillmap dump fruit.smap --prefix a

Exit status:
  0  done
  1  a key is absent, or `diff` has found a difference
  2  bad usage, input or I/O
  3  the file is damaged, needs a later release, or is not a table")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    Build(Box<build::Args>),
    Get(get::Args),
    Dump(dump::Args),
    Join(Box<join::Args>),
    Info(info::Args),
    Verify(verify::Args),
    Merge(merge::Args),
    Diff(diff::Args),
    Export(export::Args),
    Update(Box<update::Args>),
    Compact(update::Compact),
    Rollback(versions::Rollback),
    Prune(versions::Prune),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(stillmap completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}
