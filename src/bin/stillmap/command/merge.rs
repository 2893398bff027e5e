//! `stillmap merge`.

use std::path::PathBuf;

use stillmap::{
    DeletedKeys, DiskTable, ErrorKind, Info, Layout, Options, Stack, Type, Types, Verify,
};

use crate::destination::{Destination, refuse_writing_into};
use crate::failure::{Failure, Result};
use crate::progress::Bars;
use crate::table_file::with_table;
use crate::table_options::{DuplicatePolicy, TableOptions, writing_failure};
use crate::text::input_name;

/// Merge tables into one; for each key, the first table that has it wins
#[derive(clap::Args)]
#[command(after_help = "\
Unless an option says otherwise, the layout, scheme, fingerprint bits and value encoding are those of
the last table, in place of the defaults above. The metadata of all tables is kept; for each name,
--metadata wins, and then the first table that has it. The tables must have the same types, which
--key-type and --value-type check but cannot change.

Examples:
  stillmap merge today.smap base.smap -o base.smap --drop-deleted
  stillmap merge words.smap -o words.smap --layout compact --values shared")]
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
            "a merge keeps each key's entry, with all its values, from the first table that has it, \
             so --duplicates can only be `first`; list the newest table first",
        ));
    }
    args.tables.iter().try_for_each(|table| refuse_writing_into(table, &args.table.output))?;
    let bars = Bars::new(args.table.quiet);
    let tables = args.tables.iter().map(|path| with_table(path, |file| file.reader()));
    let stack = Stack::new(tables.collect::<Result<Vec<_>>>()?);
    let key_type = common_type(stack.tables(), args, Side::Key)?;
    common_type(stack.tables(), args, Side::Value)?;
    let encoding = stack.tables().last().map(DiskTable::info).map(Info::values);
    let defaults = inherited(stack.tables(), args)?;
    let options = bars.watch(args.table.over(defaults, encoding.unwrap_or_default())?);
    let deleted = if args.drop_deleted { DeletedKeys::Drop } else { DeletedKeys::Keep };

    let mut destination = Destination::create(&args.table.output)?;
    let info = stack.merge_to(&mut destination, options, deleted).map_err(|error| {
        let is_uneven = matches!(error.kind(), ErrorKind::UnevenWidth { .. });
        match (writing_failure(error, key_type), args.table.layout, args.tables.last()) {
            (Failure::Refused(message), None, Some(oldest)) if is_uneven => {
                Failure::refused(format!(
                    "{message}; that layout comes from {}, and --layout sorted takes any widths",
                    input_name(oldest)
                ))
            }
            (failure, ..) => name_culprit(failure, stack.tables(), &args.tables),
        }
    })?;
    // Windows does not replace a file that is open.
    drop(stack);
    destination.publish()?;
    drop(bars);
    args.table.summarise(&[], &info, None);
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Key,
    Value,
}

/// The type that the options and the tables agree on. The library's error would name no file.
fn common_type(tables: &[DiskTable], args: &Args, side: Side) -> Result<Option<Type>> {
    let of = |types: Types| if side == Side::Key { types.key } else { types.value };
    let (what, count): (_, fn(&Info) -> u64) = match side {
        Side::Key => ("key", Info::stored_keys),
        Side::Value => ("value", Info::entries),
    };
    let mut expected = of(args.table.types()).map(|kind| (kind, format!("--{what}-type is")));
    for (table, path) in tables.iter().zip(&args.tables) {
        let name = input_name(path);
        let found = of(table.types().map_err(|error| Failure::from(error).about(&name))?);
        // What a table does not hold needs no type.
        let Some(found) = found.or((count(table.info()) > 0).then_some(Type::Bytes)) else {
            continue;
        };
        let (kind, source) =
            expected.get_or_insert_with(|| (found, format!("those of {name} are of type")));
        if found != *kind {
            return Err(Failure::refused(format!(
                "the {what}s of {name} are of type {found}, but {source} {kind}; a merge changes no \
                 type, so dump the table and build it again with --{what}-type"
            )));
        }
    }
    Ok(expected.map(|(kind, _)| kind))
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
