//! Any distinct keys build.

use stillmap::{Layout, MAX_KEY_LEN, Options, Table};
use xxhash_rust::xxh3::xxh3_64;

use crate::model::*;

/// Keys of 32 bytes with one XXH3 hash. XXH3 XORs such a key's first word with a constant and
/// multiplies by the second, so a first word equal to the constant hides the second.
pub fn colliding(group: u8, count: u64) -> impl Iterator<Item = Vec<u8>> {
    let key = move |i: u64| {
        [0xBE4B_A423_396C_FEB8_u64.to_le_bytes(), i.to_le_bytes(), [group; 8], [0; 8]].concat()
    };
    assert_eq!(xxh3_64(&key(0)), xxh3_64(&key(1)));
    (0..count).map(key)
}

#[test]
fn every_count_to_300() {
    for count in 0..=300u64 {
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
        keys.filter(|key| xxh3_64(key.as_bytes()) >> 56 == 0x5A).take(1500),
    ));
}

#[test]
fn ten_thousand_keys_with_one_hash() {
    check_every_layout(&numbered(colliding(0, 10_000)));
}

#[test]
fn equal_hashes_among_others_and_deleted() {
    let others = (0..200).map(|i| format!("{i:032}").into_bytes());
    let mut model =
        numbered(colliding(1, 2).chain(colliding(2, 3)).chain(colliding(3, 90)).chain(others));
    model.values_mut().step_by(3).for_each(|value| *value = None);
    check_every_setting(&model);
    for layout in Layout::all() {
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
