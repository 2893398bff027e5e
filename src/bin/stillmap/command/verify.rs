//! `stillmap verify`.

use std::io::{self, Write};
use std::path::PathBuf;

use stillmap::Verify;

use crate::dataset_folder::{Access, VersionChoice};
use crate::failure::{Failure, Result};
use crate::table_file::with_table;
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
    let is_dataset = args.version.is_dataset(&args.table)?;
    let count = if is_dataset { verify_dataset(args) } else { verify_table(args) }?;
    let name = visible(input_name(&args.table).as_bytes());
    writeln!(io::stdout(), "{name}: ok, {}", entries(count)).map_err(Failure::writing_output)
}

fn verify_dataset(args: &Args) -> Result<u64> {
    let (access, depth) = match args.quick {
        true => (Access::Reads, Verify::Checksums),
        false => (Access::Mappings, Verify::Full),
    };
    args.version.with_dataset(&args.table, access, |dataset| {
        dataset.verify(depth)?;
        Ok(dataset.len())
    })
}

fn verify_table(args: &Args) -> Result<u64> {
    with_table(&args.table, |file| {
        let table = file.reader()?;
        if args.quick {
            table.verify(Verify::Checksums)?;
        } else {
            // This looks up every key.
            file.map()?.verify(Verify::Full)?;
        }
        Ok(table.len())
    })
}
