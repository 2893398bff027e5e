//! `stillmap merge`.

use std::path::PathBuf;

use stillmap::{DeletedKeys, DiskTable, ErrorKind, Layout, Options, Stack, Verify};

use crate::destination::{Destination, refuse_writing_into};
use crate::failure::{Failure, Result};
use crate::progress::Bars;
use crate::table_file::with_table;
use crate::table_options::{DuplicatePolicy, TableOptions};
use crate::text::input_name;

/// Merge tables into one; for each key, the first table that has it wins
#[derive(clap::Args)]
#[command(after_help = "\
Unless an option says otherwise, the layout, scheme and fingerprint bits are those of the last
table, in place of the defaults above. The metadata of all tables is kept; for each name,
--metadata wins, and then the first table that has it.

Examples:
  stillmap merge today.smap base.smap -o base.smap --drop-deleted
  stillmap merge words.smap -o words.smap --layout compact")]
pub struct Args {
    /// The tables, newest first; the output may be one of them
    #[arg(required = true, value_name = "TABLE")]
    tables: Vec<PathBuf>,
    /// Leave out deleted keys, rather than keep them marked as deleted
    #[arg(long)]
    drop_deleted: bool,
    #[command(flatten)]
    table: TableOptions,
}

pub fn run(args: &Args) -> Result<()> {
    if args.table.duplicates.is_some_and(|policy| policy != DuplicatePolicy::First) {
        return Err(Failure::refused(
            "a merge keeps each key's entry from the first table that has it, so --duplicates \
             can only be `first`; list the newest table first",
        ));
    }
    args.tables.iter().try_for_each(|table| refuse_writing_into(table, &args.table.output))?;
    let bars = Bars::new(args.table.quiet);
    let tables = args.tables.iter().map(|path| with_table(path, |file| file.reader()));
    let stack = Stack::new(tables.collect::<Result<Vec<_>>>()?);
    let options = bars.watch(args.table.over(inherited(stack.tables(), args)?)?);
    let deleted = if args.drop_deleted { DeletedKeys::Drop } else { DeletedKeys::Keep };

    let mut destination = Destination::create(&args.table.output)?;
    let info = stack.merge_to(&mut destination, options, deleted).map_err(|error| {
        match (error.kind(), args.table.layout, args.tables.last()) {
            (ErrorKind::UnevenWidth { .. }, None, Some(oldest)) => Failure::refused(format!(
                "{error}; that layout comes from {}, and --layout sorted takes any widths",
                input_name(oldest)
            )),
            _ => name_culprit(error.into(), stack.tables(), &args.tables),
        }
    })?;
    // Windows does not replace a file that is open.
    drop(stack);
    destination.publish()?;
    drop(bars);
    args.table.summarise(&[], &info);
    Ok(())
}

/// The oldest table's settings and the metadata of all, so that a merge in place changes only entries.
fn inherited(tables: &[DiskTable], args: &Args) -> Result<Options> {
    let mut options = Options::new();
    if let Some(oldest) = tables.last().map(DiskTable::info) {
        options = options.layout(oldest.layout());
        // The paged layout dictates these two, so they carry neither into it nor out of it.
        if oldest.layout() != Layout::Paged && args.table.layout != Some(Layout::Paged) {
            options = options.scheme(oldest.scheme_name().parse()?);
            options = options.fingerprint_bits(oldest.fingerprint_bits());
        }
    }
    for (table, path) in tables.iter().zip(&args.tables).rev() {
        let metadata = table.metadata().map_err(|e| Failure::from(e).about(input_name(path)))?;
        for (name, bytes) in metadata {
            options = options.metadata(name, bytes);
        }
    }
    Ok(options)
}

/// A stack's error does not say which of its tables is damaged.
fn name_culprit(failure: Failure, tables: &[DiskTable], paths: &[PathBuf]) -> Failure {
    if !matches!(failure, Failure::BadTable(_)) {
        return failure;
    }
    let damage = tables.iter().zip(paths).find_map(|(table, path)| {
        let error = table.verify(Verify::Checksums).err()?;
        Some(Failure::from(error).about(input_name(path)))
    });
    damage.unwrap_or(failure)
}
