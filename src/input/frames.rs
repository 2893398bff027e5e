//! The loader's way in for data frames, which arrive as Arrow columns.

use arrow_array::ArrayRef;
use arrow_schema::Field;

use super::choice::{Heading, Names};
use super::report::Unit;
use super::{Insert, Loader, Nulls, Settings, arrow};
use crate::{Error, Result, Types};

impl Loader {
    /// The places of the keys and, unless the settings ask for none, of the values among the columns
    /// of a data frame. `pandas` is the metadata of that name in its Arrow schema.
    ///
    /// # Errors
    ///
    /// [`InvalidOption`](crate::ErrorKind::InvalidOption) if a column is absent, or would have to be guessed.
    pub fn choose_columns(
        &mut self,
        names: &[&str],
        pandas: Option<&str>,
        settings: &Settings,
    ) -> Result<Vec<usize>> {
        let names: Vec<_> = names.iter().map(|name| name.as_bytes()).collect();
        let index = arrow::Index::new(pandas).places(&names);
        let heading = Heading { index, ..Heading::new(Names::Frame, names, settings) };
        let mut report = self.new_report();
        let chosen = heading
            .asked(settings, &mut report)
            .and_then(|asked| heading.complete(asked, settings, &mut report));
        self.take_report("", report);
        Ok(chosen.map_err(Error::invalid_option)?.into_iter().flatten().collect())
    }

    /// Points out columns of keys and values that lookups may not expect to be stored as they will be,
    /// unless `named` has their types.
    pub fn advise(&mut self, fields: &[&Field], named: Types) {
        let (settings, mut report) =
            (Settings { types: named, ..Settings::new() }, self.new_report());
        (0..2)
            .zip(fields)
            .for_each(|(role, field)| arrow::advise(field, role, &settings, &mut report));
        self.take_report("", report);
    }

    /// Gives `insert` the rows of a column of keys and, if there is a second field, one of values.
    /// Each batch has an array for each field. Messages number the rows from `first`. A null is an error
    /// unless the settings allow it.
    pub fn load_columns(
        &mut self,
        fields: &[&Field],
        batches: impl Iterator<Item = Vec<ArrayRef>>,
        first: u64,
        settings: &Settings,
        insert: Insert<'_>,
    ) -> Result<()> {
        let settings =
            Settings { nulls: settings.nulls.or(Some(Nulls::Error)), ..settings.clone() };
        self.load("", "", settings, insert, |settings, report, sink| {
            report.unit = Unit::Entry;
            arrow::read(fields, batches.map(Ok), first, settings, sink)
        })
    }
}
