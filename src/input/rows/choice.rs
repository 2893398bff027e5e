//! Which columns make the key of a table of rows, and which its values.

use super::super::choice::{Heading, Names};
use super::super::report::{Report, excerpt};
use super::super::{Settings, ValueSource};
use super::Wanted;
use crate::rows::{Column, Schema};

/// Places in a heading, counted from 0.
pub struct Choice {
    /// The key's columns, and then the value columns.
    pub places: Vec<usize>,
    pub keys: usize,
}

impl Heading<'_> {
    /// Once the build has a schema, every input gives the columns of that.
    pub fn choose_rows(&self, settings: &Settings, report: &mut Report) -> Result<Choice, String> {
        let choice = match settings.options.chosen_schema() {
            Some(schema) if self.kind != Names::Absent => self.by_schema(schema, settings, report),
            known => self.as_asked(known, settings, report),
        }?;
        let mut sorted = choice.places.clone();
        sorted.sort_unstable();
        match sorted.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => Err(format!("{} is chosen twice", self.label(pair[0]))),
            None => Ok(choice),
        }
    }

    fn as_asked(
        &self,
        known: Option<&Schema>,
        settings: &Settings,
        report: &mut Report,
    ) -> Result<Choice, String> {
        let mut places = self.find_all(&settings.key_columns(), "key", report)?;
        if places.is_empty() {
            places = known
                .map_or_else(|| self.default_key(), |it| Ok((0..it.keys().len()).collect()))?;
        }
        let keys = places.len();
        if settings.takes_all() {
            places.extend(self.others(&places, report));
            if places.len() == keys && known.is_none() {
                return Err(format!(
                    "there is no column besides the key, {}; --no-value stores keys alone{}",
                    self.label(places[0]),
                    self.remedy
                ));
            }
        }
        places.extend(self.find_all(&settings.value_columns(), "columns", report)?);
        Ok(Choice { places, keys })
    }

    fn default_key(&self) -> Result<Vec<usize>, String> {
        if !self.index.is_empty() && !self.index.iter().any(|&at| self.is_unnamed(at)) {
            return Ok(self.index.clone());
        }
        match self.named("key")? {
            Some(at) => Ok(vec![at]),
            None if self.kind != Names::Frame && self.own > 0 && !self.is_unnamed(0) => Ok(vec![0]),
            None => Err(format!("pass --key to choose among the columns {}", self.list())),
        }
    }

    fn by_schema(
        &self,
        schema: &Schema,
        settings: &Settings,
        report: &mut Report,
    ) -> Result<Choice, String> {
        let values = if settings.value == ValueSource::Nothing { &[] } else { schema.values() };
        let find = |column: &Column| {
            self.named(column.name())?.ok_or_else(|| {
                format!(
                    "the table has the column {:?}, which is not among {}",
                    column.name(),
                    self.list()
                )
            })
        };
        let places = schema.keys().iter().chain(values).map(find).collect::<Result<Vec<_>, _>>()?;
        let (keys, rest) = places.split_at(schema.keys().len());
        // A number only says where the column lay in the first input.
        for (wanted, among, what) in
            [(settings.key_columns(), keys, "key"), (settings.value_columns(), rest, "value")]
        {
            for Wanted { text, .. } in wanted.iter().filter(|it| it.text.parse::<u64>().is_err()) {
                if !self.named(text)?.is_some_and(|at| among.contains(&at)) {
                    return Err(format!("the table has no {what} column {text:?}"));
                }
            }
        }
        if settings.takes_all()
            && let Some(&extra) = self.others(&places, report).first()
        {
            return Err(format!(
                "the table has no column {}; --columns lists those to read",
                excerpt(self.name(extra))
            ));
        }
        Ok(Choice { keys: keys.len(), places })
    }

    /// All the columns but those `taken`.
    fn others(&self, taken: &[usize], report: &mut Report) -> Vec<usize> {
        let repeats = |at| at >= self.own && self.names[..self.own].contains(&self.names[at]);
        let is_free = |at: &usize| !taken.contains(at) && !self.inner.contains(at) && !repeats(*at);
        let (unnamed, named): (Vec<_>, _) =
            (0..self.names.len()).filter(is_free).partition(|&at| self.is_unnamed(at));
        if let Some(at) = unnamed.first().filter(|at| !self.index.contains(at)) {
            report.warnings.push(format!(
                "column {} has no name, so it is left out; --columns takes it by its number",
                at + 1
            ));
        }
        named
    }

    /// `flag` is the option that names them.
    pub fn find_all(
        &self,
        wanted: &[Wanted],
        flag: &str,
        report: &mut Report,
    ) -> Result<Vec<usize>, String> {
        // A data frame's columns are often named 0, 1 and so on.
        let is_only_a_name = |it: &Wanted| it.text == "0" && !it.is_position;
        let prefers_names = wanted.iter().any(is_only_a_name);
        wanted.iter().map(|it| self.find(it, flag, prefers_names, report)).collect()
    }

    /// What the schema calls a column.
    pub fn column_name(&self, at: usize) -> Result<String, String> {
        if self.kind == Names::Absent && at < self.own || self.name(at).is_empty() {
            return Ok(format!("column{}", at + 1));
        }
        // People put a space after each comma.
        let name =
            if self.kind == Names::Header { self.name(at).trim_ascii() } else { self.name(at) };
        let name = str::from_utf8(name);
        name.map(String::from).map_err(|_| format!("the name of column {} is not UTF-8", at + 1))
    }
}
