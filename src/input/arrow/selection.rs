//! The chosen columns of a file that has a schema. One of them may be in no column of the file: it can be
//! a folder's name, or a pandas index that is kept as a range.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, LargeStringArray};
use arrow_schema::{DataType, Field};
use serde_json::Value;

use super::super::choice::{Heading, Names};
use super::super::report::{Error, Report, Result, Unit};
use super::super::rows::Feed;
use super::super::{Settings, Sink};

enum Origin {
    File,
    Folder(Option<String>),
    Range(Range),
}

#[derive(Clone, Copy)]
struct Range {
    start: i64,
    step: i64,
    len: i64,
}

/// What pandas says about a frame's index.
pub struct Index(Vec<Value>);

impl Index {
    /// From the schema's metadata named `pandas`.
    pub fn new(metadata: Option<&str>) -> Self {
        let json = metadata.and_then(|text| serde_json::from_str::<Value>(text).ok());
        Self(
            json.and_then(|json| json.get("index_columns")?.as_array().cloned())
                .unwrap_or_default(),
        )
    }

    pub fn places(&self, names: &[&[u8]]) -> Vec<usize> {
        let place = |name: &str| names.iter().position(|&it| it == name.as_bytes());
        self.0
            .iter()
            .filter_map(|it| place(it.as_str().or_else(|| it.get("name")?.as_str())?))
            .collect()
    }

    fn named_range(&self) -> Option<(&str, Range)> {
        let [index] = &self.0[..] else { return None };
        let [start, stop, step] = ["start", "stop", "step"].map(|name| index.get(name)?.as_i64());
        let (start, step) = (start?, step?);
        let len = stop?.checked_sub(start)?.checked_add(step - step.signum())?.checked_div(step)?;
        Some((index.get("name")?.as_str()?, Range { start, step, len: len.max(0) }))
    }
}

pub struct Selection {
    /// The columns to read from the file, in the order that [`read`](Self::read) wants them.
    pub places: Vec<usize>,
    parts: Vec<(Field, Origin)>,
    /// Present for a table of rows.
    feed: Option<Feed>,
}

impl Selection {
    /// The `fields` after the first `roots` lie inside those.
    pub fn new(
        fields: &[&Field],
        roots: usize,
        index: &Index,
        settings: &Settings,
        report: &mut Report,
    ) -> Result<Self> {
        report.unit = Unit::Row;
        let mut names: Vec<_> = fields.iter().map(|field| field.name().as_bytes()).collect();
        let range = index.named_range().filter(|(name, _)| !names.contains(&name.as_bytes()));
        names.extend(range.map(|(name, _)| name.as_bytes()));
        let (index, inner) = (index.places(&names), roots..fields.len());
        let heading = Heading { index, inner, ..Heading::new(Names::Schema, names, settings) };
        let choice =
            settings.reads_rows().then(|| heading.choose_rows(settings, report)).transpose()?;
        let chosen = match &choice {
            Some(choice) => choice.places.clone(),
            None => {
                let chosen =
                    heading.complete(heading.asked(settings, report)?, settings, report)?;
                chosen.into_iter().flatten().collect()
            }
        };
        let (mut places, mut parts) = (Vec::new(), Vec::new());
        for at in chosen {
            let folder = at.checked_sub(heading.own).and_then(|at| settings.partition.get(at));
            places.extend((at < fields.len()).then_some(at));
            parts.push(match (fields.get(at), folder, range.filter(|_| at < heading.own)) {
                (Some(&field), ..) => (field.clone(), Origin::File),
                (_, Some((name, text)), _) => {
                    (Field::new(name, DataType::Utf8, true), Origin::Folder(text.clone()))
                }
                (.., Some((name, range))) => {
                    (Field::new(name, DataType::Int64, false), Origin::Range(range))
                }
                _ => {
                    return Err(format!(
                        "there is no column {}; --no-value reads keys alone",
                        at + 1
                    )
                    .into());
                }
            });
        }
        // Some column of the file has to show how many rows there are.
        if places.is_empty() && !fields.is_empty() {
            places.push(0);
        }
        let fields: Vec<_> = parts.iter().map(|(field, _)| field).collect();
        let feed = choice.map(|it| Feed::new(&heading, &it, &fields, settings, report));
        if feed.is_none() {
            (0..).zip(fields).for_each(|(role, it)| super::advise(it, role, settings, report));
        }
        Ok(Self { places, parts, feed: feed.transpose()? })
    }

    /// Each batch has an array for each of the [`places`](Self::places).
    pub fn read(
        self,
        batches: impl IntoIterator<Item = Result<Vec<ArrayRef>>>,
        settings: &Settings,
        report: &mut Report,
        sink: Sink<'_>,
    ) -> Result<()> {
        let mut done = 0;
        let mut complete = |arrays: Vec<ArrayRef>| {
            let (len, mut own) = (arrays.first().map_or(0, |it| it.len()), arrays.into_iter());
            let rows = done..done + len as i64;
            done = rows.end;
            let array = |(_, origin): &(Field, Origin)| -> Option<ArrayRef> {
                Some(match origin {
                    Origin::File => own.next()?,
                    Origin::Folder(text) => {
                        Arc::new(LargeStringArray::from(vec![text.as_deref(); len]))
                    }
                    Origin::Range(Range { start, step, .. }) => {
                        Arc::new(Int64Array::from_iter_values(
                            rows.clone().map(|row| start.wrapping_add(row.wrapping_mul(*step))),
                        ))
                    }
                })
            };
            self.parts.iter().filter_map(array).collect()
        };
        let fields: Vec<_> = self.parts.iter().map(|(field, _)| field).collect();
        let batches = batches.into_iter().map(|batch| batch.map(&mut complete));
        match self.feed {
            Some(feed) => feed.read(batches, 1, report, sink),
            None => super::read(&fields, batches, 1, settings, sink),
        }?;
        let is_stale = |origin: &Origin| matches!(origin, Origin::Range(it) if it.len != done);
        match self.parts.iter().find(|(_, origin)| is_stale(origin)) {
            Some((field, _)) => Err(Error::whole(format!(
                "the index {:?} was made for another number of rows, so it is out of date",
                field.name()
            ))),
            None => Ok(()),
        }
    }
}
