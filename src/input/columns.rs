//! The key's and the value's column in a text file that has rows.

use super::choice::{Heading, Names};
use super::report::{Report, excerpt};
use super::{Entry, Form, Settings, ValueSource};

/// Counted from 0.
pub struct Columns {
    pub key: usize,
    pub value: Option<usize>,
    /// Those of the first row. The columns that the file's folders add follow them.
    width: usize,
}

/// A field of a row, and whether it is quoted.
pub type Field<'a> = (&'a [u8], bool);

impl Columns {
    /// From the first row, which lies on `line`.
    pub fn choose(
        first: &[&[u8]],
        line: u64,
        has_header: bool,
        settings: &Settings,
        report: &mut Report,
    ) -> Result<Self, String> {
        let kind = if has_header { Names::Header } else { Names::Absent };
        let remedy = remedy(first, line);
        let heading = Heading { remedy, ..Heading::new(kind, first.to_vec(), settings) };
        let asked = heading.asked(settings, report);
        // Saved from a sheet, a title has as many fields as the rows, all but its own empty.
        let is_lone = matches!(&heading.names[..], [one, rest @ ..] if !one.is_empty() && rest.iter().all(|name| name.is_empty()));
        let expects_more = match settings.value {
            ValueSource::Nothing => false,
            ValueSource::WholeLine => first.len() > 1 && !matches!(asked, Ok([Some(_), _])),
            _ => !matches!(asked, Ok([_, Some(_)])),
        };
        if has_header && is_lone && expects_more {
            return Err(format!(
                "the header names one column only, {}; --skip-lines {line} passes over a title, \
                 --delimiter names another delimiter, and --no-value reads keys alone",
                excerpt(first[0])
            ));
        }
        let chosen @ [key, value] = heading.complete(asked?, settings, report)?;
        if let (ValueSource::Default, Some(column)) =
            (&settings.value, value.filter(|&at| heading.is_unnamed(at)))
        {
            return Err(format!(
                "the header has no name for column {0}; --skip-lines {line} passes over a title, \
                 --no-header reads this row as data, and --value {0} takes the column anyway",
                column + 1
            ));
        }
        if has_header && settings.header.is_none() {
            report.warnings.extend(header_doubt(first, chosen, line, settings));
        }
        Ok(Self { key: key.unwrap_or(0), value, width: first.len() })
    }

    /// The entry of a row of `width` fields that has `key` and `value` in the two columns. It refuses a
    /// row that is too short.
    #[inline]
    pub fn entry<'a>(
        &self,
        key: Option<Field<'a>>,
        value: Option<Field<'a>>,
        width: usize,
        line: u64,
        settings: &'a Settings,
    ) -> Result<Entry<'a>, String> {
        let missing = |what: &str, column: usize| {
            format!("the row ends after field {width}, but the {what} is in column {}", column + 1)
        };
        let part = |column: usize, field: Option<Field<'a>>| match column
            .checked_sub(self.width)
            .and_then(|at| settings.partition.get(at))
        {
            Some((_, Some(text))) => Some((text.as_bytes(), Form::Written)),
            Some((_, None)) => Some((&[][..], Form::Null)),
            None => field.map(|(text, is_quoted)| (text, settings.form_of(text, is_quoted))),
        };
        let key = part(self.key, key).ok_or_else(|| missing("key", self.key))?;
        let value = match self.value.map(|column| part(column, value).ok_or(column)) {
            None => (&[][..], Form::Written),
            Some(Ok(value)) => value,
            Some(Err(_)) if settings.ragged => (&[][..], settings.form_of(b"", false)),
            Some(Err(column)) => {
                return Err(format!(
                    "{}; --ragged gives such a key an empty value, --delimiter names another \
                     delimiter, and --skip-lines N passes over a title",
                    missing("value", column)
                ));
            }
        };
        Ok(Entry { key: key.0, value: value.0, forms: [key.1, value.1], line })
    }
}

/// What may help if a column is not in the `first` row.
pub fn remedy(first: &[&[u8]], line: u64) -> String {
    let hint = match first {
        [[b'"', .., b'"'], ..] => ", and --format csv removes quotes",
        [_] => ", and --delimiter names another delimiter",
        _ => "",
    };
    format!("; --skip-lines {line} passes over a title{hint}")
}

/// Spark writes CSV with no header, and each of its parts would lose a row.
pub fn header_doubt(
    first: &[&[u8]],
    chosen: [Option<usize>; 2],
    line: u64,
    settings: &Settings,
) -> Option<String> {
    let is_asked_for = |wanted: &str| wanted.parse::<u64>().is_err() || wanted == "0";
    let types = [settings.types.key, settings.types.value];
    let mut names =
        chosen.into_iter().zip(types).filter_map(|(at, kind)| Some((*first.get(at?)?, kind)));
    let (name, _) = names.find(|&(name, kind)| {
        matches!(name.trim_ascii(), [b'0'..=b'9', ..] | [b'-' | b'+', b'0'..=b'9', ..])
            || name.iter().skip(1).any(|&byte| byte == b'@')
            || name.len() >= 16 && name.iter().all(|&it| it.is_ascii_hexdigit() || it == b'-')
            || name.windows(3).any(|it| it == b"://")
            || !name.is_empty()
                && kind.is_some_and(|it| !it.is_verbatim() && it.parse_loose(name).is_ok())
    })?;
    (!settings.wanted().into_iter().flatten().any(is_asked_for)).then(|| {
        format!(
            "line {line} is taken for a header, but {} looks like data; --no-header keeps that \
             row, and --header confirms that it is one",
            excerpt(name)
        )
    })
}
