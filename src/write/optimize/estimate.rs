//! The smallest of some candidates, judged by tables of a sample.
//!
//! The values' encoding is chosen first, and then the layout and the keys' encoding, so each slow
//! encoder runs once. A dictionary is scaled up like the rest of its table. That errs against it, as is
//! right for one that was trained on the very entries that it is judged by.

use super::Survey;
use super::survey::{Sample, Trial};
use crate::{Encoding, KeyEncoding, Layout, Options, Result, bits};

/// A setting that is slower to read has to save this share of the table.
const WORTHWHILE: f64 = 0.015;

/// Within 2% of the highest level on short values, and several times as fast.
const ZSTD_LEVEL: i32 = 15;

/// The first of `sizes` that is not worth giving up for the least, in a table of `rest` more bytes.
fn about_least<T>(sizes: Vec<(T, f64)>, rest: f64) -> Option<(T, f64)> {
    let least = sizes.iter().map(|(_, bytes)| *bytes).reduce(f64::min)?;
    sizes.into_iter().find(|(_, bytes)| *bytes <= least + WORTHWHILE * (least + rest))
}

/// The one to take of `candidates`, which come fastest first, and the size of its `tables` tables.
pub(super) fn smallest(
    survey: &mut Survey,
    mut candidates: Vec<Options>,
    tables: u32,
) -> Result<Option<(Options, f64)>> {
    let keys = survey.kept * survey.samples.iter().map(|sample| sample.count as f64).sum::<f64>();
    let mut encodings = Vec::new();
    for options in &mut candidates {
        let encoding = options.chosen_encoding();
        if encoding == Encoding::Zstd {
            options.zstd_level.get_or_insert(ZSTD_LEVEL);
        }
        if encodings.iter().all(|&(other, _)| other != encoding) {
            encodings.push((encoding, values_bytes(survey, options, tables)?));
        }
    }
    // No table has less than some 4 bytes of key and index for an entry.
    let Some((encoding, values)) = about_least(encodings, 4.0 * keys) else { return Ok(None) };

    let (mut sizes, mut has_open_fingerprints) = (Vec::new(), false);
    for mut options in candidates {
        let has_widths = options.layout.facts().has_widths;
        if has_widths || options.chosen_encoding() == encoding {
            has_open_fingerprints = options.fingerprint_bits.is_none();
            options.fingerprint_bits.get_or_insert(0);
            let bytes = table_bytes(survey, &options, (!has_widths).then_some(values))?;
            sizes.push((options, bytes));
        }
    }
    Ok(about_least(sizes, 0.0).map(|(mut options, bytes)| {
        if has_open_fingerprints && keys <= WORTHWHILE * bytes {
            options.fingerprint_bits = None;
        }
        (options, bytes)
    }))
}

fn samples(survey: &mut Survey) -> impl Iterator<Item = &mut Sample> {
    survey.samples.iter_mut().filter(|sample| sample.count > 0)
}

/// What the values add to a table in the encoding of `options`.
fn values_bytes(survey: &mut Survey, options: &Options, tables: u32) -> Result<f64> {
    let is_whole = tables == 1 && survey.samples.iter().all(Sample::is_whole);
    if options.chosen_encoding() == Encoding::Shared && !is_whole {
        return Ok(survey.repeats.shared_bytes(tables, survey.kept));
    }
    let mut options = options.clone().layout(Layout::Sorted).keys(KeyEncoding::Plain);
    options.scheme = None;
    let (kept, mut bytes) = (survey.kept, 0.0);
    for sample in samples(survey) {
        let with = sample.build(&options, usize::MAX, 1.0)?;
        let without = sample.build(&unencoded(&options), usize::MAX, 0.0)?;
        let added = with.info.bytes().saturating_sub(without.info.bytes()) as f64;
        bytes += added * (sample.value_bytes as f64).max(1.0) / with.value_bytes.max(1.0);
    }
    Ok(bytes * kept)
}

/// For a table whose values only stand in for encoded ones.
fn unencoded(options: &Options) -> Options {
    let mut options = options.clone().untyped().values(Encoding::Plain);
    (options.zstd_level, options.value_alignment) = (None, None);
    options
}

/// The size of the whole table, if its values are known to add `values` bytes or else are plain.
fn table_bytes(survey: &mut Survey, options: &Options, values: Option<f64>) -> Result<f64> {
    let (kept, mut bytes) = (survey.kept, 0.0);
    let plain = kept * survey.samples.iter().map(|sample| sample.value_bytes as f64).sum::<f64>();
    let length = values.map_or(1.0, |values| (values / plain.max(1.0)).min(1.0));
    let options = if values.is_some() { &unencoded(options) } else { options };
    for sample in samples(survey) {
        let Trial { info, key_scale, value_bytes } = sample.build(options, usize::MAX, length)?;
        bytes += (info.bytes() as f64 - value_bytes) * key_scale;
        // A locator has one more bit each time that the table doubles.
        if options.layout.is_ordered() {
            let bits = bits::width(key_scale as u64).saturating_sub(1);
            bytes += sample.count as f64 * f64::from(bits) / 8.0;
        }
    }
    Ok(bytes * kept + values.unwrap_or(plain))
}
