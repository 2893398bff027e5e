//! What only the `binned` layout has: bins of every shape, empty cells, and buckets with no seed.

use stillmap::phf::Scheme;
use stillmap::typed::{Codec, IntKey, Plain, Typed};
use stillmap::{
    Builder, DeletedKeys, Duplicates, Encoding, ErrorKind, Layout, Options, Stack, Table, Verify,
    Writer,
};

use crate::model::*;
use crate::spec;
use crate::thinning::thinning;

fn binned() -> Options {
    Options::new().layout(Layout::Binned)
}

fn overflow(file: &[u8]) -> u64 {
    spec::integer(file, spec::footer(file).1 + 32, 8)
}

/// The numbers from `first` on as keys, as far as the width allows.
fn counting(first: u128, count: u128, key: usize, value: usize) -> Model {
    let entry = |i: u128| {
        let bytes = [i.to_le_bytes(), [0; 16]].concat();
        (bytes[..key].to_vec(), Some(bytes.iter().take(value).map(|byte| !byte).collect()))
    };
    (first..first + count).map(entry).collect()
}

/// Keys of 16 bytes with one hash: their first half makes the hash's product 0.
fn twins(count: u64) -> impl Iterator<Item = Vec<u8>> {
    (0..count).map(|i| [0x6A09_E667_F3BC_C909, i].map(u64::to_le_bytes).concat())
}

fn check_view<const KEY: usize, const VALUE: usize>(model: &Model, options: &Options) {
    let table = Table::from_bytes(build(model, options)).unwrap();
    let view = table.fixed_view::<KEY, VALUE>().unwrap();
    let fillers = [0, 1, 2].map(|byte| vec![byte; KEY]);
    for key in queries(model).iter().filter(|key| key.len() == KEY).chain(&fillers) {
        let found = view.get(key.as_slice().try_into().unwrap()).map(|value| &value[..]);
        assert_eq!(found, model.get(key).and_then(Option::as_deref), "{key:?}, {VALUE}");
    }
}

#[test]
fn entries_of_every_width_and_alignment() {
    let keys = [1, 3, 4, 8, 12, 16, 25, 32];
    let shapes = keys.into_iter().flat_map(|key| [0, 1, 4, 8, 16, 28].map(|value| (key, value)));
    for (key, value) in shapes.filter(|(key, value)| key + value <= 32).step_by(thinning()) {
        let mut model = counting(0, 200, key, value);
        check(&model, &binned());
        model.values_mut().step_by(3).for_each(|value| *value = None);
        let options = binned().value_alignment(4);
        if key + value.next_multiple_of(4) <= 32 {
            check(&model, &options);
            let file = build(&model, &options).leak();
            let table = Table::from_bytes(&*file).unwrap();
            let offset = |value: &[u8]| value.as_ptr().addr() - file.as_ptr().addr();
            assert!(table.values().all(|value| offset(value.unwrap()) % 4 == 0));
        }
    }
}

#[test]
fn a_view_of_each_shape_answers_as_the_model() {
    fn shape<const KEY: usize, const VALUE: usize>() {
        for (first, count) in [(0, 0), (0, 1), (1, 1), (0, 3000), (1, 3000)] {
            check_view::<KEY, VALUE>(&counting(first, count, KEY, VALUE), &binned());
        }
        let mut model = counting(0, 300, KEY, VALUE);
        check_view::<KEY, VALUE>(&model, &binned().value_alignment(8));
        model.values_mut().step_by(3).for_each(|value| *value = None);
        check_view::<KEY, VALUE>(&model, &binned());
    }
    let shapes = [shape::<4, 0>, shape::<4, 4>, shape::<4, 8>, shape::<8, 0>, shape::<8, 4>];
    let more = [shape::<8, 8>, shape::<8, 24>, shape::<16, 0>, shape::<16, 4>, shape::<6, 2>];
    shapes.into_iter().chain(more).for_each(|shape| shape());
    check_view::<16, 4>(&numbered(twins(50)), &binned());
}

#[test]
fn a_typed_view_lends_aligned_values() {
    const HALF: Plain<f64> = Plain::new("half");
    let mut builder = Builder::with_options(HALF.options().layout(Layout::Binned));
    let half = |i: u32| f64::from(i) / 2.0;
    (0..1000).for_each(|i| builder.insert(u32::to_key(i), HALF.encode(&half(i))).unwrap());
    let typed = Typed::new(builder.into_table().unwrap(), HALF).unwrap();
    let view = typed.fixed_view().unwrap();
    for i in 0..2000u32 {
        let expected = (i < 1000).then(|| half(i));
        assert_eq!(view.get(&i.to_key()).copied(), expected);
        assert_eq!(typed.get(i.to_key()).unwrap().copied(), expected);
    }
}

/// The keys that fill empty cells, in tables so small that they often lead to the same bin.
#[test]
fn an_empty_cell_matches_no_key() {
    for (width, first) in [1, 4, 8, 16].into_iter().flat_map(|it| (2..40).map(move |n| (it, n))) {
        let model = counting(first, 1 + first % 5, width, 4);
        let table = Table::from_bytes(build(&model, &binned())).unwrap();
        for key in (0..=255).map(|byte| vec![byte; width]) {
            assert_eq!(table.contains_key(&key).unwrap(), model.contains_key(&key), "{key:?}");
        }
    }
}

#[test]
fn buckets_with_no_seed_among_others_and_deleted() {
    // Too many for a bin, and then too many for a whole part.
    for count in [4, 60, 3000] {
        let mut model = numbered(twins(count).chain(counting(0, 3000, 16, 0).into_keys()));
        assert!((count..count + 600).contains(&overflow(&build(&model, &binned()))));
        check(&model, &binned());
        model.values_mut().step_by(3).for_each(|value| *value = None);
        check(&model, &binned());
        let table = Table::from_bytes(build(&model, &binned())).unwrap();
        assert!(twins(count + 9).skip(count as usize).all(|it| table.get(it).unwrap().is_none()));
    }
}

/// The route changes once the seeds have passed their check, while lookups are on their way.
#[test]
fn a_batch_finds_the_overflow_whenever_the_route_changes() {
    let model = numbered(twins(100));
    let table = Table::from_bytes(build(&model, &binned())).unwrap();
    let keys: Vec<_> = model.keys().collect();
    let found = table.get_batch(&keys).map(Result::unwrap);
    assert!(found.eq(model.values().map(Option::as_deref)));
}

#[test]
fn patterned_integers_nearly_all_get_a_seed_in_a_small_file() {
    const KEYS: u64 = 52_000;
    for stride in [1, 1000, 1 << 16, (1 << 32) + 1].into_iter().step_by(thinning()) {
        for encode in [u64::to_be_bytes, u64::to_le_bytes] {
            let (mut builder, mut file) = (Builder::with_options(binned()), Vec::new());
            builder.insert_all((0..KEYS).map(|i| (encode(i * stride), [0; 8]))).unwrap();
            builder.write_to(&mut file).unwrap();
            assert!(overflow(&file) < KEYS / 500, "stride {stride}: {}", overflow(&file));
            assert!(file.len() as u64 <= KEYS * 21, "{} bytes", file.len());
        }
    }
}

#[test]
fn the_bytes_do_not_depend_on_order_threads_or_memory() {
    // Enough to spill, in several batches of parts, one of which is overfull.
    let mut model = counting(0, 200_000, 16, 16);
    model.extend(twins(9000).map(|key| (key, Some(vec![1; 16]))));
    model.values_mut().step_by(9).for_each(|value| *value = None);
    let expected = build(&model, &binned().threads(1));
    Table::from_bytes(expected.clone()).unwrap().verify(Verify::Full).unwrap();
    assert!(build(model.iter().rev(), &binned().threads(3).memory_limit(16 << 20)) == expected);
    assert!(build(&model, &binned().threads(4)) == expected);
}

#[test]
fn a_stack_merges_into_the_layout_and_out_of_it() {
    let (old, mut new) = (counting(0, 900, 8, 8), counting(600, 900, 8, 8));
    new.values_mut().for_each(|value| *value = value.take().filter(|it| it[0] % 2 == 0));
    let mut both = old.clone();
    both.extend(new.clone());
    let stack = Stack::new([&new, &old].map(|it| Table::from_bytes(build(it, &binned())).unwrap()));
    crate::map::check_map(&Stack::from(stack.tables()[1].clone()), &old);
    for (key, batched) in both.keys().zip(stack.get_batch(&both.keys().collect::<Vec<_>>())) {
        assert_eq!([stack.get(key).unwrap(), batched.unwrap()], [both[key].as_deref(); 2]);
    }
    let fixed = Options::new().layout(Layout::Fixed);
    for (asked, expected) in [(Options::new(), binned()), (fixed.clone(), fixed)] {
        let mut merged = Vec::new();
        stack.merge_to(&mut merged, stack.inherit(asked).unwrap(), DeletedKeys::Keep).unwrap();
        assert!(merged == build(&both, &expected));
    }
    let sorted = Stack::from(Table::from_bytes(build(&old, &Options::new())).unwrap());
    let info = sorted.merge_to(Vec::new(), sorted.inherit(binned()).unwrap(), DeletedKeys::Keep);
    assert_eq!(info.unwrap().scheme_name(), "binned");
}

#[test]
fn what_it_cannot_serve_is_refused_with_a_layout_that_can() {
    for (options, named) in [
        (binned().scheme(Scheme::Pilot), "the fixed layout can"),
        (binned().fingerprint_bits(8), "the fixed layout can"),
        (binned().values(Encoding::Shared), "the hashed layout can"),
        (binned().duplicates(Duplicates::KeepAll), "the hashed layout can"),
    ] {
        let error = options.check().unwrap_err().to_string();
        assert!(error.contains("the binned layout") && error.contains(named), "{error}");
    }
    for (key, value, alignment, cause) in [
        (8, 25, 1, "a key of 8 bytes and a value of 25;"),
        (33, 0, 1, "a key of 33 bytes"),
        (8, 1, 32, "pads to 32"),
    ] {
        let mut writer = Writer::new(Vec::new(), binned().value_alignment(alignment)).unwrap();
        let error = writer.insert(vec![0; key], vec![0; value]).unwrap_err().to_string();
        assert!(error.contains(cause) && error.contains("the fixed layout takes"), "{error}");
        writer.insert("key", "").unwrap();
        let error = writer.insert("longer", "").unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::UnevenWidth { layout: "binned", .. }));
        assert_eq!(writer.finish().unwrap().entries(), 1);
    }
}
