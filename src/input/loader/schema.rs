//! What a loader knows of a table of rows.

use super::super::{Flag, Format, Settings};
use super::Loader;
use crate::rows::Schema;
use crate::{Error, Result, Types};

impl Loader {
    /// The schema of the rows that have been loaded, if they are [rows](Settings::has_rows). Give it to
    /// the builder before that writes. Text with no header and no row has none.
    pub fn schema(&self) -> Option<&Schema> {
        self.options.chosen_schema()
    }

    /// The types that the table will record, which for rows follow from the schema.
    pub fn chosen_types(&self) -> Types {
        self.schema().map_or(self.types, |_| self.options.chosen_types())
    }

    /// Reads every input from now on as rows of this schema, as a loader does whose options have one.
    /// The columns are found by name. With the setting `no-value`, only the keys are read.
    pub fn set_schema(&mut self, schema: Schema) {
        self.options = std::mem::take(&mut self.options).schema(schema);
    }

    /// `settings`, with what the loader knows.
    pub(in crate::input) fn complete(&self, settings: Settings) -> Result<Settings> {
        let settings = Settings { types: self.types, options: self.options.clone(), ..settings };
        if settings.reads_rows() {
            settings.check_rows().map_err(Error::invalid_option)?;
        }
        Ok(settings)
    }

    pub(super) fn check_format(&self, format: &Format, settings: &Settings) -> Result<()> {
        if (settings.has_rows() || self.schema().is_some())
            && !format.flags.contains(&Flag::Columns)
        {
            let name = format.name();
            return Err(Error::invalid_option(format!(
                "a table of rows needs input with columns, which the format {name} does not have"
            )));
        }
        Ok(())
    }
}
