//! `stillmap merge`.

use std::path::PathBuf;

use stillmap::{DeletedKeys, Duplicates, ErrorKind, Opened, Stack, Type, Types};

use crate::dataset_folder::open_any;
use crate::destination::{Destination, refuse_writing_into};
use crate::failure::{Failure, Result};
use crate::progress::Bars;
use crate::table_options::{TableOptions, writing_failure};
use crate::text::input_name;

/// Merge tables or datasets into one table; for each key, the first table that has it wins
#[derive(clap::Args)]
#[command(after_help = "\
Unless an option says otherwise, the layout, scheme, fingerprint bits and value encoding are those of
the last table, in place of the defaults above. The metadata of all tables is kept; for each name,
--metadata wins, and then the first table that has it. The tables must have the same types, which
--key-type and --value-type check. Only i64 and u64 may be mixed or changed, if the numbers fit.

Examples:
  stillmap merge today.smap base.smap -o base.smap --drop-deleted
  stillmap merge users -o users.smap
  stillmap merge words.smap -o words.smap --layout compact --values shared")]
pub struct Args {
    /// The tables or datasets, newest first; the output may be one of the tables
    #[arg(required = true, value_name = "TABLE")]
    tables: Vec<PathBuf>,
    /// Leave out deleted keys, rather than keep them marked as deleted
    #[arg(long)]
    drop_deleted: bool,
    #[command(flatten)]
    table: TableOptions,
}

pub fn run(args: &Args) -> Result<()> {
    if args.table.duplicates.is_some_and(|policy| policy != Duplicates::KeepFirst) {
        return Err(Failure::refused(
            "a merge keeps each key's entry, with all its values, from the first table that has it, \
             so --duplicates can only be `first`; list the newest table first",
        ));
    }
    args.tables.iter().try_for_each(|table| refuse_writing_into(table, &args.table.output))?;
    let bars = Bars::new(args.table.quiet);
    let inputs = args.tables.iter().map(|path| open_any(path, None)).collect::<Result<Vec<_>>>()?;
    let oldest = inputs.last().map(Opened::to_stack).transpose().map_err(Failure::naming_table)?;
    let encoding = oldest.and_then(|stack| Some(stack.tables().last()?.info().values()));
    let given = args.table.options(encoding.unwrap_or_default())?;
    let deleted = if args.drop_deleted { DeletedKeys::Drop } else { DeletedKeys::Keep };
    let (stack, deleted) =
        Stack::for_merge(&inputs, deleted, &given).map_err(Failure::naming_table)?;
    drop(inputs);
    let options = bars.watch(stack.inherit(given).map_err(|error| explain(error, args, None))?);
    let key_type = options.chosen_types().key;

    let mut destination = Destination::create(&args.table.output)?;
    let merged = stack.merge_to(&mut destination, options, deleted);
    let info = merged.map_err(|error| explain(error, args, key_type))?;
    // Windows does not replace a file that is open.
    drop(stack);
    destination.publish()?;
    drop(bars);
    args.table.summarise(&info, None);
    Ok(())
}

/// Adds what the arguments have to do with a failure.
fn explain(error: stillmap::Error, args: &Args, key_type: Option<Type>) -> Failure {
    let hint = match (error.kind(), args.table.layout, args.tables.last()) {
        (ErrorKind::UnevenWidth { .. }, None, Some(oldest)) => format!(
            "that layout comes from {}, and --layout sorted takes any widths",
            input_name(oldest)
        ),
        (ErrorKind::TypeMismatch { .. }, ..) => {
            let Types { key, value } = args.table.types();
            let asked = [("key", key), ("value", value)]
                .map(|(what, kind)| kind.map(|kind| format!("--{what}-type is {kind}; ")));
            let asked: String = asked.into_iter().flatten().collect();
            format!("{asked}to change a type, dump the table and build it again")
        }
        _ => {
            let table = error.table().map(input_name);
            return table.into_iter().fold(writing_failure(error, key_type), Failure::about);
        }
    };
    match writing_failure(error, key_type) {
        Failure::Refused(message) => Failure::refused(format!("{message}; {hint}")),
        failure => failure,
    }
}
