//! Which column is the key and which the value. These rules serve files and data frames alike.

use std::ops::Range;

use super::report::{Report, excerpt, name_list};
use super::rows::Wanted;
use super::{Settings, ValueSource};

const ROLES: [&str; 2] = ["key", "value"];

/// What pandas calls its own row numbers once it has read them back from CSV.
const REREAD_INDEX: &[u8] = b"Unnamed: 0";

/// What the names of the columns are. The defaults differ a little, and a warning shows where.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Names {
    /// There are none, and the first row stands in their place.
    Absent,
    /// A text file's first row. The first two columns are the default.
    Header,
    /// A binary file's. Columns called `key` and `value` come before that, if it has both.
    Schema,
    /// A data frame's. Each of those names counts alone, and nothing is guessed among three columns.
    Frame,
}

pub struct Heading<'a> {
    pub kind: Names,
    /// The file's own columns, and then those that its folders add.
    pub names: Vec<&'a [u8]>,
    pub own: usize,
    /// The columns that are a pandas index.
    pub index: Vec<usize>,
    /// The columns that are fields of others.
    pub inner: Range<usize>,
    /// What to add to the message about a column that is not there.
    pub remedy: String,
}

/// The key's column and the value's, counted from 0.
pub type Chosen = [Option<usize>; 2];

impl<'a> Heading<'a> {
    pub fn new(kind: Names, mut names: Vec<&'a [u8]>, settings: &'a Settings) -> Self {
        let own = names.len();
        names.extend(settings.partition.iter().map(|(name, _)| name.as_bytes()));
        Self { kind, names, own, index: Vec::new(), inner: 0..0, remedy: String::new() }
    }

    /// The columns that the settings ask for.
    pub fn asked(&self, settings: &Settings, report: &mut Report) -> Result<Chosen, String> {
        let wanted = settings.wanted();
        // With `--key 0 --value 1` and the header `0,1`, the first shows that both are names.
        let is_only_a_name =
            |text: &str| text.parse::<u64>().is_ok() && self.numbered(text).is_none();
        let prefers_names = wanted.into_iter().flatten().any(is_only_a_name);
        let mut chosen = [None; 2];
        for role in 0..2 {
            let Some(text) = wanted[role] else { continue };
            let wanted = Wanted { text: text.into(), is_position: settings.is_position[role] };
            chosen[role] = Some(self.find(&wanted, ROLES[role], prefers_names, report)?);
        }
        Ok(chosen)
    }

    /// The column that the option `flag` asks for.
    pub fn find(
        &self,
        Wanted { text, is_position }: &Wanted,
        flag: &str,
        prefers_names: bool,
        report: &mut Report,
    ) -> Result<usize, String> {
        Ok(match (self.numbered(text), self.named(text)) {
            (Some(at), _) if *is_position => at,
            _ if *is_position => {
                let (what, width) = (if flag == "key" { flag } else { "value" }, self.names.len());
                return Err(format!("the {what} is not among the {width} columns {}", self.list()));
            }
            (Some(_), Ok(Some(at))) if prefers_names => at,
            (Some(at), by_name) if self.kind != Names::Frame => {
                if let Ok(Some(other)) = by_name
                    && other != at
                {
                    report.warnings.push(format!(
                        "--{flag} {text} is taken as the number of a column, but column {} has that name",
                        other + 1
                    ));
                }
                at
            }
            (_, by_name) => by_name?.ok_or_else(|| self.absent(text))?,
        })
    }

    fn numbered(&self, text: &str) -> Option<usize> {
        text.parse::<usize>().ok()?.checked_sub(1).filter(|&at| at < self.names.len())
    }

    /// Fills in what was not `asked` for, and points out a choice that may not be the one meant.
    pub fn complete(
        &self,
        asked: Chosen,
        settings: &Settings,
        report: &mut Report,
    ) -> Result<Chosen, String> {
        let roles =
            1 + usize::from(matches!(settings.value, ValueSource::Default | ValueSource::Named(_)));
        // One builder may be given unrelated frames, each with its own choice.
        let is_part =
            self.kind != Names::Absent && (self.kind != Names::Frame || asked == [None; 2]);
        let earlier = report.earlier_names.clone().filter(|names| is_part && names.len() == roles);
        let as_earlier = earlier.as_ref().and_then(|names| {
            let find = |role: usize| asked[role].or_else(|| self.named(&names[role]).ok()?);
            let chosen = [find(0), (roles == 2).then(|| find(1)).flatten()];
            (chosen.iter().flatten().count() == roles && chosen[0] != chosen[1]).then_some(chosen)
        });
        let chosen = as_earlier.map_or_else(|| self.defaults(asked, roles), Ok)?;
        for (role, at) in chosen.into_iter().flatten().enumerate() {
            if asked[role].is_none() && as_earlier.is_none() {
                report.warnings.extend(self.doubt(role, at, asked));
            }
            if let Some(name) = earlier.as_ref().map(|names| &names[role])
                && let Ok(found) = self.named(name)
                && self.name(at) != name.as_bytes()
                && found != Some(at)
                && (found.is_some() || self.kind != Names::Frame)
                && settings.wanted()[role].is_none_or(|it| it.parse::<u64>().is_ok())
            {
                let hint = if self.kind == Names::Header {
                    ", and --no-header reads the first row as data"
                } else {
                    ""
                };
                report.warnings.push(format!(
                    "the {0}s come from {1}, but in the first input from {name:?}; --{0} chooses by name{hint}",
                    ROLES[role],
                    self.label(at)
                ));
            }
        }
        if is_part && report.earlier_names.is_none() {
            let name = |&at: &usize| String::from_utf8_lossy(self.name(at)).into_owned();
            report.earlier_names = Some(chosen.iter().flatten().map(name).collect());
        }
        let values = match chosen[1] {
            Some(at) => format!("values from {}", self.label(at)),
            None if settings.value == ValueSource::WholeLine => "whole rows as values".into(),
            None => "no values".into(),
        };
        report.notes.push(format!("keys from {}, {values}", self.label(chosen[0].unwrap_or(0))));
        Ok(chosen)
    }

    fn defaults(&self, [mut key, mut value]: Chosen, roles: usize) -> Result<Chosen, String> {
        let exactly =
            |name: &str| self.named(name).ok()?.filter(|&at| self.name(at) == name.as_bytes());
        match (self.kind, key, value, ROLES.map(|name| self.named(name))) {
            (Names::Schema, None, None, [Ok(one @ Some(_)), Ok(other @ Some(_))]) => {
                (key, value) = (one, other)
            }
            (Names::Frame, ..) => {
                key = key.or(exactly("key").filter(|&at| Some(at) != value));
                value = value.or(exactly("value").filter(|&at| Some(at) != key));
            }
            _ => {}
        }
        let data: Vec<_> = (0..self.own).filter(|at| !self.index.contains(at)).collect();
        // pandas puts the index last, though it stands first in the frame.
        if let ([index], None, 2) = (&self.index[..], key, roles)
            && value != Some(*index)
            && match data[..] {
                [only] => self.name(only) != b"key",
                _ => self.kind == Names::Frame && data.len() > 2 && !self.is_unnamed(*index),
            }
        {
            key = Some(*index);
        }
        if self.kind != Names::Frame {
            let key = key.unwrap_or(usize::from(value == Some(0)));
            let is_after_unnamed = key == 1 && self.is_unnamed(0) && self.names.len() > 2;
            let default = if is_after_unnamed { 2 } else { usize::from(key != 1) };
            return Ok([Some(key), (roles == 2).then(|| value.unwrap_or(default))]);
        }
        let mut chosen = [key, value.filter(|_| roles == 2)];
        let pool = if data.len() >= roles { data } else { (0..self.own).collect() };
        let free: Vec<_> = pool.into_iter().filter(|&at| !chosen.contains(&Some(at))).collect();
        let open: Vec<_> = (0..roles).filter(|&role| chosen[role].is_none()).collect();
        if let Some(&role) = open.first().filter(|_| open.len() != free.len()) {
            return Err(format!(
                "pass --{} to choose one of the columns {}",
                ROLES[role],
                self.list()
            ));
        }
        open.into_iter().zip(free).for_each(|(role, at)| chosen[role] = Some(at));
        Ok(chosen)
    }

    /// Why the default for a role, the column `at`, may be the wrong one.
    fn doubt(&self, role: usize, at: usize, asked: Chosen) -> Option<String> {
        let is_rival = |&other: &usize| other != at && !asked.contains(&Some(other));
        let index = self.index.iter().copied().filter(|&it| role == 0 && !self.is_unnamed(it));
        let why = if self.name(at).eq_ignore_ascii_case(ROLES[role].as_bytes()) {
            return None;
        } else if let Some(other) = self.named(ROLES[role]).ok()?.filter(is_rival) {
            format!("not from {}", self.label(other))
        } else if let Some(other) = index.into_iter().find(is_rival) {
            format!("not from the index {}", excerpt(self.name(other)))
        } else if self.is_unnamed(at) || self.name(at) == REREAD_INDEX {
            "which has no name, so they may be the row numbers that pandas writes".into()
        } else {
            return None;
        };
        Some(format!(
            "the {0}s come from {1}, {why}; --{0} chooses a column",
            ROLES[role],
            self.label(at)
        ))
    }

    /// The column of that name: as it is written, or failing that in any letter case.
    pub fn named(&self, wanted: &str) -> Result<Option<usize>, String> {
        let fold = |name: &[u8]| String::from_utf8_lossy(name).trim().to_lowercase();
        let first = if self.kind == Names::Absent { self.own } else { 0 };
        let columns_where = |matches: &dyn Fn(&[u8]) -> bool| -> Vec<usize> {
            (first..self.names.len()).filter(|&at| matches(self.names[at])).collect()
        };
        let mut found = columns_where(&|name| name == wanted.as_bytes());
        if found.is_empty() {
            found = columns_where(&|name| fold(name) == fold(wanted.as_bytes()));
        }
        match found[..] {
            // A folder may repeat a column of its files.
            [one, other, ..] if other < self.own => {
                let from = usize::from(self.kind != Names::Frame);
                Err(format!(
                    "columns {} and {} are both named {wanted:?}, which is ambiguous; choose one by its number",
                    one + from,
                    other + from
                ))
            }
            _ => Ok(found.first().copied()),
        }
    }

    fn absent(&self, wanted: &str) -> String {
        let hint = "; repeat the option for each column";
        let is_list = wanted
            .split_once(',')
            .is_some_and(|(first, _)| self.named(first).is_ok_and(|it| it.is_some()));
        let (width, remedy) = (self.names.len(), if is_list { hint } else { &self.remedy });
        match self.kind {
            Names::Absent => {
                format!("no column {wanted:?}; with no header, columns are 1 to {width}{remedy}")
            }
            Names::Frame => format!("the column {wanted:?} is not among {}", self.list()),
            _ => format!(
                "no column {wanted:?} among {} (numbered 1 to {width}){remedy}",
                self.list()
            ),
        }
    }

    pub fn name(&self, at: usize) -> &[u8] {
        self.names.get(at).copied().unwrap_or_default()
    }

    pub fn is_unnamed(&self, at: usize) -> bool {
        let is_unnamed = |name: &&[u8]| name.is_empty() || name.starts_with(b"__index_level_");
        self.kind != Names::Absent && self.names.get(at).is_some_and(is_unnamed)
    }

    pub fn label(&self, at: usize) -> String {
        match self.names.get(at).filter(|_| self.kind != Names::Absent || at >= self.own) {
            Some(name) if self.kind == Names::Frame => format!("the column {}", excerpt(name)),
            Some(name) => format!("column {} ({})", at + 1, excerpt(name)),
            None => format!("column {}", at + 1),
        }
    }

    pub fn list(&self) -> String {
        name_list(self.names.iter().copied())
    }
}
