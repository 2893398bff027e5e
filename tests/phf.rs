//! What `stillmap::phf` promises, for every scheme.

use stillmap::ErrorKind;
use stillmap::phf::{Builder, Chd, ChdCoding, Function, HagerupTholey, Pagh, PaghGroup, Scheme};

/// More than any scheme but `phast` puts in one part.
const SEVERAL_PARTS: usize = 140_000;

/// Every scheme's default, then the settings that are built or evaluated by other code.
fn settings() -> impl Iterator<Item = Scheme> {
    Scheme::all().chain([
        Scheme::SmallPilot,
        Scheme::SmallPhast,
        Scheme::Chd(Chd::new().minimal(false).alpha(0.81).coding(ChdCoding::EliasFano)),
        Scheme::HagerupTholey(HagerupTholey::flat().leaf_size(8)),
        Scheme::Pagh(Pagh::new().group(PaghGroup::Integers).range_factor(3)),
        Scheme::Pagh(Pagh::new().group(PaghGroup::Xor)),
        Scheme::Pagh(Pagh::new().one_multiplication(true)),
    ])
}

fn builder(scheme: Scheme) -> Builder {
    Builder::new().scheme(scheme).threads(1)
}

/// Each setting as it is, and made minimal.
fn builders() -> impl Iterator<Item = Builder> {
    settings().flat_map(|scheme| [builder(scheme), builder(scheme).force_minimal(true)])
}

fn random_keys(count: usize, seed: u64) -> Vec<u64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| rng.u64(..)).collect()
}

#[allow(dead_code, reason = "only the key hash is needed here")]
#[path = "format/spec.rs"]
mod spec;

/// Distinct strings with one hash for each `family`.
fn equal_hash_keys(count: u64, family: u8) -> Vec<Vec<u8>> {
    (0..count).map(|number| spec::twin(number, family.into())).collect()
}

fn words(count: usize) -> Vec<Vec<u8>> {
    (0..count).map(|i| format!("{}{i}", "/".repeat(i % 40)).into_bytes()).collect()
}

#[track_caller]
fn assert_perfect(function: &Function<'_>, indices: impl Iterator<Item = u64>) {
    let mut taken = vec![false; function.range() as usize];
    for index in indices {
        assert!(index < function.range(), "{function:?} gives {index}");
        assert!(
            !std::mem::replace(&mut taken[index as usize], true),
            "{function:?}: {index} twice"
        );
    }
    assert_eq!(taken.iter().filter(|&&taken| taken).count() as u64, function.len(), "{function:?}");
}

#[track_caller]
fn build_perfect(builder: &Builder, keys: &[u64]) -> Function<'static> {
    let built = builder.build(keys);
    let function = built.unwrap_or_else(|error| panic!("{builder:?}, {}: {error}", keys.len()));
    assert_eq!(function.len(), keys.len() as u64);
    assert_perfect(&function, keys.iter().map(|&key| function.index(key)));
    function
}

#[test]
fn every_size_to_300_builds() {
    for scheme in settings() {
        for n in 1..=300 {
            let keys = random_keys(n, n as u64);
            assert_eq!(build_perfect(&builder(scheme), &keys).scheme_name(), scheme.name());
        }
    }
}

#[test]
fn the_small_setting_of_pilot_saves_a_tenth() {
    let keys = random_keys(SEVERAL_PARTS, 1);
    for (scheme, bits) in [(Scheme::Pilot, 2.38..2.40), (Scheme::SmallPilot, 2.13..2.15)] {
        let function = build_perfect(&builder(scheme), &keys);
        assert!(bits.contains(&function.bits_per_key()), "{}", function.bits_per_key());
        assert_eq!((function.scheme_name(), function.range()), ("pilot", function.len()));
        assert!(function.as_bytes() == builder(scheme).threads(3).build(&keys).unwrap().as_bytes());
    }
}

#[test]
fn no_keys_give_an_empty_function() {
    for builder in builders() {
        for function in [build_perfect(&builder, &[]), builder.build_slices::<&str>(&[]).unwrap()] {
            assert!(function.is_empty());
            assert_eq!((function.range(), function.index(7), function.index_slice("")), (0, 0, 0));
            assert_eq!(function.bits_per_key(), 0.0);
        }
    }
}

#[test]
fn strided_keys_build() {
    for scheme in settings() {
        for stride in [1, 100, 1 << 16, (1 << 32) + 1, 1 << 52, u64::MAX] {
            let keys: Vec<_> = (0..3000u64).map(|i| i.wrapping_mul(stride)).collect();
            build_perfect(&builder(scheme), &keys);
        }
    }
}

#[test]
fn several_parts_give_the_same_bytes_in_any_order_and_on_any_threads() {
    for scheme in Scheme::all() {
        let mut keys = random_keys(SEVERAL_PARTS, 1);
        let function = build_perfect(&builder(scheme), &keys);
        fastrand::Rng::with_seed(2).shuffle(&mut keys);
        let again = builder(scheme).threads(3).build(&keys).unwrap();
        assert!(function.as_bytes() == again.as_bytes(), "{scheme}");
        assert!(function.index_batch(&keys).eq(keys.iter().map(|&key| function.index(key))));
        let bits = 8.0 * function.as_bytes().len() as f64;
        assert_eq!(function.bits_per_key(), bits / SEVERAL_PARTS as f64);
    }
}

#[test]
fn minimal_makes_the_range_the_number_of_keys() {
    for scheme in settings() {
        for n in (1..=70).chain([1000, 33_000]) {
            let function = build_perfect(&builder(scheme).force_minimal(true), &random_keys(n, 3));
            assert_eq!(function.range(), n as u64, "{scheme:?}");
        }
    }
}

#[test]
fn minimal_adds_nothing_to_a_minimal_scheme() {
    let keys = random_keys(1000, 4);
    for name in ["pilot", "chd", "pagh", "hagerup-tholey", "phast"] {
        let builder = builder(name.parse().unwrap());
        let plain = builder.build(&keys).unwrap();
        assert_eq!(plain.as_bytes(), builder.force_minimal(true).build(&keys).unwrap().as_bytes());
    }
}

#[test]
fn keys_outside_the_set_get_an_index_in_range() {
    let outside = [random_keys(3000, 5), vec![0, 1, u64::MAX]].concat();
    for builder in builders() {
        for n in [1, 2, 3, 50, 2000] {
            let function = builder.build(&random_keys(n, 6)).unwrap();
            assert!(function.index_batch(&outside).all(|i| i < function.range()), "{builder:?}");
        }
    }
}

#[test]
fn a_batch_gives_what_single_calls_give() {
    let (keys, strings) = (random_keys(600, 7), [words(300), equal_hash_keys(300, 0)].concat());
    for builder in builders() {
        let of_keys = builder.build(&keys[..500]).unwrap();
        let of_strings = builder.build_slices(&strings[..500]).unwrap();
        for len in [0, 1, 63, 64, 65, 128, 129, 600] {
            let (keys, strings) = (&keys[..len], &strings[..len]);
            assert_eq!(of_keys.index_batch(keys).len(), len);
            assert!(of_keys.index_batch(keys).eq(keys.iter().map(|&key| of_keys.index(key))));
            let singles = strings.iter().map(|key| of_strings.index_slice(key));
            assert!(of_strings.index_slice_batch(strings).eq(singles), "{builder:?}");
        }
    }
}

#[test]
fn a_batch_can_be_left_and_taken_up_anywhere() {
    let keys = random_keys(200, 7);
    let function = Builder::new().build(&keys).unwrap();
    for taken in 0..=keys.len() {
        let mut batch = function.index_batch(&keys);
        let mut indices: Vec<_> = batch.by_ref().take(taken).collect();
        assert_eq!(batch.len(), keys.len() - taken);
        batch.for_each(|index| indices.push(index));
        assert!(indices.into_iter().eq(keys.iter().map(|&key| function.index(key))), "{taken}");
    }
}

#[track_caller]
fn assert_duplicate(built: stillmap::Result<Function<'_>>, expected: (&[u8], u64, u64)) {
    match built.unwrap_err().kind() {
        ErrorKind::DuplicateKey { key, first, second, .. } => {
            assert_eq!((key.as_slice(), *first, *second), expected);
        }
        other => panic!("{other:?}"),
    }
}

#[test]
fn a_repeated_key_is_named_with_its_positions() {
    for builder in Scheme::all().map(builder) {
        assert_duplicate(builder.build(&[5, 300, 7, 300, 300]), (&300u64.to_be_bytes(), 1, 3));
        assert_duplicate(builder.build_slices(&["", "ant", ""]), (b"", 0, 2));
        let message = builder.build_slices(&["bee", "ant", "bee"]).unwrap_err().to_string();
        assert!(message.contains("bee"), "{message}");

        let mut keys = equal_hash_keys(10, 0);
        keys.push(keys[4].clone());
        assert_duplicate(builder.build_slices(&keys), (&keys[4], 4, 10));
    }
}

#[test]
fn byte_strings_build_even_with_equal_hashes() {
    let mixed = [words(500), vec![Vec::new()], equal_hash_keys(200, 0), equal_hash_keys(2, 1)];
    for mut keys in [vec![Vec::new()], words(500), equal_hash_keys(50, 0), mixed.concat()] {
        for builder in builders() {
            let function = builder.build_slices(&keys).unwrap();
            assert_perfect(&function, keys.iter().map(|key| function.index_slice(key)));
            let outside = equal_hash_keys(300, 0);
            assert!(function.index_slice_batch(&outside).all(|index| index < function.range()));
            keys.reverse();
            assert_eq!(builder.build_slices(&keys).unwrap().as_bytes(), function.as_bytes());
        }
        let minimal = builder(Scheme::Fks).force_minimal(true).build_slices(&keys).unwrap();
        assert_eq!(minimal.range(), keys.len() as u64);
    }
}

#[test]
fn bytes_are_evaluated_in_place_at_any_alignment() {
    let keys = random_keys(500, 8);
    for builder in builders() {
        let built = builder.build(&keys).unwrap();
        for shift in 0..8 {
            let buffer = [&[0xFF; 8][..shift], built.as_bytes()].concat();
            let function = Function::from_bytes(&buffer[shift..]).unwrap();
            assert!(std::ptr::eq(function.as_bytes(), &buffer[shift..]));
            assert!(function.index_batch(&keys).eq(built.index_batch(&keys)), "{builder:?}");
        }
    }
}

#[test]
fn bytes_of_another_length_or_kind_are_refused() {
    let kind = |bytes: &[u8]| Function::from_bytes(bytes).unwrap_err().into_kind();
    for builder in Scheme::all().map(builder) {
        let mut bytes = builder.build(&random_keys(40, 9)).unwrap().as_bytes().to_vec();
        for len in 4..bytes.len() {
            assert!(matches!(kind(&bytes[..len]), ErrorKind::Damaged { .. }), "cut to {len}");
        }
        assert!(matches!(kind(&[&bytes[..], &[0]].concat()), ErrorKind::Damaged { .. }));
        assert!(matches!(kind(&bytes[1..]), ErrorKind::Foreign { .. }));
        // The version follows the four bytes of the magic number.
        bytes[4] += 1;
        assert!(matches!(kind(&bytes), ErrorKind::TooNew { .. }));
    }
    assert!(matches!(kind(&[]), ErrorKind::Foreign { .. }));
}

/// Every single bit is flipped, every run of 1, 4 and 8 bytes is cleared and set, and then random
/// bytes are changed several at a time. This also reads each scheme's body as other schemes'.
#[test]
fn mutated_bytes_are_refused_or_give_indices_in_range() {
    let keys = [words(40), equal_hash_keys(3, 0)].concat();
    let mut rng = fastrand::Rng::with_seed(10);
    for builder in builders() {
        let original = builder.build_slices(&keys).unwrap().as_bytes().to_vec();
        let mut opened = 0;
        let mut check = |mutate: &mut dyn FnMut(&mut [u8])| {
            let mut bytes = original.clone();
            mutate(&mut bytes);
            if let Ok(function) = Function::from_bytes(bytes) {
                let range = function.range().max(1);
                assert!(function.index_slice_batch(&keys).all(|i| i < range), "{builder:?}");
                opened += 1;
            }
        };
        for at in 0..original.len() {
            (0..8).for_each(|bit| check(&mut |bytes| bytes[at] ^= 1 << bit));
            for (len, fill) in [1, 4, 8].into_iter().flat_map(|len| [(len, 0), (len, 0xFF)]) {
                check(&mut |bytes| bytes[at..].iter_mut().take(len).for_each(|byte| *byte = fill));
            }
        }
        for _ in 0..2000 {
            check(&mut |bytes| (0..6).for_each(|_| bytes[rng.usize(..bytes.len())] = rng.u8(..)));
        }
        assert!(opened > 8 * original.len(), "too few mutants reached evaluation: {builder:?}");
    }
}

const PHASTS: [Scheme; 2] = [Scheme::Phast, Scheme::SmallPhast];

/// Enough for `phast` to have a level.
const LEVEL_KEYS: usize = 17_000;

#[test]
fn phast_takes_patterned_keys_in_as_few_bits_as_random_ones() {
    for scheme in PHASTS {
        let random = build_perfect(&builder(scheme), &random_keys(60_000, 12)).bits_per_key();
        for stride in [1, 100, (1 << 32) + 1, 1 << 44] {
            let keys: Vec<_> = (0..60_000).map(|i| i * stride).collect();
            let function = build_perfect(&builder(scheme), &keys);
            assert!(function.bits_per_key() < random + 0.1, "{}", function.bits_per_key());
            let moved = function.clone();
            drop(function);
            assert!(moved.index_batch(&keys).eq(keys.iter().map(|&key| moved.index(key))));
        }
    }
}

/// The mutations reach the headers, the last seeds, the holes and the tail, and the body is also cut short.
#[test]
fn a_mutated_level_gives_indices_in_range() {
    const PARTS_LEN_AT: usize = 16;
    const FIRST_SEED_AT: usize = 116;
    let keys = random_keys(LEVEL_KEYS, 13);
    let probes = [&keys[..100], &[0, u64::MAX]].concat();
    for scheme in PHASTS {
        let original = builder(scheme).build(&keys).unwrap().as_bytes().to_vec();
        let mut opened = 0;
        let mut check = |bytes: Vec<u8>| {
            let Ok(function) = Function::from_bytes(bytes) else { return };
            for (&key, index) in probes.iter().zip(function.index_batch(&probes)) {
                assert!(index < function.range().max(1) && index == function.index(key));
            }
            opened += 1;
        };
        let holes_at =
            FIRST_SEED_AT + usize::from(original[108]) + 256 * usize::from(original[109]);
        let headers = (0..FIRST_SEED_AT).chain(holes_at - 2..holes_at + 20);
        for at in headers.chain((FIRST_SEED_AT..original.len()).step_by(41)) {
            let flips = (0..8).map(|bit| (1, original[at] ^ 1 << bit));
            for (len, fill) in flips.chain([(4, 0), (4, 0xFF), (8, 0xFF), (2000, 0), (2000, 0xFF)])
            {
                let mut bytes = original.clone();
                bytes[at..].iter_mut().take(len).for_each(|byte| *byte = fill);
                check(bytes);
            }
            if let Some(parts_len) = (at as u64).checked_sub(64) {
                let mut bytes = original[..at].to_vec();
                bytes[PARTS_LEN_AT..][..8].copy_from_slice(&parts_len.to_le_bytes());
                check(bytes);
            }
        }
        assert!(opened > 2000, "too few mutants reached evaluation");
    }
}

/// Twice such a range overflows a `usize` of 32 bits.
#[test]
fn a_crafted_part_with_the_largest_range_gives_indices_in_range() {
    // The function's range, and the first part's range and number of slots.
    const FIELDS_AT: [usize; 3] = [56, 84, 92];
    let mut bytes = Builder::new().build(&[1, 2, 3]).unwrap().as_bytes().to_vec();
    FIELDS_AT.into_iter().for_each(|at| bytes[at..at + 4].fill(0xFF));
    let function = Function::from_bytes(bytes).unwrap();
    assert_eq!(function.range(), u64::from(u32::MAX));
    let largest = (0..100).map(|key| function.index(key)).max().unwrap();
    assert!((1 << 31..function.range()).contains(&largest));
}

#[test]
fn hopeless_parameters_are_refused_by_name() {
    let k_perfect = builder(Scheme::Chd(Chd::new().k(4)));
    let cases = [
        (builder(Scheme::Chd(Chd::new().lambda(50.0).alpha(0.99))), "lambda 50"),
        (builder(Scheme::Chd(Chd::new().alpha(1.5))), "alpha"),
        (builder(Scheme::Chd(Chd::new().lambda(f64::NAN))), "lambda"),
        (k_perfect.force_minimal(true), "k-perfect"),
        (builder(Scheme::HagerupTholey(HagerupTholey::new().leaf_size(40))), "leaf size"),
        (builder(Scheme::Pagh(Pagh::new().range_factor(0))), "range factor"),
        (builder(Scheme::Pagh(Pagh::new().range_factor(65))), "range factor"),
        (builder(Scheme::Pagh(Pagh::new().range_factor(u32::MAX))), "range factor"),
    ];
    for (builder, cause) in cases {
        let errors = [builder.build(&random_keys(10_000, 11)), builder.build_slices(&["ant"])];
        for error in errors.map(Result::unwrap_err) {
            assert!(matches!(error.kind(), ErrorKind::InvalidOption { .. }), "{error}");
            assert!(error.to_string().contains(cause), "{error}");
        }
    }
}

#[test]
fn a_scheme_is_parsed_from_its_name() {
    let small = ["small-pilot", "small-phast"].map(|name| name.parse::<Scheme>().unwrap());
    assert_eq!(small, [Scheme::SmallPilot, Scheme::SmallPhast]);
    let unknown = "cuckoo".parse::<Scheme>().unwrap_err().to_string();
    for scheme in Scheme::all() {
        assert_eq!(scheme.to_string().parse::<Scheme>().unwrap(), scheme);
        assert!(unknown.contains("cuckoo") && unknown.contains(scheme.name()), "{unknown}");
    }
}
