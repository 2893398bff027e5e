//! Point lookups give what the model gives.

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use stillmap::{Builder, Layout, Options, Table, Verify};

use crate::model::*;
use crate::thinning::thinning;

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn any_entries_and_options(
        (key_widths, value_widths) in prop_oneof![Just((0..40, 0..200)), (1..20usize, 0..20usize).prop_map(|(k, v)| (k..k + 1, v..v + 1))],
        seed in any::<u64>(),
        count in 0..400usize,
        alignment in 0..7u32,
        fingerprint_bits in prop::sample::select(vec![0, 8, 16]),
        setting in any::<prop::sample::Index>(),
    ) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut model = Model::new();
        for _ in 0..count {
            let key = (0..rng.usize(key_widths.clone())).map(|_| rng.u8(0..3)).collect();
            let value = (0..rng.usize(value_widths.clone())).map(|_| rng.u8(..)).collect();
            model.insert(key, (rng.u8(0..5) > 0).then_some(value));
        }
        let options = setting.get(&settings(&model).collect::<Vec<_>>()).clone().value_alignment(1 << alignment);
        let printed = options.clone().fingerprint_bits(fingerprint_bits);
        let options = if printed.check().is_ok() { printed } else { options };
        check(&model, &options);

        let bytes = build(&model, &options);
        let start = bytes.as_ptr().addr();
        let table = Table::from_bytes(bytes).unwrap();
        for entry in &table {
            prop_assert_eq!((entry.unwrap().1.as_ptr().addr() - start) % (1 << alignment), 0);
        }
    }

    #[test]
    fn any_bytes_as_keys(model in btree_map(vec(any::<u8>(), 0..70), any::<Option<Vec<u8>>>(), 0..60)) {
        check_every_layout(&model);
    }
}

#[test]
fn several_parts_under_every_scheme() {
    let model = numbered((0..140_000u64).map(|i| (100 * i).to_be_bytes()));
    // Each scheme once, and each layout at least once.
    let settings: Vec<_> = settings(&model).collect();
    for options in settings.iter().step_by(3 * thinning()) {
        let table = Table::from_bytes(build(&model, options)).unwrap();
        table.verify(Verify::Full).unwrap();
        let keys: Vec<_> = model.keys().collect();
        assert!(
            table.get_batch(&keys).map(Result::unwrap).eq(model.values().map(Option::as_deref))
        );
    }
}

#[test]
fn fingerprints_turn_away_their_share() {
    let model = numbered((0..5000u64).map(u64::to_le_bytes));
    for layout in [Layout::Sorted, Layout::Fixed] {
        for (bits, passing) in [(0, 100_000..=100_000), (8, 300..=480), (16, 0..=8)] {
            let options = Options::new().layout(layout).fingerprint_bits(bits);
            let table = Table::from_bytes(build(&model, &options)).unwrap();
            let absent = (5000..105_000u64).map(u64::to_le_bytes);
            let passed = absent.filter(|key| table.may_contain(key).unwrap()).count();
            assert!(passing.contains(&passed), "{passed} passed {bits} bits");
        }
    }
}

/// The first lookups of the batch check the pages, which opens a faster route for the rest.
#[test]
fn a_longer_key_stays_absent_when_the_route_changes_within_a_batch() {
    let options = Options::new().layout(Layout::Fixed);
    let (mut builder, mut bytes) = (Builder::with_options(options), Vec::new());
    builder.insert([7; 8], "value").unwrap();
    builder.write_to(&mut bytes).unwrap();
    let table = Table::from_bytes(bytes).unwrap();
    assert!(table.get_batch(&[[7; 9]; 500]).all(|value| value.unwrap().is_none()));
}
