//! The loader's way in for data frames, which arrive as Arrow columns.

use arrow_array::ArrayRef;
use arrow_schema::Field;

use super::choice::{Heading, Names};
use super::report::Unit;
use super::rows::{Choice, Feed};
use super::{Insert, Loader, Nulls, Settings, arrow};
use crate::{Error, Result, Types};

impl Loader {
    /// The places of the keys and, unless the settings ask for none, of the values among the columns
    /// of a data frame. For [rows](Settings::has_rows), they are those of all the key's columns and then
    /// of all the value columns. `pandas` is the metadata of that name in its Arrow schema.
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
        let (settings, mut report) = (&self.complete(settings.clone())?, self.new_report());
        let heading = Heading { index, ..Heading::new(Names::Frame, names, settings) };
        let chosen = if settings.reads_rows() {
            heading.choose_rows(settings, &mut report).map(|choice| {
                self.frame_keys = Some(choice.keys);
                choice.places
            })
        } else {
            let asked = heading.asked(settings, &mut report);
            let chosen = asked.and_then(|asked| heading.complete(asked, settings, &mut report));
            chosen.map(|chosen| chosen.into_iter().flatten().collect())
        };
        self.take_report("", report);
        chosen.map_err(Error::invalid_option)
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
    ///
    /// For [rows](Settings::has_rows), the fields are those that [`choose_columns`](Self::choose_columns)
    /// has given, and a value may be null.
    pub fn load_columns(
        &mut self,
        fields: &[&Field],
        batches: impl Iterator<Item = Vec<ArrayRef>>,
        first: u64,
        settings: &Settings,
        insert: Insert<'_>,
    ) -> Result<()> {
        if settings.has_rows() || self.schema().is_some() {
            let known = self.frame_keys.take().or(self.schema().map(|it| it.keys().len()));
            let keys = known.unwrap_or(1 + settings.rows.more_keys.len()).min(fields.len());
            return self.load("", "", settings.clone(), insert, |settings, report, sink| {
                report.unit = Unit::Entry;
                let names = fields.iter().map(|field| field.name().as_bytes()).collect();
                let heading = Heading::new(Names::Frame, names, settings);
                let choice = Choice { places: (0..fields.len()).collect(), keys };
                let feed = Feed::new(&heading, &choice, fields, settings, report)?;
                feed.read(batches.map(Ok), first, report, sink)
            });
        }
        let settings =
            Settings { nulls: settings.nulls.or(Some(Nulls::Error)), ..settings.clone() };
        self.load("", "", settings, insert, |settings, report, sink| {
            report.unit = Unit::Entry;
            arrow::read(fields, batches.map(Ok), first, settings, sink)
        })
    }
}
