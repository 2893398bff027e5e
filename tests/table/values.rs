//! Shared and compressed values, and several for a key, through every reader and a merge.

use std::collections::BTreeMap;

use stillmap::{
    AnyTable, Builder, DeletedKeys, DiskTable, Duplicates, Encoding, ErrorKind, Layout, Map,
    Options, Salvage, Stack, Table, Verify, Writer,
};

use crate::map::check_map;
use crate::model::{Model, build};

/// A key with no value is deleted.
type Lists = BTreeMap<Vec<u8>, Vec<Vec<u8>>>;

fn encodings() -> impl Iterator<Item = Encoding> {
    Encoding::all().filter(|&encoding| encoding != Encoding::Zstd || cfg!(feature = "zstd"))
}

fn layouts() -> impl Iterator<Item = Layout> {
    Layout::all().filter(|layout| !matches!(layout, Layout::Fixed | Layout::Binned))
}

/// Values that are empty, as short as a reference, common, rare, long, and beyond compression.
fn value(rng: &mut fastrand::Rng) -> Vec<u8> {
    match rng.u8(..10) {
        0 => Vec::new(),
        1 => vec![rng.u8(..); rng.usize(1..5)],
        2 => (0..rng.usize(..200)).map(|_| rng.u8(..)).collect(),
        3 => format!("long {} ", rng.u8(..9)).repeat(rng.usize(20..23)).into(),
        4 => format!("Package: rare-{}\nSection: libs\nPriority: optional", rng.u32(..)).into(),
        _ => format!("common/value/{}", rng.u8(..30)).into(),
    }
}

fn lists(seed: u64, keys: usize, most: usize) -> Lists {
    let mut rng = fastrand::Rng::with_seed(seed);
    let entry = |_| {
        let count = if rng.u8(..10) == 0 { 0 } else { rng.usize(1..=most) };
        (
            format!("key/{}", rng.usize(..2 * keys)).into(),
            (0..count).map(|_| value(&mut rng)).collect(),
        )
    };
    (0..keys).map(entry).collect()
}

/// The keys come in descending order, and take turns.
fn build_lists(lists: &Lists, options: Options) -> Vec<u8> {
    let has_lists = lists.values().any(|values| values.len() > 1);
    let mut builder = Builder::with_options(if has_lists {
        options.duplicates(Duplicates::KeepAll)
    } else {
        options
    });
    for turn in 0..lists.values().map(Vec::len).max().unwrap_or(0).max(1) {
        for (key, values) in lists.iter().rev() {
            match values.get(turn) {
                Some(value) => builder.insert(key, value).unwrap(),
                None if turn == 0 => builder.delete(key).unwrap(),
                None => {}
            }
        }
    }
    let mut bytes = Vec::new();
    builder.write_to(&mut bytes).unwrap();
    bytes
}

fn check_lists(map: &impl Map, lists: &Lists) {
    let firsts: Model =
        lists.iter().map(|(key, values)| (key.clone(), values.first().cloned())).collect();
    check_map(map, &firsts);
    let mut buffer = b"left over".to_vec();
    for (key, values) in lists.iter().chain([(&b"absent".to_vec(), &Vec::new())]) {
        assert!(map.get_all(key).unwrap().iter().map(|value| &**value).eq(values));
        assert_eq!(map.get_into(key, &mut buffer).unwrap(), !values.is_empty());
        assert_eq!(buffer, values.first().cloned().unwrap_or_default());
    }
}

fn check_file(bytes: &[u8], lists: &Lists) {
    let (table, disk) =
        (Table::from_bytes(bytes.to_vec()).unwrap(), DiskTable::new(bytes.to_vec()).unwrap());
    check_lists(&table, lists);
    check_lists(&disk, lists);
    table.verify(Verify::Full).unwrap();
    check_lists(&AnyTable::from(table.clone()), lists);
    let (mut cursor, mut seen) = (table.owned_cursor().with_deleted(), Lists::new());
    while let Some((key, first)) = cursor.next().unwrap() {
        let (key, first) = (key.to_vec(), first.to_vec());
        let values: Vec<_> = cursor.all_values().unwrap().into_iter().map(Vec::from).collect();
        assert_eq!(first, values.first().cloned().unwrap_or_default());
        seen.insert(key, values);
    }
    assert!(seen == *lists);
    if table.info().layout() != Layout::Paged {
        let mut salvaged = Lists::new();
        let lost = Salvage::new(bytes.to_vec()).unwrap().for_each(|key, value| {
            salvaged.entry(key.to_vec()).or_default().extend(value.map(<[u8]>::to_vec));
            Ok::<_, ()>(())
        });
        assert!(lost == Ok(0) && salvaged == *lists);
    }
}

#[test]
fn every_encoding_reads_back_in_every_layout() {
    for (keys, most) in [(0, 1), (1, 1), (500, 1), (150, 5)] {
        let lists = lists(1, keys, most);
        for (layout, encoding) in
            layouts().flat_map(|it| encodings().map(move |encoding| (it, encoding)))
        {
            check_file(
                &build_lists(&lists, Options::new().layout(layout).values(encoding)),
                &lists,
            );
        }
    }
}

#[test]
fn shared_values_and_lists_are_lent_in_place_and_aligned() {
    let lists = lists(2, 300, 3);
    for (layout, encoding) in
        layouts().flat_map(|it| [(it, Encoding::Plain), (it, Encoding::Shared)])
    {
        let options = Options::new().layout(layout).values(encoding).value_alignment(16);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, build_lists(&lists, options)).unwrap();
        let table = Table::load(&file).unwrap();
        for (key, values) in &lists {
            let lent: Vec<&[u8]> = table.get_all(key).unwrap();
            assert_eq!(
                (table.get(key).unwrap(), &lent),
                (lent.first().copied(), &values.iter().map(Vec::as_slice).collect())
            );
            assert!(lent.iter().all(|value| value.as_ptr().addr() % 16 == 0));
        }
    }
}

#[test]
fn a_shared_value_is_stored_once_and_the_commonest_has_the_shortest_reference() {
    let value = |i: u32| {
        if i.is_multiple_of(2) {
            "the commonest".into()
        } else {
            format!("one of many, {:05}", i % 8000)
        }
    };
    let model: Model =
        (0..40_000u32).map(|i| (i.to_be_bytes().into(), Some(value(i).into()))).collect();
    let bytes = build(&model, &Options::new().values(Encoding::Shared));
    for value in [value(0), value(1), value(7999)] {
        assert_eq!(bytes.windows(value.len()).filter(|it| *it == value.as_bytes()).count(), 1);
    }
    let table = Table::from_bytes(bytes).unwrap();
    check_map(&table, &model);
    let stats = table.value_stats().unwrap().unwrap();
    assert_eq!((stats.count, stats.plain_bytes), (40_000, 20_000 * (13 + 18)));
    // One byte for half the keys, at most three for the others, and the pool.
    assert!(stats.stored_bytes < 20_000 * (1 + 3) + 4001 * 19, "{stats:?}");
}

#[test]
fn values_that_all_differ_cost_nothing_to_share() {
    for width in [2, 3, 12] {
        let value = |i: u32| [&i.to_le_bytes()[..], &[0; 8]].concat()[..width].to_vec();
        let model: Model = (0..5000u32).map(|i| (i.to_be_bytes().into(), Some(value(i)))).collect();
        let [plain, shared] =
            [Encoding::Plain, Encoding::Shared].map(|it| build(&model, &Options::new().values(it)));
        assert!(shared.len() <= plain.len() + 256, "{width}");
        check_map(&Table::from_bytes(shared).unwrap(), &model);
    }
}

#[test]
fn the_bytes_do_not_depend_on_memory_or_threads() {
    let mut lists = lists(3, 60_000, 3);
    lists.insert(b"crowded".into(), (0..60_000).map(|i| format!("{i:0200}").into()).collect());
    for encoding in encodings() {
        let options = Options::new().layout(Layout::Hashed).values(encoding);
        let bytes = build_lists_at_once(&lists, options.clone().threads(3));
        assert!(
            bytes == build_lists_at_once(&lists, options.threads(1).memory_limit(16 << 20)),
            "{encoding}"
        );
        assert!(
            Map::get_all(&Table::from_bytes(bytes).unwrap(), "crowded").unwrap()
                == lists[&b"crowded"[..]]
        );
    }
}

fn build_lists_at_once(lists: &Lists, options: Options) -> Vec<u8> {
    let (mut builder, mut bytes) =
        (Builder::with_options(options.duplicates(Duplicates::KeepAll)), Vec::new());
    builder
        .insert_all(
            lists
                .iter()
                .rev()
                .flat_map(|(key, values)| values.iter().map(move |value| (key, value))),
        )
        .unwrap();
    builder.write_to(&mut bytes).unwrap();
    bytes
}

#[test]
fn values_that_a_deletion_drops_are_not_counted() {
    for encoding in encodings() {
        let stats = |has_dropped: bool| {
            let options = Options::new().values(encoding).duplicates(Duplicates::KeepAll);
            let mut builder = Builder::with_options(options);
            if has_dropped {
                builder.insert_all([("", "1"), ("", "22"), ("b", "333")]).unwrap();
            }
            ["", "b"].iter().for_each(|key| builder.delete(key).unwrap());
            builder.insert_all([("a", "4444"), ("b", "55555")]).unwrap();
            builder.into_table().unwrap().value_stats().unwrap().unwrap()
        };
        assert_eq!((stats(true).count, stats(true).plain_bytes), (2, 9), "{encoding}");
        assert_eq!(stats(true), stats(false), "{encoding}");
    }
}

#[test]
fn a_deletion_drops_the_values_before_it() {
    for encoding in encodings() {
        let mut bytes = Vec::new();
        let mut writer = Writer::new(
            &mut bytes,
            Options::new().values(encoding).duplicates(Duplicates::KeepAll),
        )
        .unwrap();
        for (key, value) in [
            ("", Some("1")),
            ("", Some("")),
            ("a", Some("1")),
            ("a", None),
            ("a", Some("2")),
            ("b", Some("1")),
            ("b", None),
        ] {
            value.map_or(Ok(()), |value| writer.insert(key, value)).unwrap();
            if value.is_none() {
                writer.delete(key).unwrap();
            }
        }
        assert!(matches!(
            writer.insert("a", "3").unwrap_err().kind(),
            ErrorKind::OutOfOrder { .. }
        ));
        writer.finish().unwrap();
        let expected = [
            (vec![], vec![b"1".to_vec(), vec![]]),
            (b"a".into(), vec![b"2".into()]),
            (b"b".into(), vec![]),
        ];
        check_file(&bytes, &expected.into());
    }
}

#[test]
fn stacks_and_merges_mix_encodings_and_the_newest_list_wins() {
    let (old, new) = (lists(4, 200, 1), lists(5, 200, 3));
    let both: Lists = old.clone().into_iter().chain(new.clone()).collect();
    for (older, newer) in encodings().flat_map(|older| encodings().map(move |newer| (older, newer)))
    {
        for layout in [Layout::Compact, Layout::Hashed] {
            let table = |lists, encoding| {
                Table::from_bytes(build_lists(
                    lists,
                    Options::new().layout(layout).values(encoding),
                ))
                .unwrap()
            };
            let stack = Stack::new([table(&new, newer), table(&old, older)]);
            assert!(both.iter().all(|(key, values)| Map::get_all(&stack, key).unwrap() == *values));
            for (asked, deleted) in [(None, DeletedKeys::Keep), (Some(newer), DeletedKeys::Drop)] {
                let (mut merged, mut expected) = (Vec::new(), both.clone());
                let options =
                    asked.map_or(Options::new(), |encoding| Options::new().values(encoding));
                stack.merge_to(&mut merged, options, deleted).unwrap();
                expected.retain(|_, values| !values.is_empty() || deleted == DeletedKeys::Keep);
                assert!(
                    merged == build_lists(&expected, Options::new().values(asked.unwrap_or(older)))
                );
            }
        }
    }
}

#[test]
fn a_combination_that_cannot_work_is_refused_with_the_reason() {
    let (fixed, zstd) =
        (Options::new().layout(Layout::Fixed), Options::new().values(Encoding::Zstd));
    let level = if cfg!(feature = "zstd") { "from 1 to 22, not 23" } else { "feature `zstd`" };
    for (options, reason) in [
        (fixed.clone().values(Encoding::Shared), "cannot have shared values"),
        (fixed.duplicates(Duplicates::KeepAll), "cannot have several values"),
        (zstd.clone().value_alignment(8), "cannot be aligned"),
        (zstd.zstd_level(23), level),
    ] {
        let error = Builder::with_options(options).insert("key", "value").unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
}

#[cfg(feature = "zstd")]
mod compressed {
    use super::*;

    fn zstd() -> Options {
        Options::new().values(Encoding::Zstd)
    }

    #[test]
    fn no_call_lends_compressed_bytes() {
        let model: Model =
            [(b"key".to_vec(), Some(vec![7; 500])), (b"short".to_vec(), Some(vec![7]))].into();
        let table = Table::from_bytes(build(&model, &zstd())).unwrap();
        for key in model.keys() {
            let errors = [
                table.get(key).err(),
                table.lookup(key).err(),
                table.get_all(key).err(),
                table.get_batch(&[key]).next().unwrap().err(),
                table.get_ge(key).err(),
                table.values().next().unwrap().err(),
                table.cursor().seek(key).err(),
                Stack::new([table.clone(), table.clone()]).get(key).err(),
            ];
            for error in errors.map(Option::unwrap) {
                assert!(
                    matches!(error.kind(), ErrorKind::Compressed { .. })
                        && error.to_string().contains("Map::get")
                );
            }
            assert!(table.contains_key(key).unwrap());
            assert_eq!(table.get_owned(key).unwrap().as_deref(), model[key].as_deref());
        }
    }

    #[test]
    fn values_that_do_not_compress_grow_by_at_most_two_bytes() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut noise = |i: u32| (0..i % 300).map(|_| rng.u8(..)).collect();
        let model: Model = (0..3000u32).map(|i| (i.to_be_bytes().into(), Some(noise(i)))).collect();
        let (plain, compressed) = (build(&model, &Options::new()), build(&model, &zstd()));
        assert!(compressed.len() <= plain.len() + 2 * model.len());
        check_map(&Table::from_bytes(compressed).unwrap(), &model);
    }

    #[test]
    fn a_dictionary_helps_short_values_and_a_huge_ratio_reads_back() {
        let record = |i: u32| {
            format!(
                "Package: lib{i}\nMaintainer: The Made-Up Team\nArchitecture: all\nSize: {}\n",
                i * i
            )
        };
        let mut model: Model =
            (0..3000u32).map(|i| (i.to_be_bytes().into(), Some(record(i).into()))).collect();
        let stats =
            Table::from_bytes(build(&model, &zstd())).unwrap().value_stats().unwrap().unwrap();
        assert!(3 * stats.stored_bytes < 2 * stats.plain_bytes, "{stats:?}");
        model.insert(b"zeros".into(), Some(vec![0; 3 << 20]));
        check_map(&Table::from_bytes(build(&model, &zstd().zstd_level(9))).unwrap(), &model);
    }

    #[test]
    fn a_huge_value_does_not_cost_the_others_their_dictionary() {
        let record = |i: u32| format!("Section: made-up things, {i}");
        let mut model: Model =
            (0..2000u32).map(|i| (i.to_be_bytes().into(), Some(record(i).into()))).collect();
        let short: usize = model.values().flatten().map(Vec::len).sum();
        model.insert(b"zeros".into(), Some(vec![0; 32 << 20]));
        let stats =
            Table::from_bytes(build(&model, &zstd())).unwrap().value_stats().unwrap().unwrap();
        assert!(stats.stored_bytes < short as u64, "{stats:?} beside {short}");
    }
}
