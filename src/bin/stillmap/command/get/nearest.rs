//! `get --floor`, `--ceiling` and `--longest-prefix`.

use stillmap::{Map, Nearest, Opened, Type};

use super::{Args, Question, has_lists};
use crate::failure::{Failure, Result};
use crate::notation::KeyNotation;
use crate::print::Printer;
use crate::text::{say, visible};

#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Choice {
    /// Answer with the nearest entry at or below each key; --format shows that entry's key
    #[arg(long)]
    floor: bool,
    /// Answer with the nearest entry at or above each key
    #[arg(long)]
    ceiling: bool,
    /// Answer with the entry whose key is the longest prefix of each key
    #[arg(long)]
    longest_prefix: bool,
}

impl Choice {
    #[inline]
    pub fn which(&self) -> Option<Nearest> {
        let flags = [self.floor, self.ceiling, self.longest_prefix];
        let all = [Nearest::Floor, Nearest::Ceiling, Nearest::LongestPrefix];
        all.into_iter().zip(flags).find_map(|(which, is_set)| is_set.then_some(which))
    }
}

/// Refuses a question that the table cannot answer, and warns if its order is hardly the one meant.
pub fn check(table: &Opened, which: Nearest, keys: KeyNotation<'_>) -> Result<()> {
    which.check(keys.kind)?;
    if which == Nearest::LongestPrefix && keys.schema.is_some() {
        return Err(Failure::refused(
            "--longest-prefix needs a key of one column of text or bytes",
        ));
    }
    if which == Nearest::LongestPrefix
        || keys.kind.is_some()
        || keys.schema.is_some()
        || keys.is_hex
    {
        return Ok(());
    }
    if let Some((first, _)) = table.nearest(Nearest::Ceiling, [])?
        && let Some(kind) = [Type::I64, Type::Ip].into_iter().find(|it| it.parse(&first).is_ok())
    {
        say(format_args!(
            "stillmap: warning: the keys have no type, so they lie in the order of text, where 10 is \
             below 9; build the table with --key-type {kind}, or with --key-type text if that order \
             is meant"
        ));
    }
    Ok(())
}

/// Prints the values of the entry that answers `question`, or else the default. Says whether there
/// was either.
pub fn answer(
    table: &Opened,
    which: Nearest,
    question: &Question<'_>,
    args: &Args,
    printer: &mut Printer,
) -> Result<bool> {
    let found = question.stored.as_ref().map(|key| table.nearest(which, key)).transpose()?;
    let Some((key, first)) = found.flatten() else { return question.answer(&[], args, printer) };
    let values = if has_lists(table, &key) { table.get_all(&key)? } else { vec![first] };
    if args.format.is_some() || printer.has_rows() {
        let given = &Type::Hex.show(&key)?;
        Question { given, stored: Some((*key).into()) }.answer(&values, args, printer)
    } else if question.as_ref() == question.given
        && question.given.iter().any(|it| b"\t\r".contains(it))
    {
        // TSV cannot carry this key, and it is only an echo.
        let stored = Some(visible(question.given).into_bytes().into());
        Question { given: question.given, stored }.answer(&values, args, printer)
    } else {
        question.answer(&values, args, printer)
    }
}
