//! `Table::fixed_view`, `load` and `warm`: the ways to have all checking done beforehand.

use stillmap::phf::Scheme;
use stillmap::typed::{Codec, IntKey, Plain, Typed};
use stillmap::{Builder, ErrorKind, Layout, Options, Stack, Table};

use crate::keys::colliding;
use crate::model::*;

fn fixed() -> Options {
    Options::new().layout(Layout::Fixed)
}

fn integers(count: u64) -> Model {
    numbered((0..count).map(|i| (3 * i).to_be_bytes()))
}

fn check_view<const KEY: usize>(model: &Model, options: &Options) {
    let table = Table::from_bytes(build(model, options)).unwrap();
    let view = table.fixed_view::<KEY, 4>().unwrap();
    for key in queries(model).iter().filter(|key| key.len() == KEY).chain([&vec![7; KEY]]) {
        let found = view.get(key.as_slice().try_into().unwrap()).map(|value| &value[..]);
        assert_eq!(found, model.get(key).and_then(Option::as_deref), "{options:?}");
    }
}

#[test]
fn a_view_answers_as_the_table_does() {
    for count in [0, 1, 1000, 70_000] {
        check_view::<8>(&integers(count), &fixed());
    }
    let mut model = integers(500);
    let settings = [fixed().value_alignment(16), fixed().fingerprint_bits(0)];
    for options in Scheme::all().map(|scheme| fixed().scheme(scheme)).chain(settings) {
        check_view::<8>(&model, &options);
    }
    model.values_mut().step_by(3).for_each(|value| *value = None);
    check_view::<8>(&model, &fixed());
    model.values_mut().for_each(|value| *value = None);
    check_view::<8>(&model, &fixed());
    check_view::<32>(&numbered(colliding(0, 50)), &fixed());
}

#[test]
fn a_view_of_other_widths_or_another_layout_is_refused() {
    let table = |options| Table::from_bytes(build(&integers(10), &options)).unwrap();
    let (fixed, sorted) = (table(fixed()), table(Options::new()));
    let errors = [
        fixed.fixed_view::<4, 4>().err(),
        fixed.fixed_view::<8, 8>().err(),
        sorted.fixed_view::<8, 4>().err(),
    ];
    let expected = ["4 bytes under keys of 8", "4 bytes under keys of 8", "in the sorted layout"];
    for (error, expected) in errors.map(Option::unwrap).iter().zip(expected) {
        assert!(matches!(error.kind(), ErrorKind::TypeMismatch { .. }));
        assert!(error.to_string().split("holds").nth(1).unwrap().contains(expected), "{error}");
    }
}

#[test]
fn a_typed_view_lends_aligned_values() {
    const SQUARE: Plain<u64> = Plain::new("square");
    let mut builder = Builder::with_options(SQUARE.options().layout(Layout::Fixed));
    (0..1000u32)
        .for_each(|i| builder.insert(i.to_key(), SQUARE.encode(&u64::from(i * i))).unwrap());
    let table = builder.into_table().unwrap();
    let typed = Typed::new(table.clone(), SQUARE).unwrap();
    let view = typed.fixed_view().unwrap();
    assert!(
        (0..2000u32)
            .all(|i| view.get(&i.to_key()).copied() == (i < 1000).then_some((i * i).into()))
    );
    assert!(
        Typed::new(Stack::new([table.clone(), table]), SQUARE).unwrap().fixed_view::<4>().is_err()
    );
}

#[test]
fn a_flipped_bit_in_any_page_stops_a_load_a_warming_and_a_view() {
    let (model, dir) = (integers(3000), tempfile::tempdir().unwrap());
    let (sound, path) = (build(&model, &fixed()), dir.path().join("table"));
    let info = Table::from_bytes(sound.clone()).unwrap().info().clone();
    for (name, section) in info.sections().filter(|(name, _)| !["header", "footer"].contains(name))
    {
        for at in section.step_by(4096) {
            let mut bytes = sound.clone();
            bytes[at as usize] ^= 1;
            std::fs::write(&path, &bytes).unwrap();
            assert!(matches!(Table::load(&path).unwrap_err().kind(), ErrorKind::Damaged { .. }));
            let table = Table::from_bytes(bytes).unwrap();
            assert!(name == "fingerprints" || table.fixed_view::<8, 4>().is_err(), "{name}");
            assert!(table.warm().is_err());
            for (key, value) in &model {
                assert!(table.get(key).map_or(true, |found| found == value.as_deref()));
            }
        }
    }
}

#[test]
fn a_loaded_table_no_longer_needs_its_file() {
    // The larger one fills whole huge pages.
    for count in [10, 200_000] {
        let (model, file) = (integers(count), tempfile::NamedTempFile::new().unwrap());
        std::fs::write(&file, build(&model, &Options::new().layout(Layout::Hashed))).unwrap();
        // SAFETY: the mapping is dropped before the file changes.
        let mapped = unsafe { Table::open(&file) }.unwrap();
        mapped.warm().unwrap();
        assert!(model.iter().all(|(key, value)| mapped.get(key).unwrap() == value.as_deref()));
        drop(mapped);

        let table = Table::load(&file).unwrap();
        file.as_file().set_len(0).unwrap();
        assert!(model.iter().all(|(key, value)| table.get(key).unwrap() == value.as_deref()));
        assert!(matches!(Table::load(&file).unwrap_err().kind(), ErrorKind::Foreign { .. }));
    }
}
