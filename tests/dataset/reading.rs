//! Every read agrees with a `BTreeMap`.

use std::ops::Bound;

use stillmap::{Duplicates, Encoding, ErrorKind, Layout, Verify};

use super::*;

#[test]
fn every_layout_reads_as_the_model() {
    for layout in Layout::all() {
        for (shards, len) in [(1, 50), (3, 0), (16, 5), (5, 2500)] {
            let (folder, model) = (tempfile::tempdir().unwrap(), model(len, "one"));
            build(folder.path(), shards, Options::new().layout(layout), &model);
            for dataset in both_ways(folder.path()) {
                assert_eq!((dataset.len(), dataset.shards()), (len.into(), shards));
                check_lookups(&dataset, &model);
                check_scans(&dataset, &model, layout);
                dataset.verify(Verify::Full).unwrap();
                assert_names(dataset.shard(shards), "there is no shard");
            }
        }
    }
}

#[test]
fn encoded_values_and_long_keys_are_read_as_the_others_are() {
    let mut model = model(200, "one");
    model.extend([127, 128, 129, 500].map(|len| (vec![b'k'; len], b"long".to_vec())));
    let shared = Options::new().values(Encoding::Shared);
    for options in [Options::new(), shared, Options::new().duplicates(Duplicates::KeepAll)] {
        let folder = tempfile::tempdir().unwrap();
        build(folder.path(), 3, options, &model);
        let [_, mapped] = both_ways(folder.path());
        for (key, value) in &model {
            assert_eq!(mapped.get(key).unwrap().as_deref(), Some(&value[..]));
        }
    }
}

fn check_lookups(dataset: &Dataset, model: &Model) {
    let mut keys: Vec<_> = super::model(model.len() as u32 + 40, "").into_keys().collect();
    keys.extend([vec![], keys[0].clone()]);
    fastrand::Rng::with_seed(1).shuffle(&mut keys);
    let (mut batch, mut buffer) = (dataset.get_batch(&keys), vec![1]);
    for (turn, key) in keys.iter().enumerate() {
        let expected = model.get(key).map(Vec::as_slice);
        assert_eq!(batch.len(), keys.len() - turn);
        assert_eq!(batch.next().unwrap().unwrap().as_deref(), expected);
        assert_eq!(dataset.get(key).unwrap().as_deref(), expected);
        assert_eq!(dataset.contains_key(key).unwrap(), expected.is_some());
        assert_eq!(dataset.get_into(key, &mut buffer).unwrap(), expected.is_some());
        assert_eq!(buffer, expected.unwrap_or_default());
        assert_eq!(dataset.get_owned(key).unwrap().as_deref(), expected);
        assert_eq!(dataset.lookup(key).unwrap().into_value().as_deref(), expected);
        assert_eq!(Map::get_all(dataset, key).unwrap(), expected.as_slice());
        assert!(dataset.may_contain(key).unwrap() || expected.is_none());
    }
    assert!(batch.next().is_none());
}

fn check_scans(dataset: &Dataset, model: &Model, layout: Layout) {
    let those = |wanted: &dyn Fn(&[u8]) -> bool| {
        model.clone().into_iter().filter(|(key, _)| wanted(key)).collect::<Vec<_>>()
    };
    let mut all = pairs(dataset.iter().unwrap()).unwrap();
    let halves = dataset.keys().unwrap().zip(dataset.values().unwrap());
    assert_eq!(pairs(halves.map(|(key, value)| Ok((key?, value?)))).unwrap(), all);
    if layout.is_ordered() {
        let (low, high) = (&b"key 000002"[..], &b"key 000031"[..]);
        let range = dataset.range::<&[u8]>((Bound::Excluded(low), Bound::Included(high))).unwrap();
        assert_eq!(pairs(range).unwrap(), those(&|key| low < key && key <= high));
        let prefixed = pairs(dataset.prefix("key 00001").unwrap()).unwrap();
        assert_eq!(prefixed, those(&|key| key.starts_with(b"key 00001")));
        let nearest = [
            (dataset.first(), model.first_key_value()),
            (dataset.last(), model.last_key_value()),
            (dataset.get_lt(low), model.range(..low.to_vec()).next_back()),
            (dataset.get_le(low), model.range(..=low.to_vec()).next_back()),
            (dataset.get_gt(low), model.iter().find(|it| **it.0 > *low)),
            (dataset.get_ge(low), model.range(low.to_vec()..).next()),
        ];
        for (found, expected) in nearest {
            assert_eq!(found.unwrap(), expected.map(|(key, value)| (key.into(), value.into())));
        }
        let expected = model.range(high.to_vec()..).next().map(|it| (&it.0[..], &it.1[..]));
        assert_eq!(dataset.cursor().unwrap().seek(high).unwrap(), expected);
        assert_eq!(dataset.owned_cursor().unwrap().seek(high).unwrap(), expected);
    } else {
        let error = dataset.range("a"..).err().unwrap();
        assert!(matches!(error.kind(), ErrorKind::Unordered { .. }));
        all.sort();
    }
    assert_eq!(all, those(&|_| true));

    let (mut expected, mut entries) =
        (pairs(dataset.iter().unwrap()).unwrap().into_iter(), dataset.iter().unwrap());
    let mut rng = fastrand::Rng::with_seed(2);
    for _ in 0..model.len() + 4 {
        let (found, expected) = match rng.bool() {
            true => (entries.next(), expected.next()),
            false => (entries.next_back(), expected.next_back()),
        };
        assert_eq!(pairs(found.into_iter()).unwrap().pop(), expected);
    }
}
