//! Markdown tables of figures, and of targets with their verdicts.

use std::fmt;

use crate::Times;

#[derive(Clone, Copy)]
pub enum Goal {
    AtMost(f64),
    AtLeast(f64),
    Below(f64),
    /// A figure with no target.
    Report,
}

impl Goal {
    fn verdict(self, value: Option<f64>) -> &'static str {
        match (self, value) {
            (_, None) => "not run",
            (Self::Report, _) => "",
            (Self::AtMost(limit), Some(value)) if value <= limit => "met",
            (Self::AtLeast(limit), Some(value)) if value >= limit => "met",
            (Self::Below(limit), Some(value)) if value < limit => "met",
            _ => "**short**",
        }
    }
}

impl fmt::Display for Goal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AtMost(limit) => write!(f, "≤ {limit}"),
            Self::AtLeast(limit) => write!(f, "≥ {limit}"),
            Self::Below(limit) => write!(f, "< {limit}"),
            Self::Report => Ok(()),
        }
    }
}

/// The ratios and sizes that a suite is judged by.
#[derive(Default)]
pub struct Targets(Vec<(String, Option<f64>, Goal)>);

impl Targets {
    /// Adds a figure, which is `None` if a contender that it needs was left out.
    pub fn add(&mut self, what: &str, value: impl Into<Option<f64>>, goal: Goal) {
        self.0.push((what.to_owned(), value.into(), goal));
    }

    pub fn print(&self) {
        if self.0.is_empty() {
            return;
        }
        let rows = self.0.iter().map(|(what, value, goal)| {
            let shown = value.map(|value| digits(value, 4)).unwrap_or_default();
            vec![what.clone(), shown, goal.to_string(), goal.verdict(*value).to_owned()]
        });
        table(&["figure", "measured", "target", "verdict"], rows);
    }

    /// How many targets were met, fell short, and were not run.
    pub fn tally(&self) -> [usize; 3] {
        let judged = self.0.iter().filter(|(.., goal)| !matches!(goal, Goal::Report));
        let verdicts: Vec<_> = judged.map(|(_, value, goal)| goal.verdict(*value)).collect();
        ["met", "**short**", "not run"].map(|kind| verdicts.iter().filter(|&&v| v == kind).count())
    }
}

/// Prints a table whose first column names the rows.
pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) {
    let mut rows: Vec<_> = rows.into_iter().collect();
    rows.insert(0, header.iter().map(|&name| name.to_owned()).collect());
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<_> =
        (0..header.len()).map(|column| width(column).unwrap_or(0).max(3)).collect();
    let rule = widths.iter().enumerate().map(|(column, &width)| {
        if column == 0 { "-".repeat(width) } else { "-".repeat(width - 1) + ":" }
    });
    rows.insert(1, rule.collect());
    for row in rows {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            if column == 0 { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
        });
        println!("| {} |", cells.collect::<Vec<_>>().join(" | "));
    }
    println!();
}

/// `value` to `count` significant digits, or to the unit if it has more.
pub fn digits(value: f64, count: i32) -> String {
    let whole = if value.is_normal() { value.abs().log10().floor() as i32 + 1 } else { 1 };
    format!("{value:.*}", (count - whole).max(0) as usize)
}

/// The median of `name` and its spread, in nanoseconds; empty if it did not take part.
pub fn nanos(times: &Times, name: &str) -> String {
    time_in(1.0, times, name)
}

pub fn micros(times: &Times, name: &str) -> String {
    time_in(1e3, times, name)
}

pub fn seconds(times: &Times, name: &str) -> String {
    time_in(1e9, times, name)
}

fn time_in(unit: f64, times: &Times, name: &str) -> String {
    let spread = times.spread(name).map(|spread| format!(" ±{:.0}%", 100.0 * spread));
    let median = times.get(name).map(|median| digits(median / unit, 3));
    median.unwrap_or_default() + &spread.unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_or_undefined_figure_meets_no_target() {
        let mut targets = Targets::default();
        targets.add("on the limit", 2.0, Goal::AtMost(2.0));
        targets.add("on a strict limit", 2.0, Goal::Below(2.0));
        targets.add("under", 1.9, Goal::AtLeast(2.0));
        targets.add("undefined", f64::NAN, Goal::AtMost(2.0));
        targets.add("missing", None, Goal::AtLeast(2.0));
        targets.add("no target", None, Goal::Report);
        assert_eq!(targets.tally(), [1, 3, 1]);
    }
}
