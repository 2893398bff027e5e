//! What is special to the `hashed` layout: records that drift, or lie apart, and the size they take.

use stillmap::{Layout, Options, Table};

use crate::model::*;

fn with_lengths(count: u32, mut len: impl FnMut(&mut fastrand::Rng) -> usize) -> Model {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..count).map(|i| (format!("key {i}").into(), Some(vec![i as u8; len(&mut rng)]))).collect()
}

/// Lengths above `n` are about one in `n / 10`.
fn heavy_tail(rng: &mut fastrand::Rng) -> usize {
    100_000 / rng.usize(1..10_000)
}

fn has_section(bytes: Vec<u8>, name: &str) -> bool {
    Table::from_bytes(bytes).unwrap().info().sections().any(|(other, _)| other == name)
}

#[test]
fn records_apart_and_coarse_drifts_read_back() {
    let long = |rng: &mut fastrand::Rng| 300 + heavy_tail(rng) * 20;
    for mut model in [with_lengths(1500, heavy_tail), with_lengths(400, long)] {
        model.insert(vec![b'k'; 5000], None);
        for alignment in [1, 16] {
            let options = Options::new().layout(Layout::Hashed).value_alignment(alignment);
            check(&model, &options);
            assert!(has_section(build(&model, &options), "apart"));
        }
    }
}

#[test]
fn no_mix_of_lengths_blows_the_file_up() {
    let mut with_a_giant = with_lengths(20_000, |rng| rng.usize(5..30));
    with_a_giant.insert(b"giant".into(), Some(vec![1; 5 << 20]));
    let mixes = [
        ("a heavy tail", with_lengths(20_000, heavy_tail), 120),
        ("one giant", with_a_giant, 120),
        ("two sizes", with_lengths(20_000, |rng| if rng.bool() { 3 } else { 700 }), 120),
        ("a few large", with_lengths(20_000, |rng| if rng.u8(..20) > 0 { 3 } else { 2000 }), 120),
        ("tiny", with_lengths(20_000, |rng| rng.usize(..3)), 120),
        ("a kilobyte", with_lengths(5000, |rng| rng.usize(400..1600)), 105),
    ];
    for (name, model, percent) in mixes {
        let size = |layout| build(&model, &Options::new().layout(layout)).len();
        let (hashed, sorted) = (size(Layout::Hashed), size(Layout::Sorted));
        assert!(100 * hashed <= percent * sorted, "{name}: {hashed} against {sorted}");
    }
}

#[test]
fn records_of_similar_lengths_stay_near_their_homes() {
    let model = with_lengths(20_000, |rng| rng.usize(40..100));
    assert!(!has_section(build(&model, &Options::new().layout(Layout::Hashed)), "apart"));
}
