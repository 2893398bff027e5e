//! Files of keys to delete.

use std::mem::replace;
use std::path::Path;

use super::super::files::format_of;
use super::super::{Files, Flag, Settings, parse_field};
use super::{Loader, Watch};
use crate::rows::Schema;
use crate::{ErrorKind, Result, Types};

/// Takes a key, as it is to be stored, into a builder as deleted. Its error is reported as that of
/// an [`Insert`](super::Insert) is.
pub type Delete<'a> =
    &'a mut dyn FnMut(&[u8]) -> Result<(), Box<dyn std::error::Error + Send + Sync>>;

impl Files {
    /// A file of keys that goes with entries which are read with `settings`.
    ///
    /// It has one key a line, unless it is a folder of parts or its extension names a format. Then the
    /// keys are a column or a field, which is chosen as it is for the entries. The key columns of
    /// [rows](crate::rows) have tabs between them in a line, and are otherwise found by name.
    ///
    /// # Errors
    ///
    /// As for [`new`](Self::new).
    pub fn of_keys(path: impl AsRef<Path>, settings: &Settings) -> Result<Self> {
        let path = path.as_ref();
        let mut own = Settings {
            encoding: settings.encoding,
            line_end: settings.line_end,
            ..Settings::new()
        };
        if !path.is_dir() && format_of(path).is_none_or(|format| format.name() == "lines") {
            own.set("format", "lines")?;
            return Self::new([path], &own);
        }
        let found = Self::new([path], &own)?;
        let is_heeded = |flag| found.files.iter().all(|it| it.format.flags.contains(&flag));
        if is_heeded(Flag::Key) && !settings.has_rows() {
            (own.key, own.is_position) = (settings.key.clone(), settings.is_position);
        }
        (own.header, own.escape) = (settings.header, settings.escape);
        if is_heeded(Flag::NoValue) {
            own.set("no-value", "true")?;
        }
        Self::new([path], &own)
    }
}

impl Loader {
    /// Gives `delete` each key of [`Files::of_keys`]. They count among the [`entries`](Self::entries).
    ///
    /// # Errors
    ///
    /// As for [`load_files`](Self::load_files).
    pub fn load_deletions(
        &mut self,
        files: &Files,
        watch: Watch<'_>,
        delete: Delete<'_>,
    ) -> Result<()> {
        let are_lines = files.files.iter().all(|input| input.format.name() == "lines");
        if let Some(schema) = self.schema().filter(|_| are_lines).cloned() {
            let plain = (Types::default(), self.options.resources());
            let (types, options) =
                (replace(&mut self.types, plain.0), replace(&mut self.options, plain.1));
            let loaded =
                self.load_deletions(files, watch, &mut |line| delete(&key_of(&schema, line)?));
            (self.types, self.options) = (types, options);
            return loaded;
        }
        let (types, survey) = (self.types, self.survey.take());
        self.types = Types { value: None, ..types };
        // The keys have the column that the entries' keys had, if they have one of that name.
        let names = self.earlier_names.clone();
        self.earlier_names.iter_mut().for_each(|names| names.truncate(1));
        let loaded = self.load_files(files, watch, &mut |key, _| delete(key));
        (self.types, self.survey, self.earlier_names) = (types, survey, names);
        loaded
    }
}

/// The key of a row, from its columns with tabs between them.
fn key_of(schema: &Schema, line: &[u8]) -> Result<Vec<u8>> {
    let (columns, texts) = (schema.keys(), Vec::from_iter(line.split(|&byte| byte == b'\t')));
    if texts.len() != columns.len() {
        let names = Vec::from_iter(columns.iter().map(|column| column.name()));
        let detail = format!("a key has the columns {names:?}, with tabs between them");
        return Err(ErrorKind::InvalidValue { detail }.into());
    }
    let fields = columns.iter().zip(texts).map(|(column, text)| parse_field(column, text));
    schema.key(fields.collect::<Result<Vec<_>>>()?)
}
