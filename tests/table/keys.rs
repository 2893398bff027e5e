//! Any distinct keys build.

use stillmap::{MAX_KEY_LEN, Options, Table};

use crate::model::*;
use crate::spec;
use crate::thinning::thinning;

/// Keys of 32 bytes with one hash.
pub fn colliding(family: u64, count: u64) -> impl Iterator<Item = Vec<u8>> {
    (0..count).map(move |number| spec::twin(number, family))
}

#[test]
fn every_count_to_300() {
    for count in (0..=300u64).step_by(thinning()) {
        check_every_layout(&numbered((0..count).map(|i| (100 * i).to_le_bytes())));
    }
}

#[test]
fn small_counts_under_every_scheme() {
    for count in [0, 1, 2, 3, 7, 64, 65, 300u32] {
        check_every_setting(&numbered((0..count).map(|i| (100 * i).to_be_bytes())));
    }
}

#[test]
fn the_empty_key_and_the_empty_value() {
    for value in [None, Some(vec![]), Some(vec![7])] {
        check_every_setting(&Model::from([(vec![], value)]));
    }
}

#[test]
fn keys_that_differ_only_in_trailing_zeros() {
    check_every_setting(&numbered((0..300).map(|len| vec![0; len])));
    check_every_layout(&numbered((0..40).map(|len| [&b"a"[..], &vec![0; len]].concat())));
}

#[test]
fn keys_whose_hashes_share_their_top_bits() {
    let keys = (0u64..).map(|i| format!("a key of one shard {i:012}"));
    check_every_setting(&numbered(
        keys.filter(|key| spec::key_hash(key.as_bytes()) >> 56 == 0x5A).take(1500),
    ));
}

#[test]
fn ten_thousand_keys_with_one_hash() {
    let count = 10_000 / thinning() as u64;
    let model = numbered(colliding(0, count));
    let bytes = build(&model, &Options::new());
    let overflow = spec::integer(&bytes, spec::footer(&bytes).1 + 32, 8);
    assert_eq!(overflow, count - 1);
    check_every_layout(&model);
}

#[test]
fn equal_hashes_among_others_and_deleted() {
    let others = (0..200).map(|i| format!("{i:032}").into_bytes());
    let mut model =
        numbered(colliding(1, 2).chain(colliding(2, 3)).chain(colliding(3, 90)).chain(others));
    model.values_mut().step_by(3).for_each(|value| *value = None);
    check_every_setting(&model);
    for layout in layouts(&model) {
        let table = Table::from_bytes(build(&model, &Options::new().layout(layout))).unwrap();
        for absent in colliding(3, 100).skip(90) {
            assert_eq!(table.lookup(absent).unwrap(), stillmap::Lookup::Unknown);
        }
    }
}

#[test]
fn entries_of_every_size() {
    let sizes = [0, 1, 126, 127, 128, 1000, 1024, 4096, 16_383, 16_384, 70_000];
    let mut model = Model::from([(vec![9; MAX_KEY_LEN], Some(vec![1; 3 << 20]))]);
    for (i, key_len) in sizes.into_iter().enumerate() {
        for (j, value_len) in sizes.into_iter().enumerate() {
            let key = [vec![b'k'; key_len], vec![i as u8, j as u8]].concat();
            model.insert(key, Some(vec![j as u8; value_len]));
        }
    }
    check_every_layout(&model);
}
