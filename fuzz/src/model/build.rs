//! From the fuzzer's bytes to options, entries and a table.

use std::collections::BTreeSet;

use arbitrary::{Result, Unstructured};
use stillmap::phf::{Chd, Scheme};
use stillmap::{
    Builder, Duplicates, Encoding, ErrorKind, KeyEncoding, Layout, Options, Type, Types, Writer,
};

use super::Model;
use crate::seeds;

/// The widths of all keys and values, in a case that the `fixed` layout can hold.
type Widths = Option<(usize, usize)>;

/// What the tables of one stack agree on, so that they can be merged in any layout.
pub struct Case {
    widths: Widths,
    alignment: usize,
    pub types: Types,
}

impl Case {
    pub fn new(input: &mut Unstructured<'_>) -> Result<Self> {
        let any = (input.int_in_range(0..=20)?, input.int_in_range(0..=40)?);
        // The third is what `check_table` makes a fixed view of.
        let widths = *input.choose(&[None, Some(any), Some((8, 8)), None])?;
        let alignment = *input.choose(&[1, 1, 1, 1, 1, 1, 2, 4, 8, 16, 32, 64])?;
        let typed = Types { key: Some(Type::Hex), value: Some(Type::Text) };
        Ok(Self { widths, alignment, types: *input.choose(&[Types::default(), typed])? })
    }

    pub fn options(&self, input: &mut Unstructured<'_>) -> Result<Options> {
        let takes = |layout: &Layout| match (layout, self.widths) {
            (Layout::Fixed | Layout::Binned, None) => false,
            (Layout::Binned, Some((key, value))) => {
                key + value.next_multiple_of(self.alignment) <= 32
            }
            _ => true,
        };
        let layout = *input.choose(&Layout::all().filter(takes).collect::<Vec<_>>())?;
        let has_widths = matches!(layout, Layout::Fixed | Layout::Binned);
        let takes = |&encoding: &Encoding| match encoding {
            Encoding::Plain => true,
            Encoding::Zstd | Encoding::Tokens => !has_widths && self.alignment == 1,
            _ => !has_widths,
        };
        let encoding = *input.choose(&Encoding::all().filter(takes).collect::<Vec<_>>())?;
        let options = Options::new().threads(1).layout(layout).values(encoding);
        let has_tokens = matches!(layout, Layout::Hashed | Layout::Compact) && input.arbitrary()?;
        let options =
            options.keys(if has_tokens { KeyEncoding::Tokens } else { KeyEncoding::Plain });
        // Higher levels spend most of a tiny build on clearing their hash tables.
        let options = if encoding == Encoding::Zstd { options.zstd_level(1) } else { options };
        let options = options.value_alignment(self.alignment).types(self.types);
        Ok(match (layout, input.arbitrary()?) {
            // The defaults, which have the fast route.
            (_, false) | (Layout::Binned, _) => options,
            (Layout::Paged, true) => {
                let setting = Chd::new().k(input.int_in_range(1..=9)?).lambda(3.0);
                options.scheme(Scheme::Chd(setting.alpha(0.9)))
            }
            (_, true) => {
                let options = options.scheme(*input.choose(&seeds::schemes())?);
                options.fingerprint_bits(*input.choose(&[8, 0, 16])?)
            }
        })
    }

    /// A table, and what it must hold.
    pub fn build(&self, input: &mut Unstructured<'_>) -> Result<(Vec<u8>, Model)> {
        use Duplicates::{Error, KeepAll, KeepFirst, KeepLast};
        let rules = [KeepLast, KeepFirst, Error, KeepAll, KeepAll];
        let rule = *input.choose(if self.widths.is_some() { &rules[..3] } else { &rules })?;
        let options = self.options(input)?.duplicates(rule);
        // With few kinds of byte, values of one length are equal, and so are shared.
        let kinds = *input.choose(&[64, 2, 1])?;
        let mut builder = Builder::with_options(options.clone());
        let (mut model, mut repeated, mut given) = (Model::new(), BTreeSet::new(), Vec::new());
        for number in 0..input.int_in_range(0..=60u8)? {
            let key = key(input, self.widths)?;
            // Mostly short, and now and then longer than a block or a page.
            let len = match usize::from(input.arbitrary::<u8>()?) {
                0..40 => None,
                size @ 40..120 => Some(size % 8 * 5),
                size @ 120..252 => Some((size - 120) * 3 / 2),
                size => Some((size - 251) * 1100),
            };
            let value = len.map(|len| fit(vec![number % kinds; len], self.widths.map(|it| it.1)));
            match &value {
                Some(value) => builder.insert(&key, value).unwrap(),
                None => builder.delete(&key).unwrap(),
            }
            let is_new = !model.contains_key(&key);
            if !is_new {
                repeated.insert(key.clone());
            }
            given.push((key.clone(), value.clone()));
            let values = model.entry(key).or_default();
            match value {
                Some(value) if rule == KeepAll => values.push(value),
                _ if is_new || matches!(rule, KeepLast | KeepAll) => {
                    *values = Vec::from_iter(value)
                }
                _ => {}
            }
            if input.is_empty() {
                break;
            }
        }
        // A writer of lists may pool or train on values that a deletion drops, so it gets them all.
        given.sort_by(|a, b| a.0.cmp(&b.0));
        let given = given.iter().map(|(key, value)| (key, value.as_ref()));
        let streamed =
            if rule == KeepAll { stream(options, given) } else { stream(options, entries(&model)) };
        let mut built = Vec::new();
        let must_fail = rule == Error && !repeated.is_empty();
        match builder.write_to(&mut built).map_err(|error| error.into_kind()) {
            Ok(_) if !must_fail => assert!(built == streamed, "Builder and Writer differ"),
            Err(ErrorKind::DuplicateKey { key, .. }) if must_fail => {
                assert!(repeated.contains(&key))
            }
            other => panic!("{other:?} with {rule:?} and {} repeated keys", repeated.len()),
        }
        Ok((streamed, model))
    }
}

/// Short keys repeat and are prefixes of each other, long ones share prefixes, and some share a
/// hash.
pub fn key(input: &mut Unstructured<'_>, widths: Widths) -> Result<Vec<u8>> {
    let kind: u8 = input.arbitrary()?;
    let (tail, size) = (usize::from(kind >> 2 & 3), usize::from(kind >> 4));
    let mut key = match kind & 3 {
        0 => Vec::new(),
        1 => vec![0xFF; size],
        2 => b"long/prefix/".repeat(size),
        _ => return Ok(fit(seeds::equal_hash_key((kind >> 2).into()), widths.map(|it| it.0))),
    };
    key.extend(input.bytes(tail.min(input.len()))?);
    Ok(fit(key, widths.map(|it| it.0)))
}

fn fit(mut bytes: Vec<u8>, width: Option<usize>) -> Vec<u8> {
    bytes.resize(width.unwrap_or(bytes.len()), 0);
    bytes
}

type Entry<'a> = (&'a Vec<u8>, Option<&'a Vec<u8>>);

pub fn entries(model: &Model) -> impl Iterator<Item = Entry<'_>> {
    model.iter().flat_map(|(key, values)| {
        (0..values.len().max(1)).map(move |number| (key, values.get(number)))
    })
}

pub fn stream<'a>(options: Options, entries: impl Iterator<Item = Entry<'a>>) -> Vec<u8> {
    let mut file = Vec::new();
    let mut writer = Writer::new(&mut file, options).unwrap();
    for (key, value) in entries {
        match value {
            Some(value) => writer.insert(key, value).unwrap(),
            None => writer.delete(key).unwrap(),
        }
    }
    writer.finish().unwrap();
    file
}
