//! Settings that the build chooses.

use stillmap::dataset::{self, Dataset, Folder};
use stillmap::{
    Builder, Duplicates, Encoding, Info, KeyEncoding, Layout, Map, Optimize, Options, Table, Writer,
};

type Entries = Vec<(Vec<u8>, Vec<u8>)>;

fn entries(
    count: usize,
    mut entry: impl FnMut(&mut fastrand::Rng, usize) -> [Vec<u8>; 2],
) -> Entries {
    let mut rng = fastrand::Rng::with_seed(1);
    (0..count).map(|n| entry(&mut rng, n).into()).collect()
}

fn random(rng: &mut fastrand::Rng, len: usize) -> Vec<u8> {
    (0..len).map(|_| rng.u8(..)).collect()
}

fn words(rng: &mut fastrand::Rng, count: usize) -> Vec<u8> {
    (0..count).flat_map(|_| format!("/word-{}", rng.u8(..60)).into_bytes()).collect()
}

fn paths(count: usize) -> Entries {
    entries(count, |rng, n| {
        [[words(rng, 5), n.to_string().into()].concat(), format!("the package {}", n % 40).into()]
    })
}

fn integers() -> Entries {
    entries(3000, |rng, _| [random(rng, 8), random(rng, 8)])
}

fn bytes_of(entries: &Entries, options: Options) -> stillmap::Result<Vec<u8>> {
    let (mut builder, mut bytes) = (Builder::with_options(options), Vec::new());
    builder.insert_all(entries.iter().map(|(key, value)| (key, value)))?;
    builder.write_to(&mut bytes).map(|_| bytes)
}

/// What was chosen, for a table that gives every answer.
fn chosen(entries: &Entries, options: Options) -> Info {
    let table = Table::from_bytes(bytes_of(entries, options).unwrap()).unwrap();
    for (key, value) in entries {
        assert_eq!(Map::get(&table, key).unwrap().as_deref(), Some(value.as_slice()));
    }
    table.info().clone()
}

fn goal(goal: Optimize) -> Options {
    Options::new().optimize(goal)
}

#[test]
fn speed_and_disk_take_the_layout_that_suits_the_entries() {
    let digests = entries(500, |rng, _| [random(rng, 32), random(rng, 100)]);
    let mut nearly_even = integers();
    nearly_even[1234].1.push(0);
    for (entries, options, layout) in [
        (paths(500), goal(Optimize::Speed), Layout::Hashed),
        (integers(), goal(Optimize::Speed), Layout::Binned),
        (digests, goal(Optimize::Speed), Layout::Fixed),
        (nearly_even, goal(Optimize::Speed), Layout::Hashed),
        (integers(), goal(Optimize::Speed).duplicates(Duplicates::KeepAll), Layout::Hashed),
        (integers(), goal(Optimize::Speed).ordered(true), Layout::Sorted),
        (integers(), goal(Optimize::Speed).values(Encoding::Shared), Layout::Hashed),
        (paths(500), goal(Optimize::Speed).layout(Layout::Compact), Layout::Compact),
        (paths(500), goal(Optimize::Disk), Layout::Paged),
        (paths(500), goal(Optimize::Disk).ordered(true), Layout::Compact),
    ] {
        let named = Options::clone(&options).layout(layout);
        assert_eq!(chosen(&entries, options.clone()).layout(), layout, "{options:?}");
        assert!(bytes_of(&entries, options).unwrap() == bytes_of(&entries, named).unwrap());
    }
    let plain = bytes_of(&paths(500), Options::new().layout(Layout::Hashed)).unwrap();
    assert!(bytes_of(&paths(500), goal(Optimize::Speed)).unwrap() == plain);
}

#[test]
fn contradictions_are_refused_before_the_first_entry() {
    for (options, cause) in [
        (goal(Optimize::Speed).layout(Layout::Hashed).ordered(true), "does not keep keys in order"),
        (Options::new().layout(Layout::Fixed).ordered(true), "does not keep keys in order"),
        (goal(Optimize::Speed).fingerprint_bits(3), "0, 8 or 16 bits"),
        (goal(Optimize::Disk).layout(Layout::Sorted).keys(KeyEncoding::Tokens), "keys as tokens"),
    ] {
        let error = options.check().unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    goal(Optimize::Speed).keys(KeyEncoding::Tokens).check().unwrap();
    let error = bytes_of(&paths(50), goal(Optimize::Speed).layout(Layout::Fixed)).unwrap_err();
    assert!(error.to_string().contains("one width"), "{error}");
    assert_eq!(goal(Optimize::Size).check().is_ok(), cfg!(feature = "zstd"));
}

#[test]
#[cfg(feature = "zstd")]
fn size_comes_within_a_twentieth_of_the_smallest_table() {
    let sets = [
        paths(1500),
        integers(),
        entries(150, |rng, n| [n.to_string().into(), words(rng, 40)]),
        entries(1000, |rng, n| [random(rng, 16 + n % 9), random(rng, n % 30)]),
    ];
    for (number, entries) in sets.iter().enumerate() {
        let mut sizes = Vec::new();
        for layout in Layout::all() {
            for keys in [KeyEncoding::Plain, KeyEncoding::Tokens] {
                for values in Encoding::all() {
                    let options = Options::new().layout(layout).keys(keys).values(values);
                    let bytes = bytes_of(entries, options.fingerprint_bits(0));
                    sizes.extend(bytes.map(|it| (it.len() as u64, layout.is_ordered())));
                }
            }
        }
        for is_ordered in [false, true] {
            let info = chosen(entries, goal(Optimize::Size).ordered(is_ordered));
            let least = sizes.iter().filter(|it| it.1 >= is_ordered).min().unwrap().0;
            assert!(20 * info.bytes() <= 21 * least, "set {number}: {info:?} for {least} bytes");
            assert!(info.layout().is_ordered() >= is_ordered);
        }
    }
}

#[test]
fn the_choice_depends_on_the_entries_alone() {
    // More than the sample holds.
    let mut entries = paths(25_000);
    let options = goal(Optimize::Size).values(Encoding::Shared);
    let bytes = bytes_of(&entries, options.clone()).unwrap();
    assert_eq!(Table::from_bytes(bytes.clone()).unwrap().info().keys(), KeyEncoding::Tokens);
    entries.sort();
    let mut streamed = Vec::new();
    let mut writer = Writer::new(&mut streamed, options.threads(1).memory_limit(16 << 20)).unwrap();
    entries.iter().for_each(|(key, value)| writer.insert(key, value).unwrap());
    writer.finish().unwrap();
    assert!(streamed == bytes);
}

#[test]
fn any_entries_build_for_any_goal() {
    let long = vec![(vec![1; 100_000], vec![2; 1 << 20]), (vec![], vec![])];
    for entries in [vec![], vec![(vec![], vec![])], long] {
        for goal in Optimize::all() {
            let options = Options::new().optimize(goal);
            let options =
                if cfg!(feature = "zstd") { options } else { options.values(Encoding::Tokens) };
            assert_eq!(chosen(&entries, options).entries(), entries.len() as u64);
        }
    }
}

#[test]
fn the_shards_of_a_dataset_get_one_layout() {
    let (folder, mut entries) = (tempfile::tempdir().unwrap(), integers());
    entries[7].1.push(0);
    let mut builder = dataset::Builder::new(4, goal(Optimize::Speed)).unwrap();
    entries.iter().for_each(|(key, value)| builder.insert(key, value).unwrap());
    builder.publish(folder.path()).unwrap();
    assert_eq!(Dataset::open(Folder::new(folder.path())).unwrap().len(), 3000);
    let paths = std::fs::read_dir(folder.path()).unwrap().map(|it| it.unwrap().path());
    let layouts: Vec<_> =
        paths.filter_map(|it| Some(Table::load(it).ok()?.info().layout())).collect();
    assert_eq!(layouts, [Layout::Hashed; 4]);
}
