//! `stillmap verify`.

use std::io::{self, Write};
use std::path::PathBuf;

use stillmap::Verify;

use crate::failure::{Failure, Result};
use crate::table_file::with_table;
use crate::text::{entries, input_name, visible};

/// Check every checksum, that every key reaches its own entry, and that the order holds
#[derive(clap::Args)]
#[command(after_help = "Example:\n  stillmap verify fruit.smap && cp fruit.smap /srv/tables/")]
pub struct Args {
    /// The table; `-` is standard input
    table: PathBuf,
    /// Check the checksums alone, which finds any accidental damage
    #[arg(long)]
    quick: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let count = with_table(&args.table, |file| {
        let table = file.reader()?;
        if args.quick {
            table.verify(Verify::Checksums)?;
        } else {
            // This looks up every key.
            file.map()?.verify(Verify::Full)?;
        }
        Ok(table.len())
    })?;
    let name = visible(input_name(&args.table).as_bytes());
    writeln!(io::stdout(), "{name}: ok, {}", entries(count)).map_err(Failure::writing_output)
}
