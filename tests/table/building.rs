//! Builders and writers: what they refuse, and that their bytes depend on the entries alone.

use std::sync::{Arc, Mutex};

use stillmap::phf::{Chd, Scheme};
use stillmap::{
    Builder, Duplicates, ErrorKind, Layout, MAX_KEY_LEN, MAX_VALUE_LEN, Options, Phase, Table,
    Verify, Writer,
};

use crate::keys::colliding;
use crate::model::*;
use crate::thinning::thinning;

const LEAST_MEMORY: usize = 16 << 20;

#[test]
fn the_bytes_do_not_depend_on_order_threads_or_memory() {
    // Enough to spill the entries, the hashes, and each part of an unordered layout.
    let keys = (0..130_000).map(|i| format!("{i:032}").into_bytes()).chain(colliding(0, 50));
    let model: Model =
        keys.zip(0..).map(|(key, i)| (key, (i % 9 > 0).then(|| vec![i as u8; 90]))).collect();
    let mut shuffled: Vec<_> = model.iter().collect();
    fastrand::Rng::with_seed(3).shuffle(&mut shuffled);
    let dir = tempfile::tempdir().unwrap();
    for layout in layouts(&model).step_by(thinning()) {
        let options = Options::new().layout(layout);
        let expected = build(&model, &options.clone().threads(1));
        Table::from_bytes(expected.clone()).unwrap().verify(Verify::Full).unwrap();
        let small = options.clone().threads(3).memory_limit(LEAST_MEMORY).spill_dir(dir.path());
        assert!(build(shuffled.iter().copied(), &small) == expected, "{layout}");

        let mut streamed = Vec::new();
        let mut writer = Writer::new(&mut streamed, options.threads(4)).unwrap();
        for (key, value) in &model {
            match value {
                Some(value) => writer.insert(key, value).unwrap(),
                None => writer.delete(key).unwrap(),
            }
        }
        writer.finish().unwrap();
        assert!(streamed == expected, "{layout}");
    }
    assert_eq!(dir.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_spill_that_fails_names_the_folder_and_fails_the_builder() {
    let options = Options::new().memory_limit(LEAST_MEMORY).spill_dir("no/such/folder");
    let mut builder = Builder::with_options(options);
    let error = (0..20u8).try_for_each(|i| builder.insert([i], vec![0; 1 << 20])).unwrap_err();
    assert!(error.to_string().contains("spill file in no/such/folder"), "{error}");
    assert!(matches!(
        builder.insert("a", "b").unwrap_err().kind(),
        ErrorKind::AlreadyFailed { .. }
    ));
    assert!(matches!(
        builder.write_to(Vec::new()).unwrap_err().kind(),
        ErrorKind::AlreadyFailed { .. }
    ));
}

#[test]
fn repeated_keys_in_memory_and_across_spills() {
    for filler in [0, 1 << 20] {
        let build = |duplicates| {
            let mut builder = Builder::with_options(
                Options::new().duplicates(duplicates).memory_limit(LEAST_MEMORY),
            );
            for i in 0..40u8 {
                match i {
                    3 | 20 | 38 => builder.insert("twice", [i]),
                    5 => builder.insert("undone", "value"),
                    30 => builder.delete("undone"),
                    _ => builder.insert([i], vec![0; filler]),
                }?;
            }
            let mut bytes = Vec::new();
            builder.write_to(&mut bytes)?;
            Table::from_bytes(bytes)
        };
        let error = build(Duplicates::Error).unwrap_err();
        assert!(error.to_string().contains("\"twice\""));
        assert!(
            matches!(error.kind(), ErrorKind::DuplicateKey { key, first: 3, second: 20, .. } if key == b"twice")
        );
        let (first, last) =
            (build(Duplicates::KeepFirst).unwrap(), build(Duplicates::KeepLast).unwrap());
        assert_eq!((first.get("twice").unwrap(), first.len()), (Some(&[3][..]), 37));
        assert_eq!((last.get("twice").unwrap(), last.len()), (Some(&[38][..]), 36));
    }
}

#[test]
fn a_refused_entry_leaves_the_writer_as_it_was() {
    let mut bytes = Vec::new();
    let options = Options::new().layout(Layout::Fixed);
    let mut writer = Writer::new(&mut bytes, options.clone()).unwrap();
    writer.insert("bb", "1").unwrap();
    let mut refusal = |key: &[u8], value: &[u8]| writer.insert(key, value).unwrap_err().into_kind();
    assert!(
        matches!(refusal(b"aa", b"2"), ErrorKind::OutOfOrder { previous, .. } if previous == b"bb")
    );
    assert!(matches!(refusal(b"bb", b"2"), ErrorKind::DuplicateKey { first: 0, second: 1, .. }));
    assert!(matches!(
        refusal(b"ccc", b"2"),
        ErrorKind::UnevenWidth { what: "key", expected: 2, found: 3, .. }
    ));
    assert!(matches!(refusal(b"cc", b""), ErrorKind::UnevenWidth { what: "value", .. }));
    assert!(matches!(refusal(&vec![b'c'; MAX_KEY_LEN + 1], b"2"), ErrorKind::TooLarge { .. }));
    assert!(matches!(refusal(b"cc", &vec![0; MAX_VALUE_LEN + 1]), ErrorKind::TooLarge { .. }));
    writer.insert("cc", "3").unwrap();
    writer.finish().unwrap();
    let model = [("bb", "1"), ("cc", "3")].map(|(key, value)| (key.into(), Some(value.into())));
    assert_eq!(bytes, build(&Model::from(model), &options));
}

#[test]
fn bad_options_are_named() {
    let paged = || Options::new().layout(Layout::Paged);
    for (options, named) in [
        (paged().scheme(Scheme::Pilot), "needs the chd scheme"),
        (paged().fingerprint_bits(8), "no fingerprints"),
        (Options::new().fingerprint_bits(7), "0, 8 or 16"),
        (Options::new().value_alignment(3), "power of two"),
        (Options::new().value_alignment(128), "up to 64"),
        (Options::new().memory_limit(1000), "at least 16 MiB"),
        (Options::new().scheme(Scheme::Chd(Chd::new().k(4))), "k-perfect"),
    ] {
        let errors = [
            Writer::new(Vec::new(), options.clone()).unwrap_err(),
            Builder::with_options(options.clone()).insert("a", "b").unwrap_err(),
            Builder::with_options(options).write_to(Vec::new()).unwrap_err(),
        ];
        errors.iter().for_each(|error| assert!(error.to_string().contains(named), "{error}"));
    }
}

#[test]
fn a_failed_build_leaves_the_old_table_and_nothing_else() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("table.smap");
    let write = |keys: &[&str]| {
        let mut builder = Builder::new();
        keys.iter().try_for_each(|key| builder.insert(key, ""))?;
        builder.write_to_path(&path)
    };
    write(&["a", "b"]).unwrap();
    let old = std::fs::read(&path).unwrap();
    write(&["c", "c"]).unwrap_err();
    assert_eq!(std::fs::read(&path).unwrap(), old);
    assert_eq!(dir.path().read_dir().unwrap().count(), 1);
}

#[test]
fn metadata_comes_back() {
    let options = Options::new().metadata("b", "old").metadata("", [0, 255]).metadata("b", "");
    let table = Table::from_bytes(build(&Model::new(), &options)).unwrap();
    assert_eq!(table.metadata().unwrap(), [("".into(), vec![0, 255]), ("b".into(), vec![])].into());
    assert_eq!(table.value_type().unwrap(), None);
}

#[test]
fn progress_runs_through_each_phase() {
    let reports = Arc::new(Mutex::new(Vec::new()));
    let sink = Arc::clone(&reports);
    let options = Options::new().progress(move |report| sink.lock().unwrap().push(report));
    build(&numbered((0..70_000u32).map(u32::to_le_bytes)), &options);
    let reports = reports.lock().unwrap();
    let phases: Vec<_> = reports.chunk_by(|a, b| a.phase == b.phase).collect();
    let order: Vec<_> = phases.iter().map(|phase| phase[0].phase).collect();
    assert_eq!(order, [Phase::Sort, Phase::Records, Phase::Function, Phase::Slots]);
    for phase in phases {
        assert!(phase.is_sorted_by_key(|report| report.done));
        assert!(phase.iter().all(|report| report.total == 70_000));
        assert_eq!((phase[0].done, phase.last().unwrap().done), (0, 70_000));
    }
}
