//! Finds a CSV file's delimiter.

use super::super::report::{Error, Result};
use super::super::window::Window;
use super::rows::{Limits, Row, Rows};

const CANDIDATES: [u8; 3] = [b',', b';', b'\t'];

/// How much of a file is tried with each candidate.
const SAMPLE: usize = 256 << 10;

/// Consumes Excel's `sep=;` line if it comes next, and gives the delimiter that it names.
pub fn take_hint(window: &mut Window<'_>) -> Result<Option<u8>> {
    /// Excel pads the line with a delimiter for each column when it saves the file again.
    const MAX_LEN: usize = 1024;
    let head = window.peek(MAX_LEN)?;
    let line = &head[..memchr::memchr2(b'\n', b'\r', head).unwrap_or(head.len())];
    let (hint, padding) = match line {
        [b'"', hint @ ..] if hint.get(5) == Some(&b'"') => (&hint[..5], &hint[6..]),
        _ => line.split_at(line.len().min(5)),
    };
    let Some((&delimiter, name)) = hint.split_last() else { return Ok(None) };
    if !name.eq_ignore_ascii_case(b"sep=")
        || !is_usable(delimiter)
        || !padding.iter().all(|&byte| byte == delimiter || byte == b' ')
    {
        return Ok(None);
    }
    let len = line.len();
    window.advance(len);
    window.skip_line_end()?;
    Ok(Some(delimiter))
}

fn is_usable(delimiter: u8) -> bool {
    delimiter.is_ascii() && !delimiter.is_ascii_alphanumeric() && delimiter != b'"'
}

/// The one candidate that splits the first row; of several, the one that splits all rows alike.
pub fn detect(window: &mut Window<'_>, escape: Option<u8>, first_line: u64) -> Result<u8> {
    let sample = window.peek(SAMPLE)?;
    let trials = CANDIDATES.map(|delimiter| Trial::run(sample, delimiter, escape, first_line));
    let splitting: Vec<_> = trials.iter().filter(|trial| trial.width > 1).collect();
    let even: Vec<_> = splitting.iter().copied().filter(|trial| trial.is_even).collect();
    match (&splitting[..], &even[..]) {
        ([only], _) | (_, [only]) => Ok(only.delimiter),
        // One column, or a title. The delimiter that splits later rows brings out which.
        ([], _) => Ok(trials.iter().find(|trial| trial.splits_later).map_or(b',', |t| t.delimiter)),
        ([first, second, ..], _) => {
            let cause = format!(
                "both {:?} and {:?} could be the delimiter; name it with --delimiter, or pass \
                 over a title with --skip-lines N",
                char::from(first.delimiter),
                char::from(second.delimiter)
            );
            Err(Error::at(first.line, cause))
        }
    }
}

/// What one candidate makes of the sample.
struct Trial {
    delimiter: u8,
    /// The first row that is not blank, and how many fields it has.
    line: u64,
    width: usize,
    /// Whether all rows parse, and have that many.
    is_even: bool,
    splits_later: bool,
}

impl Trial {
    fn run(sample: &[u8], delimiter: u8, escape: Option<u8>, line: u64) -> Self {
        let limits = Limits { key_column: None, key: SAMPLE, value: SAMPLE };
        let mut rows = Rows::new(Window::new(sample), delimiter, escape, line, limits);
        let mut trial = Self { delimiter, line, width: 0, is_even: true, splits_later: false };
        let mut row = Row::default();
        // The last row of a sample may be cut, so a row counts once another follows it.
        let mut last_was_even = true;
        loop {
            match rows.read(&mut row) {
                Ok(true) if row.is_blank() => {}
                Ok(true) if trial.width == 0 => (trial.line, trial.width) = (row.line, row.width()),
                Ok(true) => {
                    trial.is_even &= last_was_even;
                    last_was_even = row.width() == trial.width;
                    trial.splits_later |= row.width() > 1;
                }
                end => {
                    trial.is_even &= sample.len() == SAMPLE || (last_was_even && end.is_ok());
                    return trial;
                }
            }
        }
    }
}
