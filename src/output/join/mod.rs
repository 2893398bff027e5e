//! A file of text with a table's columns appended to each row.
//!
//! The calling thread reads batches of rows and writes the finished ones. Other threads look their keys
//! up and print them. Each takes every nth batch, so the order is kept with no sorting.

mod answer;

use std::io::{Read, Write};
use std::sync::mpsc::sync_channel;
use std::thread;

use super::line::{Lines, formulas};
use crate::input::Settings;
use crate::input::keyed::KeyedRows;
use crate::input::records::{Batch, Dialect, next_batch_len};
use crate::{Error, Notice, Opened, Result, parallel};
use answer::{Answered, Appender};

/// One thread reads the input, and cannot keep more than about so many busy.
const MAX_THREADS: usize = 8;

/// How many batches each thread may have, so that it need not wait for the next.
const BATCHES_IN_HAND: usize = 3;

/// Which rows a [`Join`] writes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keep {
    /// Every row. One whose key is absent gets nulls.
    #[default]
    All,
    /// Those whose key is in the table.
    Matches,
    /// Those whose key is absent. Nothing is appended to them.
    Misses,
}

/// Appends a table's columns to each row of CSV, TSV or JSON Lines.
///
/// The rows keep their order and their text, and the output has the input's format. It needs a few
/// megabytes for each thread, whatever the size of the input. If a key has several values, its row is
/// written once for each.
///
/// ```
/// use stillmap::input::Settings;
/// use stillmap::output::Join;
/// use stillmap::{Builder, Opened};
///
/// let mut builder = Builder::new();
/// builder.insert("apple", "red")?;
/// let table = Opened::Table(builder.into_table()?.into());
///
/// let mut settings = Settings::new();
/// settings.set("key", "fruit")?;
/// let (input, mut output) = ("fruit,kg\napple,2\nfig,1\n", Vec::new());
/// let joined = Join::new(settings).run(&table, input.as_bytes(), "orders.csv", &mut output)?;
/// assert_eq!(output, b"fruit,kg,value\napple,2,red\nfig,1,\n");
/// assert_eq!((joined.rows, joined.matches), (2, 1));
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Join {
    settings: Settings,
    columns: Option<String>,
    keep: Keep,
    found: Option<String>,
    suffix: String,
    is_verbatim: bool,
    threads: usize,
}

/// What a [`Join`] has done.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Joined {
    /// How many rows the input had.
    pub rows: u64,
    /// How many of them have their key in the table.
    pub matches: u64,
    /// What to tell the user.
    pub notices: Vec<Notice>,
}

impl Join {
    /// A join whose input is read with these settings. Their `key` and `next-key` name the input's
    /// column for each of the table's key columns. By default those have the table's names.
    pub fn new(settings: Settings) -> Self {
        let (keep, suffix) = (Keep::All, String::new());
        Self { settings, columns: None, keep, found: None, suffix, is_verbatim: false, threads: 0 }
    }

    /// The value columns to append: names with commas between them, or `all`, which is the default.
    pub fn columns(mut self, list: impl Into<String>) -> Self {
        self.columns = Some(list.into());
        self
    }

    /// Which rows to write.
    pub fn keep(mut self, keep: Keep) -> Self {
        self.keep = keep;
        self
    }

    /// Appends one more column of this name, which is true where the key is in the table.
    pub fn found(mut self, name: impl Into<String>) -> Self {
        self.found = Some(name.into());
        self
    }

    /// Ends the name of each of the table's columns with this. A name that the input has already is
    /// an error.
    pub fn suffix(mut self, suffix: impl Into<String>) -> Self {
        self.suffix = suffix.into();
        self
    }

    /// As for [`Printer::verbatim`](super::Printer::verbatim). The input's own fields are never changed.
    pub fn verbatim(mut self, is_verbatim: bool) -> Self {
        self.is_verbatim = is_verbatim;
        self
    }

    /// The most threads that look keys up, besides the caller's. The default, 0, means one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Reads `source` to its end, and writes to `sink` in large pieces. Messages call the source `name`,
    /// whose extension gives the format unless the settings name one.
    ///
    /// # Errors
    ///
    /// [`InvalidValue`](crate::ErrorKind::InvalidValue), with the line, for input that cannot be read or
    /// a field that the format cannot carry; the rows before it have been written. Also those of a
    /// lookup, and [`Io`](crate::ErrorKind::Io) if the sink fails.
    pub fn run(
        &self,
        table: &Opened,
        source: impl Read,
        name: &str,
        mut sink: impl Write,
    ) -> Result<Joined> {
        let appender = Appender::new(self, table, name)?;
        let settings = self.settings.joining_on(appender.keys())?;
        let Some(mut rows) = KeyedRows::open(source, name, &settings, appender.names())? else {
            return Ok(Joined::default());
        };
        let mut write =
            |text: &[u8]| sink.write_all(text).map_err(|it| Error::io("write the output", it));
        let head = rows.head();
        let blank = Lines::new(head.dialect, self.is_verbatim);
        let mut header = blank.clone();
        if head.has_names && head.dialect != Dialect::Json {
            appender.header(&head.written, &mut header)?;
            write(&header.text)?;
        }

        let (mut joined, mut guarded) = (Joined::default(), header.formulas);
        let (mut unfit, mut first_unfit) = (0, None);
        let threads = parallel::thread_count(self.threads).min(MAX_THREADS);
        let answer = |batch: Batch| appender.answer(&batch, blank.clone());
        in_order(&mut rows, threads, &answer, &mut |answered| {
            write(&answered.lines.text)?;
            joined.rows += answered.rows;
            joined.matches += answered.matches;
            guarded += answered.lines.formulas;
            unfit += answered.unfit;
            first_unfit = first_unfit.take().or(answered.first_unfit);
            answered.failure.map_or(Ok(()), Err)
        })?;
        let unfit =
            first_unfit.map(|it| format!("{it}, so the key counts as absent ({unfit} in all)"));
        joined.notices = rows.notices(unfit);
        joined.notices.extend(formulas(guarded));
        Ok(joined)
    }
}

/// Gives `take` what `answer` makes of each batch.
fn in_order(
    rows: &mut KeyedRows<'_>,
    threads: usize,
    answer: &(dyn Fn(Batch) -> Answered + Sync),
    take: &mut dyn FnMut(Answered) -> Result<()>,
) -> Result<()> {
    thread::scope(|scope| {
        let start = |_| {
            let ((asker, batches), (answerer, answers)) =
                (sync_channel(BATCHES_IN_HAND), sync_channel(BATCHES_IN_HAND));
            let work =
                move || batches.into_iter().try_for_each(|it| answerer.send(answer(it)).ok());
            thread::Builder::new().spawn_scoped(scope, work).map(|_| (asker, answers))
        };
        let workers = (0..threads).map(start).collect::<Result<Vec<_>, _>>();
        let workers = workers.map_err(|error| Error::io("start a thread", error))?;
        let (mut sent, mut taken, mut has_more) = (0, 0, Ok(true));
        let (mut len, mut row_bytes) = (0, 0);
        loop {
            if matches!(has_more, Ok(true)) && sent - taken < threads * BATCHES_IN_HAND {
                len = next_batch_len(len, row_bytes);
                let batch;
                (batch, has_more) = rows.next(len);
                // A thread that has gone has panicked, which the scope passes on.
                _ = workers[sent % threads].0.send(batch);
                sent += 1;
                // The first answer shows how large the rows become.
                if taken > 0 {
                    continue;
                }
            }
            let next = (taken < sent).then(|| workers[taken % threads].1.recv().ok()).flatten();
            let Some(answered) = next else { return has_more.map(drop) };
            row_bytes = answered.lines.text.len() / answered.rows.max(1) as usize;
            taken += 1;
            take(answered)?;
        }
    })
}
