//! `stillmap verify`.

use std::io::{self, Write};
use std::path::PathBuf;

use stillmap::{Access, Verify};

use crate::dataset_folder::VersionChoice;
use crate::failure::{Failure, Result};
use crate::text::{entries, input_name, visible};

/// Check a whole table: its checksums, its key order, and that every key can be found
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stillmap verify fruit.smap && cp fruit.smap /srv/tables/")]
pub struct Args {
    /// The table, or a dataset's folder; `-` is standard input
    table: PathBuf,
    #[command(flatten)]
    version: VersionChoice,
    /// Check the checksums alone, which finds any accidental damage
    #[arg(long)]
    quick: bool,
}

pub fn run(args: &Args) -> Result<()> {
    // A full check looks up every key.
    let (access, depth) =
        if args.quick { (Access::Read, Verify::Checksums) } else { (Access::Map, Verify::Full) };
    let count = args.version.with_opened(&args.table, access, |opened, _| {
        Ok(opened.verify(depth).map(|()| opened.len())?)
    })?;
    let name = visible(input_name(&args.table).as_bytes());
    writeln!(io::stdout(), "{name}: ok, {}", entries(count)).map_err(Failure::writing_output)
}
