//! Builds tables from arbitrary entries and options, and compares every read with a `BTreeMap`.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Bound, RangeBounds};

use arbitrary::{Result, Unstructured};
use stillmap::{
    Builder, DeletedKeys, DiskTable, Duplicates, Encoding, ErrorKind, Layout, Lookup, Options,
    Reader, Stack, Table, Verify, Writer,
};

use crate::seeds;

/// `None` is a tombstone.
type Model = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

/// The widths of all keys and values, in a case that the `fixed` layout can hold.
type Widths = Option<(usize, usize)>;

pub fn seeds() -> Vec<Vec<u8>> {
    let mut rng = fastrand::Rng::with_seed(1);
    let seed = |i: usize| std::iter::repeat_with(|| rng.u8(..)).take(64 + 16 * i).collect();
    (0..64).map(seed).collect()
}

pub fn exercise(input: &mut Unstructured<'_>) -> Result<()> {
    let widths = (input.int_in_range(0..=20)?, input.int_in_range(0..=40)?);
    let widths = input.arbitrary::<bool>()?.then_some(widths);
    let alignment = 1 << input.int_in_range(0..=6)?;
    let (mut files, mut model) = (Vec::new(), Model::new());
    for _ in 0..input.int_in_range(1..=3)? {
        let options = options(input, widths)?.value_alignment(alignment);
        let (file, newer) = build(input, options, widths)?;
        check_table(&file, &newer);
        files.insert(0, file);
        model.extend(newer);
    }
    let mut probes: Vec<_> = model.keys().cloned().collect();
    for _ in 0..4 {
        probes.push(key(input, None)?);
    }

    let stack = Stack::new(files.iter().map(|file| Table::from_bytes(file.clone()).unwrap()));
    check_lookups(&stack, &model, &probes);
    if stack.tables().iter().all(|table| table.info().layout().is_ordered()) {
        check_order(input, &stack, &model, &probes)?;
    } else {
        assert!(matches!(stack.iter().unwrap_err().kind(), ErrorKind::Unordered { .. }));
    }
    let disk = Stack::new(files.iter().map(|file| DiskTable::new(file.clone()).unwrap()));
    check_lookups(&disk, &model, &probes);
    if disk.iter().is_ok() {
        check_order(input, &disk, &model, &probes)?;
    }

    let options = options(input, widths)?.value_alignment(alignment);
    let tombstones = *input.choose(&[DeletedKeys::Keep, DeletedKeys::Drop])?;
    model.retain(|_, value| value.is_some() || tombstones == DeletedKeys::Keep);
    let mut merged = Vec::new();
    stack.merge_to(&mut merged, options.clone(), tombstones).unwrap();
    assert!(merged == stream(options, &model), "a merge differs from a build of its entries");
    check_table(&merged, &model);
    Ok(())
}

fn options(input: &mut Unstructured<'_>, widths: Widths) -> Result<Options> {
    let layouts: Vec<_> =
        Layout::all().filter(|&layout| layout != Layout::Fixed || widths.is_some()).collect();
    let layout = *input.choose(&layouts)?;
    // Compressed values cannot be aligned or lent, so they are left to the other targets.
    let is_shared = layout != Layout::Fixed && input.arbitrary()?;
    let encoding = if is_shared { Encoding::Shared } else { Encoding::Plain };
    let options = Options::new().threads(1).layout(layout).values(encoding);
    Ok(if layout != Layout::Paged {
        let options = options.scheme(*input.choose(&seeds::schemes())?);
        options.fingerprint_bits(*input.choose(&[8, 0, 16])?)
    } else if input.arbitrary()? {
        let setting = stillmap::phf::Chd::new().k(input.int_in_range(1..=9)?).lambda(3.0);
        options.scheme(stillmap::phf::Scheme::Chd(setting.alpha(0.9)))
    } else {
        options
    })
}

/// Short keys repeat and are prefixes of each other, long ones share prefixes, and some share a
/// hash.
fn key(input: &mut Unstructured<'_>, widths: Widths) -> Result<Vec<u8>> {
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

fn build(
    input: &mut Unstructured<'_>,
    options: Options,
    widths: Widths,
) -> Result<(Vec<u8>, Model)> {
    let rule = *input.choose(&[Duplicates::KeepLast, Duplicates::KeepFirst, Duplicates::Error])?;
    let mut builder = Builder::with_options(options.clone().duplicates(rule));
    let (mut model, mut repeated) = (Model::new(), BTreeSet::new());
    for number in 0..input.int_in_range(0..=60u8)? {
        let key = key(input, widths)?;
        // Mostly short, and now and then longer than a block or a page.
        let value = match usize::from(input.arbitrary::<u8>()?) {
            0..40 => None,
            size @ 40..240 => Some(size - 40),
            size => Some((size - 239) * 300),
        };
        let value = value.map(|len| fit(vec![number; len], widths.map(|it| it.1)));
        match &value {
            Some(value) => builder.insert(&key, value).unwrap(),
            None => builder.delete(&key).unwrap(),
        }
        let is_new = !model.contains_key(&key);
        if !is_new {
            repeated.insert(key.clone());
        }
        if is_new || rule == Duplicates::KeepLast {
            model.insert(key, value);
        }
    }
    let (mut built, streamed) = (Vec::new(), stream(options, &model));
    let must_fail = rule == Duplicates::Error && !repeated.is_empty();
    match builder.write_to(&mut built).map_err(|error| error.into_kind()) {
        Ok(_) if !must_fail => assert!(built == streamed, "Builder and Writer differ"),
        Err(ErrorKind::DuplicateKey { key, .. }) if must_fail => assert!(repeated.contains(&key)),
        other => panic!("{other:?} with {rule:?} and {} repeated keys", repeated.len()),
    }
    Ok((streamed, model))
}

fn stream(options: Options, model: &Model) -> Vec<u8> {
    let mut file = Vec::new();
    let mut writer = Writer::new(&mut file, options).unwrap();
    for (key, value) in model {
        match value {
            Some(value) => writer.insert(key, value).unwrap(),
            None => writer.delete(key).unwrap(),
        }
    }
    writer.finish().unwrap();
    file
}

fn live(model: &Model) -> Vec<(&[u8], &[u8])> {
    model.iter().filter_map(|(key, value)| Some((&key[..], value.as_deref()?))).collect()
}

fn check_table(file: &[u8], model: &Model) {
    let table = Table::from_bytes(file.to_vec()).unwrap();
    table.verify(Verify::Full).unwrap();
    let entries: Vec<_> = table.iter().map(|entry| entry.unwrap()).collect();
    assert!(table.iter().rev().map(|entry| entry.unwrap()).eq(entries.iter().rev().cloned()));
    let mut entries: Vec<_> = entries.iter().map(|(key, value)| (&key[..], *value)).collect();
    if !table.info().layout().is_ordered() {
        entries.sort();
    }
    assert_eq!(entries, live(model));
    assert_eq!(table.len(), entries.len() as u64);
    let mut is_taken = vec![false; model.len()];
    for (key, value) in model {
        assert_eq!(table.get(key).unwrap(), value.as_deref());
        let index = table.index_of(key).unwrap();
        assert_eq!(index.is_some(), value.is_some());
        assert!(index.is_none_or(|at| !std::mem::replace(&mut is_taken[at as usize], true)));
    }
}

fn check_lookups<T: Reader>(stack: &Stack<T>, model: &Model, probes: &[Vec<u8>]) {
    assert_eq!(stack.get_batch(probes).len(), probes.len());
    for (key, batched) in probes.iter().zip(stack.get_batch(probes)) {
        let found = match stack.lookup(key).unwrap() {
            Lookup::Value(value) => Some(Some(value.to_vec())),
            Lookup::Deleted => Some(None),
            Lookup::Unknown => None,
            _ => unreachable!("a table gives no other answer"),
        };
        assert_eq!(found.as_ref(), model.get(key));
        assert!(found.is_none() || stack.may_contain(key).unwrap());
        assert_eq!(batched.unwrap().as_deref(), found.flatten().as_deref());
    }
}

fn check_order<T: Reader>(
    input: &mut Unstructured<'_>,
    stack: &Stack<T>,
    model: &Model,
    probes: &[Vec<u8>],
) -> Result<()> {
    let live = live(model);
    let mut bound = || -> Result<Bound<&[u8]>> {
        let key = &input.choose(probes)?[..];
        input.choose(&[Bound::Unbounded, Bound::Included(key), Bound::Excluded(key)]).copied()
    };
    let bounds = (bound()?, bound()?);
    let prefix = input.choose(probes)?;
    let prefix = &prefix[..input.int_in_range(0..=prefix.len())?];
    let in_range = |key: &[u8]| RangeBounds::<[u8]>::contains(&bounds, key);
    let has_prefix = |key: &[u8]| key.starts_with(prefix);
    type Filter<'a> = &'a dyn Fn(&[u8]) -> bool;
    let scans: [(_, Filter<'_>); 2] =
        [(stack.range::<&[u8]>(bounds), &in_range), (stack.prefix(prefix), &has_prefix)];
    for (iter, is_wanted) in scans {
        let (mut iter, mut expected) = (iter.unwrap(), live.iter().filter(|it| is_wanted(it.0)));
        let ends: u8 = input.arbitrary()?;
        for step in 0.. {
            let (found, expected) = match ends >> (step % 8) & 1 {
                0 => (iter.next(), expected.next()),
                _ => (iter.next_back(), expected.next_back()),
            };
            let found = found.transpose().unwrap();
            assert_eq!(found.as_ref().map(|it| (&*it.0, &*it.1)), expected.copied());
            if found.is_none() {
                break;
            }
        }
    }

    // Place 0 is before the first entry, and the last place is after the last entry.
    let (mut cursor, mut place) = (stack.cursor().unwrap(), 0usize);
    for _ in 0..input.int_in_range(0..=24)? {
        let found;
        (found, place) = match input.int_in_range(0..=8)? {
            0..3 => (cursor.next(), (place + 1).min(live.len() + 1)),
            3..6 => (cursor.prev(), place.saturating_sub(1)),
            6 => (cursor.seek_first(), 1),
            7 => (cursor.seek_last(), live.len()),
            _ => {
                let key = &input.choose(probes)?[..];
                (cursor.seek(key), 1 + live.partition_point(|entry| entry.0 < key))
            }
        };
        assert_eq!(found.unwrap(), live.get(place.wrapping_sub(1)).copied());
    }
    Ok(())
}
