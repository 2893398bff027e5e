//! Choosing the settings that the caller left open, from a look at the entries.
//!
//! A [`Survey`] of the entries gives their widths and a sample. The sizes of the candidates are
//! estimated by building them from that sample, so nothing here knows how a layout lies in its file.

mod estimate;
mod repeats;
mod survey;

use std::str::FromStr;

use super::Options;
use crate::{Encoding, Error, ErrorKind, KeyEncoding, Layout, Result};
pub(crate) use survey::Survey;

/// What [`Options::optimize`] chooses settings for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Optimize {
    /// The fastest lookups in a table that fits in memory.
    Speed,
    /// The smallest file. It may compress the values, which a [`Table`](crate::Table) then cannot
    /// lend, so read them through [`Map`](crate::Map) or [`get_into`](crate::Table::get_into). It needs
    /// the Cargo feature `zstd`, unless [`Options::values`] names an encoding.
    Size,
    /// One read for a lookup through [`DiskTable`](crate::DiskTable), for a table larger than memory.
    /// No [ordered](Options::ordered) table manages that, and such a one is made compact instead.
    Disk,
}

impl Optimize {
    /// Every goal.
    pub fn all() -> impl Iterator<Item = Self> {
        [Self::Speed, Self::Size, Self::Disk].into_iter()
    }

    /// The goal's name, as [`FromStr`] and the command take it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Speed => "speed",
            Self::Size => "size",
            Self::Disk => "disk",
        }
    }

    /// Of those that serve the goal equally well, the first is the best.
    fn layouts(self) -> &'static [Layout] {
        use Layout::*;
        match self {
            Self::Speed => &[Binned, Fixed, Hashed, Sorted, Compact, Paged],
            Self::Size => &[Fixed, Hashed, Sorted, Compact, Paged],
            Self::Disk => &[Paged, Hashed, Compact],
        }
    }
}

impl FromStr for Optimize {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        crate::error::choose("goal", name, Self::all, Self::name)
    }
}

impl Options {
    /// Has the build look at the entries, and choose for this goal whichever of the layout, the
    /// encodings of keys and values, and the fingerprints these options do not name. The table's
    /// [`Info`](crate::Info) says what was chosen. The entries wait until the last has been seen, as
    /// they do for an encoding.
    ///
    /// ```
    /// use stillmap::{Builder, Layout, Optimize, Options};
    ///
    /// let mut builder = Builder::with_options(Options::new().optimize(Optimize::Speed));
    /// builder.insert_all([("apple", "red"), ("pear", "green")])?;
    /// assert_eq!(builder.into_table()?.info().layout(), Layout::Hashed);
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    pub fn optimize(mut self, goal: Optimize) -> Self {
        self.optimize = Some(goal);
        self
    }

    /// Whether the table must keep its keys in order, for ranges and prefixes. This limits what
    /// [`optimize`](Self::optimize) chooses, and refuses a [`layout`](Self::layout) that keeps none.
    pub fn ordered(mut self, is_ordered: bool) -> Self {
        self.is_ordered = is_ordered;
        self
    }

    /// The layout that the table will have. If that is left to [`optimize`](Self::optimize), it is the
    /// best guess that suits any entries. Writers of one dataset's shards must agree on a layout
    /// without seeing one another's entries, and can name this one.
    ///
    /// # Errors
    ///
    /// As for [`check`](Self::check).
    pub fn chosen_layout(&self) -> Result<Layout> {
        let Some(goal) = self.optimize else { return self.check().map(|()| self.layout) };
        let types = self.chosen_types();
        let are_even =
            [types.key, types.value].iter().all(|it| it.is_some_and(|it| it.is_integer()));
        let mut layouts: Vec<_> = self.candidates(goal)?.iter().map(|it| it.layout).collect();
        layouts.sort_by_key(|&it| match it.facts().has_widths {
            true => 3 * u8::from(!are_even),
            false => 1 + u8::from(goal == Optimize::Size && it != Layout::Compact),
        });
        Ok(layouts.first().copied().unwrap_or(self.layout))
    }

    /// The valid ways to fill in the layout and the encodings, the fastest to read first. There is at
    /// least one.
    pub(super) fn candidates(&self, goal: Optimize) -> Result<Vec<Self>> {
        fn open<T: Copy>(named: Option<T>, all: &[T]) -> Vec<T> {
            named.map_or_else(|| all.to_vec(), |named| vec![named])
        }
        let layouts = open(self.is_layout_named.then_some(self.layout), goal.layouts());
        let (mut valid, mut refusal) = (Vec::new(), None);
        let encodings = [Encoding::Plain, Encoding::Shared, Encoding::Tokens, Encoding::Zstd];
        // Typed values are read in place.
        let encodings =
            encodings.into_iter().filter(|it| self.value_type.is_none() || it.is_lendable());
        for encoding in open(self.encoding, &encodings.collect::<Vec<_>>()) {
            for keys in open(self.keys, &[KeyEncoding::Plain, KeyEncoding::Tokens]) {
                for &layout in &layouts {
                    let options = Self { optimize: None, ..self.clone() };
                    let options = options.layout(layout).keys(keys).values(encoding);
                    match options.check() {
                        Ok(()) => valid.push(options),
                        // Otherwise the table's bytes would depend on the program's features.
                        Err(error)
                            if goal == Optimize::Size
                                && matches!(error.kind(), ErrorKind::MissingFeature { .. }) =>
                        {
                            return Err(error);
                        }
                        // That of the layout which takes the most says what is really wrong.
                        Err(error) if layout == Layout::Compact || self.is_layout_named => {
                            refusal.get_or_insert(error);
                        }
                        Err(_) => {}
                    }
                }
            }
        }
        refusal.filter(|_| valid.is_empty()).map_or(Ok(valid), Err)
    }

    /// These options with nothing left to choose, for `tables` tables that share the surveyed entries.
    pub(crate) fn chosen_for(&self, survey: &mut Survey, tables: u32) -> Result<Self> {
        let Some(goal) = self.optimize else { return Ok(self.clone()) };
        let mut candidates = self.candidates(goal)?;
        let first = candidates.first().cloned().unwrap_or_default();
        candidates.retain(|it| survey.suits(it));
        let chosen = match goal {
            Optimize::Size => estimate::smallest(survey, candidates, tables)?.map(|(it, _)| it),
            Optimize::Speed | Optimize::Disk => candidates.into_iter().next(),
        };
        // If the entries suit none, the build says which of them does not fit.
        Ok(chosen.unwrap_or(first))
    }

    /// The share of a table of `bytes` bytes that [`Optimize::Size`] would save.
    #[cfg(feature = "input")]
    pub(crate) fn saving(&self, survey: &mut Survey, bytes: u64) -> Result<f64> {
        let mut candidates = self.candidates(Optimize::Size)?;
        candidates.retain(|it| survey.suits(it));
        let least = estimate::smallest(survey, candidates, 1)?;
        Ok(least.map_or(0.0, |(_, least)| 1.0 - least / bytes as f64))
    }
}
