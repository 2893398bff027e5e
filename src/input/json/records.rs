//! JSON objects as rows of many fields. A field that is left out is null, since Spark writes nulls so.
//!
//! JSON has no header, so the first objects stand in for one.

use std::borrow::Cow;
use std::collections::HashMap;

use super::super::Settings;
use super::super::records::{Batch, Dialect, Head, Records, taken};
use super::super::report::{Error, Report, Result};
use super::super::settings::max_row_len;
use super::super::window::Window;
use super::PUNCTUATION;
use super::fields::{NULL, Object, stored, unquote};
use super::scan::{Limits, Member};
use super::stream::Stream;

/// How much of the input is searched for the names of the fields.
const SAMPLE: usize = if cfg!(fuzzing) { 100 } else { 1 << 20 };

/// Objects that follow each other, or lie in arrays.
struct Objects<'a> {
    stream: Stream<'a>,
    /// Inside an array, whether no item has been read yet.
    is_first_item: Option<bool>,
    members: Vec<Member>,
}

impl<'a> Objects<'a> {
    fn new(stream: Stream<'a>) -> Self {
        Self { stream, is_first_item: None, members: Vec::new() }
    }

    fn next(&mut self, report: &mut Report) -> Result<Option<(u64, Object<'_, '_>)>> {
        let Self { stream, is_first_item, members } = self;
        loop {
            if let Some(is_first) = is_first_item.take() {
                if stream.next_item(is_first, b']')? {
                    *is_first_item = Some(false);
                    break;
                }
            } else {
                match stream.next_value(report)? {
                    None => return Ok(None),
                    Some(b'[') => *is_first_item = Some(true),
                    Some(_) => break,
                }
            }
        }
        if stream.window.peek(1)? != b"{" {
            return Err(stream.unexpected("an object"));
        }
        let (line, limits) =
            (stream.line, Limits { len: max_row_len(PUNCTUATION), ..Limits::NONE });
        let ((), text) = stream.take(limits, "object", |scanner| scanner.object(members))?;
        Ok(Some((line, Object { text, members })))
    }
}

struct Reader<'a> {
    objects: Objects<'a>,
    head: Head,
    /// The place of each name in the head.
    places: HashMap<String, usize>,
    /// The paths into nested objects among those names, with their places.
    paths: Vec<(String, usize)>,
    /// The columns that the user has named, and that no object has had so far.
    unseen: Vec<(String, usize)>,
    /// Whether every field is to be a column, so that one that is not in the head is an error.
    takes_all: bool,
}

pub fn open<'a>(
    window: Window<'a>,
    settings: &'a Settings,
    report: &mut Report,
) -> Result<Option<Box<dyn Records + 'a>>> {
    let mut objects = Objects::new(Stream::new(window, settings.skip_lines)?);
    objects.stream.next_value(report)?;
    let keys: Vec<_> = settings.key_columns().into_iter().map(|it| it.text).collect();
    let (line, mut len) = (objects.stream.line, SAMPLE);
    let mut names = loop {
        let sample = objects.stream.window.peek(len).map_err(|it| Error::reading(line, it))?;
        match names_in(sample, &keys) {
            Some(names) => break names,
            None if sample.len() == len && len < max_row_len(PUNCTUATION) => len *= 2,
            // This meets the fault again, if there is one, and reports it.
            None => return objects.next(report).map(|_| None),
        }
    };
    // A column that is null in all the first objects may still come later.
    let known = settings.options.chosen_schema().into_iter().flat_map(|it| it.values());
    let listed = settings.value_columns().into_iter().map(|it| it.text);
    let typed = settings.rows.types.iter().map(|(it, _)| it.text.clone());
    let mut unseen = Vec::new();
    for (name, is_asked) in
        (known.map(|it| (it.name().into(), false))).chain(listed.chain(typed).map(|it| (it, true)))
    {
        let is_taken = |other: &String| other.to_lowercase() == name.to_lowercase();
        if !names.iter().chain(settings.partition.iter().map(|it| &it.0)).any(is_taken) {
            unseen.extend(is_asked.then(|| (name.clone(), names.len())));
            names.push(name);
        }
    }
    let places: HashMap<_, _> = names.iter().cloned().zip(0..).collect();
    let paths =
        names.iter().cloned().zip(0..).filter(|(name, _)| name.contains(['.', '/'])).collect();
    let names = names.into_iter().map(String::into_bytes).collect();
    let head = Head { dialect: Dialect::Json, names, has_names: true, line, written: Vec::new() };
    let takes_all = settings.takes_all();
    Ok(Some(Box::new(Reader { objects, head, places, paths, unseen, takes_all })))
}

/// The names of the fields of the whole objects in `sample`, and those of the `paths` that lead to a
/// nested field. `None` if it has no whole object.
fn names_in(sample: &[u8], paths: &[String]) -> Option<Vec<String>> {
    let mut objects = Objects::new(Stream::new(Window::new(sample), 0).ok()?);
    // For each name, the one that comes after it. That keeps their order, whichever an object lacks.
    let mut after = HashMap::<Option<String>, Option<String>>::new();
    let mut nested = Vec::new();
    while let Ok(Some((_, object))) = objects.next(&mut Report::default()) {
        let mut last = None;
        after.entry(None).or_default();
        for (name, _) in object.members {
            let name = Some(unquote(&object.text[name.clone()]).unwrap_or_default().into_owned());
            if !after.contains_key(&name) {
                let next = after.insert(last, name.clone()).flatten();
                after.insert(name.clone(), next);
            }
            last = name;
        }
        let is_new = |path: &&String| !nested.contains(*path) && object.find(path) != Ok(None);
        nested.extend(Vec::from_iter(paths.iter().filter(is_new).cloned()));
    }
    nested.retain(|path| !after.contains_key(&Some(path.clone())));
    let first = after.remove(&None)?;
    let names = std::iter::successors(first, |name| after.remove(&Some(name.clone()))?);
    Some(names.chain(nested).collect())
}

impl Reader<'_> {
    /// The JSON of the field at each place of the head.
    fn fields<'a>(
        object: Object<'a, '_>,
        places: &HashMap<String, usize>,
        mut unknown: impl FnMut(&str) -> Result<(), String>,
    ) -> Result<Vec<Option<&'a str>>, String> {
        let mut fields = vec![None; places.len()];
        for (name, json) in object.members {
            let name = unquote(&object.text[name.clone()])?;
            match places.get(&*name) {
                Some(&at) if fields[at].replace(&object.text[json.clone()]).is_some() => {
                    return Err(format!("the object has two fields named {name:?}"));
                }
                Some(_) => {}
                None => unknown(&name)?,
            }
        }
        Ok(fields)
    }
}

impl Records for Reader<'_> {
    fn head(&self) -> &Head {
        &self.head
    }

    fn read(&mut self, batch: &mut Batch, report: &mut Report) -> Result<bool> {
        let Some((line, object)) = self.objects.next(report)? else {
            let unseen = self.unseen.drain(..);
            report
                .warnings
                .extend(unseen.map(|(name, _)| format!("no object has a field {name:?}")));
            return Ok(false);
        };
        let unknown = |name: &str| match &batch.written {
            Some(written) if written.appended.iter().any(|it| it == name) => Err(taken(name)),
            None if self.takes_all => Err(format!(
                "the field {name:?} is in none of the first objects, which gave the columns; \
                 name it with --type, or list the columns with --columns"
            )),
            _ => Ok(()),
        };
        let mut texts = || {
            let mut fields = Self::fields(object, &self.places, unknown)?;
            for (path, at) in &self.paths {
                fields[*at] = object.find(path)?;
            }
            self.unseen.retain(|&(_, at)| fields[at].is_none());
            let mut texts: Vec<Option<Cow<'_, str>>> = vec![None; fields.len()];
            for &at in batch.places.iter().filter(|&&at| at < fields.len()) {
                texts[at] = fields[at].filter(|&json| json != NULL).map(stored).transpose()?;
            }
            Ok(texts)
        };
        let at_line = |cause: String| Error::at(line, cause);
        let texts = texts().map_err(at_line)?;
        batch.push(line, object.text.len(), |at| texts[at].as_deref().map(str::as_bytes))?;
        if batch.written.is_some() {
            let written = stored(object.text).map_err(at_line)?;
            batch.keep(written.as_bytes(), self.head.names.len(), b',').map_err(at_line)?;
        }
        Ok(true)
    }
}
