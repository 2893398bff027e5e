//! Finds the key and the value in JSON that the scanner has passed.

use std::borrow::Cow;

use super::super::report::{excerpt, name_list};
use super::super::window::check_room;
use super::super::{Nulls, Settings, ValueSource};
use super::scan::{Limits, Member, Scanner};

pub const NULL: &str = "null";

/// An object's text, and where its members lie in it.
#[derive(Clone, Copy)]
pub struct Object<'a, 'm> {
    pub text: &'a str,
    pub members: &'m [Member],
}

impl<'a> Object<'a, '_> {
    /// The key's JSON.
    pub fn key(self, settings: &'a Settings) -> Result<&'a str, String> {
        let name = settings.key.as_deref().unwrap_or("key");
        let remedy = "choose one with --key, or give --members if each member is an entry";
        let key = self.require(name, remedy, settings)?;
        if key.starts_with(['{', '['])
            || key == NULL && settings.nulls.is_none()
            || is_not_finite(key)
        {
            let found = excerpt(key.as_bytes());
            return Err(format!("the key must be a string or a number, but {name:?} is {found}"));
        }
        Ok(key)
    }

    /// The value's JSON.
    pub fn value(self, settings: &'a Settings) -> Result<&'a str, String> {
        let remedy = "choose one with --value, or give --whole-line or --no-value";
        match &settings.value {
            ValueSource::Default => self.require("value", remedy, settings),
            ValueSource::Named(name) => self.require(name, remedy, settings),
            ValueSource::WholeLine => Ok(self.text),
            ValueSource::Nothing => Ok(""),
        }
    }

    /// A field that is left out counts as null, since Spark writes nulls so.
    fn require(self, path: &str, remedy: &str, settings: &'a Settings) -> Result<&'a str, String> {
        let folder = || settings.partition.iter().find(|(name, _)| name == path);
        let found = self.find(path)?.or_else(|| Some(folder()?.1.as_deref().unwrap_or(NULL)));
        let may_lack = matches!(settings.nulls, Some(Nulls::Skip | Nulls::Empty));
        found.or(may_lack.then_some(NULL)).ok_or_else(|| {
            let name = |(name, _): &Member| &self.text.as_bytes()[name.start + 1..name.end - 1];
            let names = name_list(self.members.iter().map(name));
            format!("no field named {path:?} among [{names}]; {remedy}; --nulls skip or --nulls empty allows it to be absent")
        })
    }

    /// The field of that very name, or else the one that a JSON Pointer or a dotted path leads to.
    pub fn find(self, path: &str) -> Result<Option<&'a str>, String> {
        let child = |name: &str| self.child(name);
        let Some(pointer) = path.strip_prefix('/') else { return follow_dots(&child, path) };
        if let Some(found) = child(path)? {
            return Ok(Some(found));
        }
        let mut steps = pointer.split('/').map(|step| step.replace("~1", "/").replace("~0", "~"));
        let first = child(&steps.next().unwrap_or_default())?;
        steps.try_fold(first, |json, step| json.map_or(Ok(None), |json| child_of(json, &step)))
    }

    fn child(self, wanted: &str) -> Result<Option<&'a str>, String> {
        let is_wanted = |(name, _): &&Member| {
            unquote(&self.text[name.clone()]).is_ok_and(|name| name == wanted)
        };
        let mut matches = self.members.iter().filter(is_wanted);
        match (matches.next(), matches.next()) {
            (Some(_), Some(_)) => Err(format!("the object has two fields named {wanted:?}")),
            (found, _) => Ok(found.map(|(_, value)| &self.text[value.clone()])),
        }
    }
}

/// At each level the longest name wins, since names may hold dots themselves.
fn follow_dots<'a>(
    child: &dyn Fn(&str) -> Result<Option<&'a str>, String>,
    path: &str,
) -> Result<Option<&'a str>, String> {
    if let Some(found) = child(path)? {
        return Ok(Some(found));
    }
    for (dot, _) in path.rmatch_indices('.') {
        if let Some(inner) = child(&path[..dot])?
            && let Some(found) = follow_dots(&|name| child_of(inner, name), &path[dot + 1..])?
        {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// An object's member by its name, or an array's item by its number from 0.
fn child_of<'a>(json: &'a str, name: &str) -> Result<Option<&'a str>, String> {
    let mut members = Vec::new();
    if let Some(object) = as_object(json, &mut members) {
        return object.child(name);
    }
    let (true, Ok(wanted)) = (json.starts_with('['), name.parse::<usize>()) else {
        return Ok(None);
    };
    let mut scanner = Scanner::new(json, Limits::NONE);
    scanner.at = 1;
    let mut items = (0..).map_while(|number: usize| {
        scanner.has_item(number == 0, b']').ok()?.then(|| scanner.value().ok())?
    });
    Ok(items.nth(wanted).map(|item| &json[item]))
}

/// The text of each item of an array, or `None` for a null. `None` if `json` is no array.
pub fn items(json: &str) -> Option<Vec<Option<Cow<'_, str>>>> {
    let (mut scanner, mut items) = (Scanner::new(json, Limits::NONE), Vec::new());
    scanner.at = json.starts_with('[').then_some(1)?;
    while scanner.has_item(items.is_empty(), b']').ok()? {
        let item = &json[scanner.value().ok()?];
        items.push(if item == NULL { None } else { Some(unquote(item).ok()?) });
    }
    (scanner.at == json.len()).then_some(items)
}

pub fn as_object<'a, 'm>(json: &'a str, members: &'m mut Vec<Member>) -> Option<Object<'a, 'm>> {
    json.starts_with('{').then(|| Scanner::new(json, Limits::NONE).object(members).ok())??;
    Some(Object { text: json, members })
}

pub fn is_not_finite(json: &str) -> bool {
    matches!(json, "NaN" | "Infinity" | "-Infinity")
}

/// A string's text, or any other JSON unchanged.
pub fn unquote(json: &str) -> Result<Cow<'_, str>, String> {
    match json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        None => Ok(json.into()),
        Some(text) if !text.contains('\\') => Ok(text.into()),
        // The decoder has a buffer of its own, which it doubles, and then makes a copy.
        Some(_) if let Err(error) = check_room(json.len().saturating_mul(3)) => {
            Err(error.to_string())
        }
        Some(_) => serde_json::from_str(json).map(Cow::Owned).map_err(|_| {
            format!("the string {} holds half of a surrogate pair", excerpt(json.as_bytes()))
        }),
    }
}

/// Like [`unquote`], but JSON that spans lines loses the white space between its tokens, so that
/// neither a file's indentation nor its line ends reach the table.
pub fn stored(json: &str) -> Result<Cow<'_, str>, String> {
    if !json.starts_with(['{', '[']) || memchr::memchr2(b'\n', b'\r', json.as_bytes()).is_none() {
        return unquote(json);
    }
    check_room(json.len().saturating_mul(2)).map_err(|error| error.to_string())?;
    let (mut is_in_string, mut is_escaped) = (false, false);
    let is_kept = |&character: &char| {
        is_in_string ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        is_in_string || !character.is_ascii_whitespace()
    };
    Ok(json.chars().filter(is_kept).collect())
}
