//! Keys and values that are stored as tokens. `values.rs` has what every encoding of values does.

use fastrand::Rng;
use stillmap::phf::Scheme;
use stillmap::{
    Builder, DeletedKeys, DiskTable, Duplicates, Encoding, KeyEncoding, Layout, Map, Options,
    Stack, Table,
};

use crate::model::*;
use crate::order::{check_order, random_key};
use crate::spec::twin;

const LAYOUTS: [Layout; 2] = [Layout::Hashed, Layout::Compact];

fn token_keys(layout: Layout) -> Options {
    Options::new().layout(layout).keys(KeyEncoding::Tokens)
}

fn table(model: &Model, options: &Options) -> Table {
    Table::from_bytes(build(model, options)).unwrap()
}

fn has_dictionary(table: &Table, section: &str) -> bool {
    table.info().sections().any(|(name, bytes)| name == section && bytes.end - bytes.start > 4)
}

/// Paths, and among them keys that are empty, long, beyond compression, and of equal hashes.
fn paths(rng: &mut Rng, count: usize) -> Model {
    let parts = ["usr/", "share/", "documents/", "lib", "x86_64-linux-gnu/", ".html", "\0", "é"];
    let mut entry = |i: usize| {
        let depth = if i.is_multiple_of(50) { rng.usize(..200) } else { rng.usize(..12) };
        let path = (0..depth).flat_map(|_| parts[rng.usize(..parts.len())].bytes()).collect();
        let key = match i % 40 {
            1 => (0..rng.usize(..90)).map(|_| rng.u8(..)).collect(),
            2 => twin(i as u64, i as u64 % 3),
            3 => [random_key(rng), path].concat(),
            _ => path,
        };
        let len = if i.is_multiple_of(97) { 700 } else { rng.usize(..9) };
        (key, (rng.u8(..9) > 0).then(|| vec![i as u8; len]))
    };
    (0..count).map(&mut entry).collect()
}

#[test]
fn every_read_gives_what_the_model_does() {
    let model = paths(&mut Rng::with_seed(1), 1500);
    for options in LAYOUTS.map(token_keys) {
        assert!(has_dictionary(&table(&model, &options), "key-tokens"));
        check(&model, &options);
        check(&model, &options.clone().values(Encoding::Shared).fingerprint_bits(0));
        check(&model, &options.clone().value_alignment(8).scheme(Scheme::Fks));
        for few in [0, 1, 2] {
            check(&model.clone().into_iter().take(few).collect(), &options);
        }
    }
}

#[test]
fn compact_keeps_its_order() {
    let rng = &mut Rng::with_seed(2);
    let mut model = paths(rng, 2500);
    model.values_mut().flatten().for_each(|value| value.resize(30, 0));
    let bytes = build(&model, &token_keys(Layout::Compact));
    let table = Table::from_bytes(bytes.clone()).unwrap();
    assert!(has_dictionary(&table, "key-tokens"));
    let mut cursor = table.cursor().with_deleted();
    for key in queries(&model).iter().step_by(5) {
        let expected = model.range(key.clone()..).next().map(|(key, _)| key.as_slice());
        assert_eq!(cursor.seek(key).unwrap().map(|(key, _)| key), expected);
    }
    check_order(&Stack::from(table.clone()), &model, rng);
    check_order(&Stack::from(DiskTable::new(bytes).unwrap()), &model, rng);
}

/// A page that cannot be read follows each query, so a comparison that passed its end would crash.
#[cfg(unix)]
#[test]
fn no_comparison_reads_past_the_query() {
    const ROOM: usize = 1 << 16;
    let mut pages = memmap2::MmapMut::map_anon(2 * ROOM).unwrap();
    // SAFETY: the range is the second half of the mapping, which nothing touches.
    let closed =
        unsafe { libc::mprotect(pages.as_mut_ptr().add(ROOM).cast(), ROOM, libc::PROT_NONE) };
    assert_eq!(closed, 0);
    let model = paths(&mut Rng::with_seed(3), 1500);
    for options in LAYOUTS.map(token_keys) {
        // With no fingerprints, an absent key is compared too.
        for table in [8, 0].map(|bits| table(&model, &options.clone().fingerprint_bits(bits))) {
            table.warm().unwrap();
            for key in queries(&model) {
                let query = &mut pages[ROOM - key.len()..ROOM];
                query.copy_from_slice(&key);
                assert_eq!(table.get(query).unwrap(), model.get(&key).and_then(Option::as_deref));
            }
        }
    }
}

#[test]
fn text_shrinks_and_what_does_not_compress_costs_at_most_three_percent() {
    let rng = &mut Rng::with_seed(4);
    let mut random = |len| (0..len).map(|_| rng.u8(..)).collect::<Vec<_>>();
    let noise: Model = (0..2000).map(|_| (random(16), Some(random(20)))).collect();
    // Tokens would shorten each of these keys, and lengthen what `compact` stores of them.
    let prefixed =
        numbered((0..2000).map(|_| [&b"tenant/0042/orders/by-id/"[..], &random(8)].concat()));
    let counted = numbered((0..2000u64).map(u64::to_be_bytes));
    let text = |i: u32| format!("{}/share/documents/{}/index of the pages.html", i % 97, i * 7919);
    let text: Model = (0..2000).map(|i| (text(i).into(), Some(text(i + 1).into()))).collect();
    for layout in LAYOUTS {
        let bytes = |model, options: Options| build(model, &options.layout(layout)).len();
        for (model, percent) in [(&noise, 103), (&prefixed, 103), (&counted, 103), (&text, 75)] {
            let plain = bytes(model, Options::new());
            for options in [token_keys(layout), Options::new().values(Encoding::Tokens)] {
                let tokens = bytes(model, options.clone());
                assert!(tokens * 100 <= plain * percent, "{tokens} for {plain} with {options:?}");
            }
        }
    }
}

#[test]
fn the_bytes_do_not_depend_on_order_threads_or_memory() {
    let mut model = paths(&mut Rng::with_seed(5), 12_000);
    model.iter_mut().for_each(|(key, value)| *value = Some(key.iter().rev().copied().collect()));
    let options = token_keys(Layout::Compact).values(Encoding::Tokens);
    let tight = options.clone().threads(3).memory_limit(16 << 20);
    assert!(build(&model, &options.threads(1)) == build(model.iter().rev(), &tight));
}

#[test]
fn a_key_may_have_several_values_and_the_longest_length() {
    let longest =
        b"a long key; ".repeat(stillmap::MAX_KEY_LEN / 11)[..stillmap::MAX_KEY_LEN].to_vec();
    let keys: Vec<_> = paths(&mut Rng::with_seed(6), 1000).into_keys().chain([longest]).collect();
    let options = token_keys(Layout::Compact).values(Encoding::Tokens);
    let mut builder = Builder::with_options(options.duplicates(Duplicates::KeepAll));
    let values = |key: &[u8]| [key[..key.len().min(300)].to_vec(), Vec::new(), b"last".to_vec()];
    for key in &keys {
        builder.insert_all(values(key).map(|value| (key, value))).unwrap();
    }
    let table = builder.into_table().unwrap();
    assert!(has_dictionary(&table, "key-tokens") && has_dictionary(&table, "value-tokens"));
    keys.iter().for_each(|key| assert_eq!(Map::get_all(&table, key).unwrap(), values(key)));
    assert_eq!(table.keys().map(|key| key.unwrap().len()).max(), Some(stillmap::MAX_KEY_LEN));
}

#[test]
fn a_merge_inherits_tokens_where_its_layout_takes_them() {
    let rng = &mut Rng::with_seed(7);
    let (old, new) = (paths(rng, 1500), paths(rng, 100));
    let oldest = table(&old, &token_keys(Layout::Compact).values(Encoding::Tokens));
    let stack = Stack::new([table(&new, &Options::new()), oldest]);
    let expected = live(&old.into_iter().chain(new).collect());
    for (options, keys) in [
        (Options::new(), KeyEncoding::Tokens),
        (Options::new().layout(Layout::Hashed), KeyEncoding::Tokens),
        (Options::new().layout(Layout::Sorted), KeyEncoding::Plain),
        (Options::new().keys(KeyEncoding::Plain), KeyEncoding::Plain),
    ] {
        let mut bytes = Vec::new();
        let info = stack.merge_to(&mut bytes, stack.inherit(options).unwrap(), DeletedKeys::Drop);
        assert_eq!(info.map(|it| (it.keys(), it.values())).unwrap(), (keys, Encoding::Tokens));
        let mut entries = collect(Map::iter(&Table::from_bytes(bytes).unwrap()).unwrap());
        entries.sort();
        assert!(entries == expected);
    }
}

#[test]
fn other_layouts_refuse_token_keys_and_name_those_that_do_not() {
    for layout in Layout::all().filter(|layout| !LAYOUTS.contains(layout)) {
        let message = token_keys(layout).check().unwrap_err().to_string();
        assert!(
            [layout.name(), "hashed", "compact"].iter().all(|it| message.contains(it)),
            "{message}"
        );
    }
    let message = Options::new().set("keys", "zstd").unwrap_err().to_string();
    assert!(message.contains("plain") && message.contains("tokens"), "{message}");
}
