//! The keys that `dump` is asked for.

use std::ffi::OsString;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use stillmap::Type;
use stillmap::rows::{Field, Schema};

use super::Args;
use crate::notation::{KeyNotation, is_integer, leading_fields};

/// The stored keys that --prefix, --from, --to and --through all allow.
pub struct Span {
    pub from: Option<Vec<u8>>,
    pub to: Option<Vec<u8>>,
}

impl Span {
    pub fn new(args: &Args, notation: KeyNotation<'_>) -> Result<Self, String> {
        let options = [&args.prefix, &args.from, &args.to, &args.through];
        if options.iter().any(|texts| texts.len() > notation.width()) {
            let demand =
                notation.schema.map_or("a key has one column".into(), |_| notation.demand());
            return Err(format!(
                "{demand}; give --prefix, --from, --to or --through at most once for each"
            ));
        } else if let Some(schema) = notation.schema {
            return Self::of_columns(args, schema).map_err(|error| error.to_string());
        }
        let key = |argument: &[OsString]| {
            let parse = |it: &OsString| notation.parse(it.as_encoded_bytes()).map(Vec::from);
            argument.first().map(parse).transpose()
        };
        let prefixes = args.prefix.first().map(|it| prefixes(it.as_encoded_bytes(), notation));
        let (least, greatest) = prefixes.transpose()?.unzip();
        let past_prefix = greatest.and_then(|prefix| {
            let last = prefix.iter().rposition(|&byte| byte < u8::MAX)?;
            Some([&prefix[..last], &[prefix[last] + 1]].concat())
        });
        // The least key above another is that one and a zero byte.
        let past_through = key(&args.through)?.map(|last| [&last[..], &[0]].concat());
        let to = [key(&args.to)?, past_prefix, past_through].into_iter().flatten().min();
        Ok(Self { from: key(&args.from)?.max(least), to })
    }

    /// Each option gives some leading columns, which are matched whole.
    fn of_columns<'a>(args: &'a Args, schema: &Schema) -> stillmap::Result<Self> {
        let bound =
            |texts: &'a [OsString], is_included: bool| -> stillmap::Result<Bound<Vec<Field<'a>>>> {
                let texts = Vec::from_iter(texts.iter().map(|it| it.as_encoded_bytes()));
                Ok(match leading_fields(schema, &texts)? {
                    fields if fields.is_empty() => Unbounded,
                    fields if is_included => Included(fields),
                    fields => Excluded(fields),
                })
            };
        let ranges = [
            schema.range(bound(&args.prefix, true)?, bound(&args.prefix, true)?)?,
            schema.range(bound(&args.from, true)?, bound(&args.to, false)?)?,
            schema.range(bound(&[], true)?, bound(&args.through, true)?)?,
        ];
        // Each range includes its start, and excludes its end.
        let (starts, ends): (Vec<_>, Vec<_>) = ranges.into_iter().unzip();
        let key = |bound| if let Included(key) | Excluded(key) = bound { Some(key) } else { None };
        let from = starts.into_iter().filter_map(key).max().filter(|it: &Vec<u8>| !it.is_empty());
        Ok(Self { from, to: ends.into_iter().filter_map(key).min() })
    }

    #[inline]
    pub fn contains(&self, key: &[u8]) -> bool {
        self.from.as_deref().is_none_or(|from| from <= key)
            && self.to.as_deref().is_none_or(|to| key < to)
    }
}

/// The least and the greatest prefix in bytes that `given` stands for. They differ if it ends in half
/// a byte, as a shortened digest may.
fn prefixes(given: &[u8], notation: KeyNotation<'_>) -> Result<(Vec<u8>, Vec<u8>), String> {
    if is_integer(notation.kind) && !notation.is_hex {
        return Err(
            "the keys are integers, which lie in the order of their values and not of their \
                    digits; use --from and --through in place of --prefix"
                .into(),
        );
    }
    let completed = |last: u8| {
        let digits = [given.trim_ascii_end(), &[last]].concat();
        Type::Hex.parse_loose(&digits).ok().map(Vec::from)
    };
    match (notation.kind, completed(b'0').zip(completed(b'f'))) {
        (Some(Type::Hex), Some(both)) => Ok(both),
        _ => notation.parse(given).map(|prefix| (prefix.to_vec(), prefix.into())),
    }
}
