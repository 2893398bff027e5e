//! Every read of a table or a stack, against the model.

use std::ops::{Bound, RangeBounds};

use arbitrary::{Result, Unstructured};
use stillmap::{AnyTable, ErrorKind, Lookup, Reader, Stack, Table, Types, Verify};

use super::Model;

/// The keys that have a value, each with its first.
fn live(model: &Model) -> Vec<(&[u8], &[u8])> {
    model.iter().filter_map(|(key, values)| Some((&key[..], &values.first()?[..]))).collect()
}

pub fn check_table(file: &[u8], model: &Model, types: Types) {
    let mapped = Table::from_bytes(file.to_vec()).unwrap();
    let table = AnyTable::from(mapped.clone());
    table.verify(Verify::Full).unwrap();
    assert_eq!(table.types().unwrap(), types);
    let entries: Vec<_> = table.iter().map(|entry| entry.unwrap()).collect();
    assert!(table.iter().rev().map(|entry| entry.unwrap()).eq(entries.iter().rev().cloned()));
    let mut entries: Vec<_> = entries.iter().map(|(key, value)| (&key[..], &value[..])).collect();
    if !table.info().layout().is_ordered() {
        entries.sort();
    }
    assert_eq!(entries, live(model));
    assert_eq!(table.len(), entries.len() as u64);
    let (mut is_taken, view) = (vec![false; model.len()], mapped.fixed_view::<8, 8>());
    for (key, values) in model {
        let first = values.first().map(Vec::as_slice);
        assert_eq!(table.get(key).unwrap().as_deref(), first);
        match mapped.get(key) {
            Ok(found) => assert_eq!(found, first),
            Err(error) => assert!(!table.info().values().is_lendable(), "{error}"),
        }
        if let Ok(view) = &view {
            assert_eq!(view.get(key[..].try_into().unwrap()).map(|it| &it[..]), first);
        }
        let index = table.index_of(key).unwrap();
        assert_eq!(index.is_some(), first.is_some());
        assert!(index.is_none_or(|at| !std::mem::replace(&mut is_taken[at as usize], true)));
    }
}

pub fn check_stack<T: Reader>(
    input: &mut Unstructured<'_>,
    stack: &Stack<T>,
    (model, probes): (&Model, &[Vec<u8>]),
    is_ordered: bool,
) -> Result<()> {
    check_lookups(stack, model, probes);
    if is_ordered {
        return check_order(input, stack, model, probes);
    }
    assert!(matches!(stack.cursor().unwrap_err().kind(), ErrorKind::Unordered { .. }));
    Ok(())
}

fn check_lookups<T: Reader>(stack: &Stack<T>, model: &Model, probes: &[Vec<u8>]) {
    let batch = stack.get_batch(probes);
    assert_eq!(batch.len(), probes.len());
    for (key, batched) in probes.iter().zip(batch) {
        let values = model.get(key);
        let first = values.and_then(|values| values.first()).map(Vec::as_slice);
        match stack.lookup(key).unwrap() {
            Lookup::Value(value) => assert_eq!(Some(&*value), first),
            Lookup::Deleted => assert!(values.is_some_and(Vec::is_empty)),
            Lookup::Unknown => assert_eq!(values, None),
            _ => unreachable!("a table gives no other answer"),
        }
        assert!(values.is_none() || stack.may_contain(key).unwrap());
        assert_eq!(batched.unwrap().as_deref(), first);
        let all = stack.get_all(key).unwrap();
        assert!(all.iter().map(|it| &**it).eq(values.into_iter().flatten()));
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
