//! A progress bar for each phase, on standard error if that is a terminal.

use std::io::{self, IsTerminal, Read};
use std::sync::{Arc, Mutex, PoisonError};

use indicatif::{ProgressBar, ProgressStyle};
use stillmap::Options;

const BYTES: &str = "{prefix:>9} [{bar:30}] {bytes}/{total_bytes} {wide_msg}";
const BYTES_OF_UNKNOWN: &str = "{prefix:>9} {bytes} {wide_msg}";
const ENTRIES: &str = "{prefix:>9} [{bar:30}] {human_pos}/{human_len} entries";

/// The bar of the current phase; it is wiped when the next begins, or this is dropped.
pub struct Bars(Option<Arc<Mutex<ProgressBar>>>);

impl Bars {
    pub fn new(quiet: bool) -> Self {
        let is_shown = !quiet && io::stderr().is_terminal();
        Self(is_shown.then(|| Arc::new(Mutex::new(ProgressBar::hidden()))))
    }

    /// Shows how much of `source` has been read.
    pub fn reading<'a>(
        &self,
        source: Box<dyn Read + 'a>,
        name: &str,
        len: Option<u64>,
    ) -> Box<dyn Read + 'a> {
        let Some(current) = &self.0 else { return source };
        let mut bar = current.lock().unwrap_or_else(PoisonError::into_inner);
        begin(&mut bar, "read".into(), if len.is_some() { BYTES } else { BYTES_OF_UNKNOWN });
        bar.set_length(len.unwrap_or(0));
        bar.set_message(crate::text::visible(name.as_bytes()));
        Box::new(bar.wrap_read(source))
    }

    /// Shows the phases of a build with these options.
    pub fn watch(&self, options: Options) -> Options {
        let Some(current) = self.0.clone() else { return options };
        options.progress(move |progress| {
            let mut bar = current.lock().unwrap_or_else(PoisonError::into_inner);
            let phase = progress.phase.to_string();
            if bar.prefix() != phase {
                begin(&mut bar, phase, ENTRIES);
            }
            bar.set_length(progress.total);
            bar.set_position(progress.done);
        })
    }
}

fn begin(bar: &mut ProgressBar, phase: String, template: &str) {
    bar.finish_and_clear();
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    *bar = ProgressBar::no_length().with_style(style.progress_chars("=> ")).with_prefix(phase);
}

impl Drop for Bars {
    fn drop(&mut self) {
        if let Some(current) = &self.0 {
            current.lock().unwrap_or_else(PoisonError::into_inner).finish_and_clear();
        }
    }
}
