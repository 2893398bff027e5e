//! The golden folder and the test vectors of format-spec/dataset.md.

use std::path::PathBuf;

use stillmap::dataset::{shard_of, versions};
use stillmap::{Encoding, Layout, Verify};

use super::*;

fn spec(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("format-spec").join(name)
}

#[test]
fn the_golden_folder_reads_back_whole() {
    let store = Folder::new(spec("golden/dataset"));
    let names = versions(&store).unwrap();
    assert_eq!(names.len(), 2);
    for (name, model) in names.iter().zip([model(3, "old"), model(100, "new")]) {
        let dataset = Dataset::open_version(store.clone(), name).unwrap();
        dataset.verify(Verify::Full).unwrap();
        assert!(model.iter().all(|(key, value)| dataset.get(key).unwrap().unwrap() == &value[..]));
        assert_eq!(contents(&dataset), model);
    }
    assert_eq!(Dataset::open(store).unwrap().version(), names[1]);
}

/// The changes of each update of the golden folder with layers.
fn golden_changes() -> [Changes; 3] {
    let mut long = changes(0..10, "", 10..12);
    // So long that the layer has two parts, and all the same so that its files are small.
    long.values_mut().flatten().for_each(|value| *value = vec![b'x'; 27_000]);
    [long, changes(8..11, "two", 0..2), changes(100..102, "six", 9..10)]
}

#[test]
fn the_golden_folder_with_layers_reads_back_whole() {
    let (store, mut model) = (Folder::new(spec("golden/dataset-layers")), model(100, "one"));
    let names = versions(&store).unwrap();
    assert_eq!(names.len(), 4);
    for ((name, changes), layers) in names[1..].iter().zip(golden_changes()).zip(1..) {
        let dataset = Dataset::open_version(store.clone(), name).unwrap();
        model = changed(&model, &changes);
        dataset.verify(Verify::Full).unwrap();
        assert_eq!((dataset.layers(), dataset.len()), (layers, model.len() as u64));
        assert!(contents(&dataset) == model);
        for (key, value) in changes {
            assert!(dataset.get(key).unwrap().as_deref() == value.as_deref());
        }
    }
}

#[test]
#[ignore = "writes the golden folders that are missing"]
fn regenerate() {
    let path = spec("golden/dataset");
    if !path.exists() {
        build(&path, 4, Options::new().layout(Layout::Paged), &model(3, "old"));
        build(&path, 3, Options::new().layout(Layout::Sorted), &model(100, "new"));
    }
    let path = spec("golden/dataset-layers");
    if !path.exists() {
        build(&path, 3, Options::new().values(Encoding::Shared), &model(100, "one"));
        golden_changes().iter().for_each(|changes| drop(update(&path, changes)));
    }
}

#[test]
fn the_shard_hash_has_the_values_in_the_spec() {
    let text = fs::read_to_string(spec("dataset.md")).unwrap();
    let rows: Vec<_> = text.lines().filter(|line| line.starts_with("| `\"")).collect();
    assert_eq!(rows.len(), 6);
    for row in rows {
        let cells: Vec<_> = row.split('|').map(|it| it.trim_matches([' ', '`', '"'])).collect();
        let key = cells[1].repeat(cells[2].parse().unwrap());
        let found = [3, 16, 4096, 65_536].map(|shards| shard_of(&key, shards).to_string());
        assert_eq!(found, cells[5..9], "{row}");
    }
}

#[test]
fn counted_keys_spread_evenly() {
    for spell in [u64::to_le_bytes, u64::to_be_bytes] {
        let mut counts = [0; 16];
        (0..160_000).for_each(|number| counts[shard_of(spell(number), 16) as usize] += 1);
        // Five standard deviations.
        assert!(counts.iter().all(|count| (9500..10_500).contains(count)), "{counts:?}");
    }
}
