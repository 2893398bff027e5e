//! The command line: the subcommands, and the options that `build` and `merge` share.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use stillmap::phf::Scheme;
use stillmap::{Duplicates, Info, Layout, Options};

use crate::command::{build, dump, export, get, info, merge, verify};
use crate::destination::{folder_of, output_name};
use crate::failure::Result;
use crate::text::{entries, parse_size, say};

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
  1  a key is absent
  2  bad usage, input or I/O
  3  a table is damaged, too new, or no table")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    Build(Box<build::Args>),
    Get(get::Args),
    Dump(dump::Args),
    Info(info::Args),
    Verify(verify::Args),
    Merge(merge::Args),
    Export(export::Args),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(stillmap completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum DuplicatePolicy {
    Error,
    First,
    Last,
}

#[derive(Args)]
#[command(next_help_heading = "Table options")]
pub struct TableOptions {
    /// The table to write, whole or not at all; `-` is standard output
    #[arg(short, long, value_name = "TABLE")]
    pub output: PathBuf,
    /// How the entries lie in the file [default: sorted]
    #[arg(long, value_parser = layout_parser())]
    layout: Option<Layout>,
    /// The perfect hash function [default: pilot; chd for the paged layout]
    #[arg(long, value_parser = scheme_parser())]
    scheme: Option<Scheme>,
    /// Which entry of a repeated key to keep [default: error; first for merge]
    #[arg(long, value_name = "WHICH")]
    pub duplicates: Option<DuplicatePolicy>,
    /// Bits a key that turn absent keys away early: 0, 8 or 16 [default: 8; paged has none]
    #[arg(long, value_name = "BITS")]
    fingerprint_bits: Option<u8>,
    /// Store a named note in the table; may be repeated
    #[arg(long, value_name = "NAME=TEXT", value_parser = parse_metadata)]
    metadata: Vec<(String, String)>,
    /// Spill to disk rather than use more memory than this; at least 16M [default: 1G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    memory: Option<usize>,
    /// Where to spill [default: the output's folder]
    #[arg(long, value_name = "FOLDER")]
    spill_dir: Option<PathBuf>,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Show no progress and no summary
    #[arg(short, long)]
    pub quiet: bool,
}

impl TableOptions {
    pub fn to_options(&self) -> Result<Options> {
        let mut options = Options::new().spill_dir(self.spill_dir());
        if let Some(layout) = self.layout {
            options = options.layout(layout);
        }
        if let Some(scheme) = self.scheme {
            options = options.scheme(scheme);
        }
        if let Some(policy) = self.duplicates {
            options = options.duplicates(match policy {
                DuplicatePolicy::Error => Duplicates::Error,
                DuplicatePolicy::First => Duplicates::KeepFirst,
                DuplicatePolicy::Last => Duplicates::KeepLast,
            });
        }
        if let Some(bits) = self.fingerprint_bits {
            options = options.fingerprint_bits(bits);
        }
        if let Some(bytes) = self.memory {
            options = options.memory_limit(bytes);
        }
        if let Some(threads) = self.threads {
            options = options.threads(threads);
        }
        for (name, text) in &self.metadata {
            options = options.metadata(name, text.as_bytes());
        }
        options.check()?;
        Ok(options)
    }

    /// The system's temporary folder may be memory, so the output's comes first.
    pub fn spill_dir(&self) -> PathBuf {
        let beside_output = || folder_of(&self.output).map(PathBuf::from);
        self.spill_dir.clone().or_else(beside_output).unwrap_or_else(std::env::temp_dir)
    }

    /// Closes with the notes and a line on the table that was written.
    pub fn summarise(&self, notes: &[String], info: &Info) {
        if self.quiet {
            return;
        }
        notes.iter().for_each(say);
        let deleted = match info.deleted() {
            0 => String::new(),
            count => format!(" and {count} deleted"),
        };
        say(format_args!(
            "wrote {}: {}{deleted}, {} bytes, layout {}, scheme {}",
            output_name(&self.output),
            entries(info.entries()),
            info.bytes(),
            info.layout(),
            info.scheme_name()
        ));
    }
}

fn layout_parser() -> impl TypedValueParser<Value = Layout> {
    PossibleValuesParser::new(Layout::all().map(|layout| layout.name()))
        .try_map(|name| name.parse())
}

fn scheme_parser() -> impl TypedValueParser<Value = Scheme> {
    PossibleValuesParser::new(Scheme::all().map(|scheme| scheme.name()))
        .try_map(|name| name.parse())
}

fn parse_metadata(text: &str) -> Result<(String, String), &'static str> {
    let (name, text) = text.split_once('=').ok_or("expected NAME=TEXT")?;
    Ok((name.into(), text.into()))
}
