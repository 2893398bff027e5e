//! Ranges, seeks and cursors give what the model gives.

use std::ops::{Bound, RangeBounds};

use fastrand::Rng;
use stillmap::{DiskTable, ErrorKind, Layout, Options, Reader, Stack, Table};

use crate::model::*;

/// Few distinct bytes, both extremes among them, so that bounds often meet keys and their prefixes.
pub fn random_key(rng: &mut Rng) -> Vec<u8> {
    (0..rng.usize(0..7)).map(|_| [0, 1, b'a', 0xFE, 0xFF][rng.usize(0..5)]).collect()
}

/// Some values span several blocks, and all together several items of the key index.
pub fn random_model(rng: &mut Rng, most: usize) -> Model {
    let entry = |rng: &mut Rng| {
        let len = if rng.u8(..) == 0 { rng.usize(0..40_000) } else { rng.usize(0..120) };
        (random_key(rng), (rng.u8(0..4) > 0).then(|| vec![rng.u8(..); len]))
    };
    (0..rng.usize(0..=most)).map(|_| entry(rng)).collect()
}

fn random_bound(rng: &mut Rng) -> Bound<Vec<u8>> {
    match rng.u8(0..5) {
        0 => Bound::Unbounded,
        1 | 2 => Bound::Included(random_key(rng)),
        _ => Bound::Excluded(random_key(rng)),
    }
}

fn owned(entry: Option<(impl Into<Vec<u8>>, impl Into<Vec<u8>>)>) -> Option<(Vec<u8>, Vec<u8>)> {
    entry.map(|(key, value)| (key.into(), value.into()))
}

pub fn check_order<T: Reader>(stack: &Stack<T>, model: &Model, rng: &mut Rng) {
    let live = live(model);
    assert_eq!(owned(stack.first().unwrap()).as_ref(), live.first());
    assert_eq!(owned(stack.last().unwrap()).as_ref(), live.last());
    for _ in 0..12 {
        let bounds = (random_bound(rng), random_bound(rng));
        let mut expected = live.iter().filter(|(key, _)| bounds.contains(key));
        let mut range = stack.range::<Vec<u8>>(bounds.clone()).unwrap();
        let backwards = rng.u8(0..=4);
        loop {
            let (found, expected) = match rng.u8(0..4) < backwards {
                true => (range.next_back(), expected.next_back()),
                false => (range.next(), expected.next()),
            };
            assert_eq!(owned(found.transpose().unwrap()).as_ref(), expected, "{bounds:?}");
            if expected.is_none() {
                break;
            }
        }
        assert!(range.next().is_none() && range.next_back().is_none());

        let key = random_key(rng);
        let prefix = &key[..key.len().min(3)];
        let expected: Pairs =
            live.iter().filter(|(key, _)| key.starts_with(prefix)).cloned().collect();
        assert_eq!(collect(stack.prefix(prefix).unwrap()), expected);
        assert_eq!(owned(stack.get_lt(&key).unwrap()).as_ref(), live.iter().rfind(|it| it.0 < key));
        assert_eq!(
            owned(stack.get_le(&key).unwrap()).as_ref(),
            live.iter().rfind(|it| it.0 <= key)
        );
        assert_eq!(owned(stack.get_gt(&key).unwrap()).as_ref(), live.iter().find(|it| it.0 > key));
        assert_eq!(owned(stack.get_ge(&key).unwrap()).as_ref(), live.iter().find(|it| it.0 >= key));
    }
    check_cursor(stack, model, false, rng);
    check_cursor(stack, model, true, rng);
}

fn check_cursor<T: Reader>(stack: &Stack<T>, model: &Model, with_deleted: bool, rng: &mut Rng) {
    let shown: Vec<_> = model.iter().filter(|(_, value)| with_deleted || value.is_some()).collect();
    let mut cursor = stack.cursor().unwrap();
    if with_deleted {
        cursor = cursor.with_deleted();
    }
    let (mut at, count) = (-1, shown.len() as isize);
    for _ in 0..300 {
        let key = random_key(rng);
        let found;
        (found, at) = match rng.u8(0..24) {
            0 => (cursor.seek_first(), 0),
            1 => (cursor.seek_last(), count - 1),
            2..6 => (cursor.seek(&key), shown.partition_point(|it| *it.0 < key) as isize),
            6..15 => (cursor.next(), (at + 1).min(count)),
            _ => (cursor.prev(), (at - 1).max(-1)),
        };
        let expected = usize::try_from(at).ok().and_then(|at| shown.get(at));
        let pair = expected.map(|&(key, value)| (key.clone(), value.clone().unwrap_or_default()));
        assert_eq!(owned(found.unwrap()), pair);
        assert_eq!(owned(cursor.entry()), pair);
        assert_eq!(cursor.is_deleted(), expected.is_some_and(|(_, value)| value.is_none()));
    }
}

#[test]
fn one_table() {
    let mut rng = Rng::with_seed(1);
    for round in 0..40 {
        let model = random_model(&mut rng, [0, 3, 40, 3000][round % 4]);
        let layout = [Layout::Sorted, Layout::Compact][round / 4 % 2];
        let bytes = build(&model, &Options::new().layout(layout).value_alignment(1 << (round % 3)));
        let table = Table::from_bytes(bytes.clone()).unwrap();
        let ends = model.keys().next().zip(model.keys().next_back());
        assert_eq!(table.key_range().unwrap(), ends.map(|(low, high)| low.clone()..=high.clone()));
        check_order(&table.into(), &model, &mut rng);
        check_order(&DiskTable::new(bytes).unwrap().into(), &model, &mut rng);
    }
}

#[test]
fn a_seek_finds_every_key_and_every_gap() {
    let model = numbered((0..20_000).map(|i| format!("usr/share/doc/{:07}", 2 * i)));
    for layout in [Layout::Sorted, Layout::Compact] {
        let table = Table::from_bytes(build(&model, &Options::new().layout(layout))).unwrap();
        let mut cursor = table.cursor();
        for i in 0..39_999 {
            let (key, _) = cursor.seek(format!("usr/share/doc/{i:07}")).unwrap().unwrap();
            assert_eq!(key, format!("usr/share/doc/{:07}", i + i % 2).as_bytes());
        }
    }
}

#[test]
fn compact_leaves_out_shared_prefixes() {
    let model = numbered((0..5000).map(|i| format!("{}/{i:05}", "long/shared/prefix".repeat(3))));
    let size = |layout| build(&model, &Options::new().layout(layout)).len();
    assert!(3 * size(Layout::Compact) < size(Layout::Sorted));
}

#[test]
fn ordered_reads_of_an_unordered_table_are_errors() {
    for layout in [Layout::Fixed, Layout::Binned, Layout::Paged] {
        let table = Table::from_bytes(build(&numbered(["a", "b"]), &Options::new().layout(layout)))
            .unwrap();
        let stack = Stack::from(table.clone());
        let errors = [
            table.range("a"..).err(),
            table.prefix("").err(),
            table.first().err(),
            table.get_lt("b").err(),
            table.key_range().err(),
            table.cursor().seek("a").err(),
            Stack::new([table.clone(), table.clone()]).iter().err(),
            stack.cursor().err(),
        ];
        for error in errors.map(Option::unwrap) {
            assert!(matches!(error.kind(), ErrorKind::Unordered { .. }));
            assert!(error.to_string().contains(layout.name()));
        }
        assert_eq!(collect(stack.iter().unwrap()), collect(table.iter()));
    }
}
