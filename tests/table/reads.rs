//! How much a `DiskTable` reads.

use std::io;
use std::sync::{Arc, Mutex};

use stillmap::{DiskTable, ErrorKind, Layout, Options, ReadAt};
#[cfg(feature = "fst")]
use {fst::automaton::Str, stillmap::fst::search};

use crate::keys::colliding;
use crate::model::*;

/// Notes the length of each read.
struct Counted(Vec<u8>, Mutex<Vec<usize>>);

impl ReadAt for Counted {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buf: &mut [u8], offset: u64) -> io::Result<()> {
        self.1.lock().unwrap().push(buf.len());
        self.0.read_exact_at(buf, offset)
    }
}

impl Counted {
    fn open(model: &Model, layout: Layout) -> (DiskTable, Arc<Self>) {
        Self::with_options(model, &Options::new().layout(layout))
    }

    fn with_options(model: &Model, options: &Options) -> (DiskTable, Arc<Self>) {
        let source = Arc::new(Self(build(model, options), Mutex::default()));
        (DiskTable::new(Arc::clone(&source)).unwrap(), source)
    }

    fn take(&self) -> Vec<usize> {
        std::mem::take(&mut self.1.lock().unwrap())
    }
}

fn paths(count: u32) -> Model {
    numbered((0..count).map(|i| format!("{i:080}")))
}

/// The same, or shorter keys where the layout needs them.
fn paths_for(layout: Layout, count: u32) -> Model {
    match layout {
        Layout::Binned => numbered((0..count).map(|i| format!("{i:028}"))),
        _ => paths(count),
    }
}

#[test]
fn a_binned_lookup_is_one_read_of_one_page() {
    let mut model = numbered((0..20_000u64).map(u64::to_be_bytes));
    model.values_mut().step_by(3).for_each(|value| *value = None);
    let (table, source) = Counted::open(&model, Layout::Binned);
    table.load_index().unwrap();
    source.take();
    let is_one_page = |key: &[u8; 8]| {
        assert_eq!(table.get(key).unwrap(), model.get(&key[..]).cloned().flatten());
        matches!(source.take()[..], [..=4096])
    };
    // The others are of buckets with no seed.
    assert!((0..40_000u64).step_by(40).map(u64::to_be_bytes).filter(is_one_page).count() > 990);
}

#[test]
fn opening_reads_the_same_few_bytes_at_any_size() {
    let [small, large] =
        [1000, 30_000].map(|count| Counted::open(&paths(count), Layout::Sorted).1.take());
    assert_eq!(small, large);
    assert!(large.iter().sum::<usize>() < 1024);
}

#[test]
fn a_paged_lookup_is_one_short_read() {
    let model = paths(30_000);
    let (table, source) = Counted::open(&model, Layout::Paged);
    table.load_index().unwrap();
    source.take();
    let mut bytes = 0;
    let queries = queries(&model).into_iter().step_by(7).collect::<Vec<_>>();
    for key in &queries {
        assert_eq!(table.get(key).unwrap(), model.get(key).cloned().flatten());
        let reads = source.take();
        assert!(reads.len() <= 1, "{reads:?}");
        bytes += reads.iter().sum::<usize>();
    }
    assert!((4096..=8192).contains(&(bytes / queries.len())));
}

#[test]
fn padding_does_not_lengthen_a_paged_read() {
    let model: Model =
        (0..20_000u64).map(|i| (i.to_le_bytes().into(), Some(vec![0; 60]))).collect();
    let options = Options::new().layout(Layout::Paged).value_alignment(64);
    let (table, source) = Counted::with_options(&model, &options);
    table.load_index().unwrap();
    source.take();
    assert!(model.keys().step_by(10).all(|key| table.get(key).unwrap().is_some()));
    let mean = source.take().iter().sum::<usize>() / (model.len() / 10);
    assert!(mean <= 8192, "{mean} bytes");
}

#[test]
fn an_overflow_adds_no_read_to_the_miss_of_another_hash() {
    let key = |i: u32| format!("{i:032}").into_bytes();
    let model = numbered((0..10_000).map(key).chain(colliding(0, 500)));
    for layout in [Layout::Fixed, Layout::Paged] {
        let (table, source) = Counted::open(&model, layout);
        table.load_index().unwrap();
        source.take();
        for absent in (10_000..10_500).map(key) {
            assert_eq!(table.get(absent).unwrap(), None);
            assert!(source.take().len() <= 1, "{layout}");
        }
    }
}

#[test]
fn a_value_that_is_not_given_out_is_not_read() {
    const LARGE: usize = 1 << 20;
    let mut model = numbered(["a", "c"]);
    model.insert(b"b".into(), Some(vec![0; LARGE]));
    for layout in [Layout::Sorted, Layout::Compact] {
        let (disk, source) = Counted::open(&model, layout);
        let mut damaged = source.0.clone();
        damaged[LARGE / 2] ^= 1;
        let mapped = stillmap::Table::from_bytes(damaged).unwrap();
        assert!(mapped.get("b").is_err());
        macro_rules! pass_by {
            ($table:expr) => {
                assert_eq!(collect($table.prefix("a").unwrap()).len(), 1);
                assert_eq!(collect($table.range("c"..).unwrap().rev()).len(), 1);
                assert!($table.contains_key("b").unwrap());
                assert!($table.index_of("b").unwrap().is_some());
                #[cfg(feature = "fst")]
                assert_eq!(collect(search(&$table, Str::new("c")).unwrap()).len(), 1);
            };
        }
        pass_by!(mapped);
        pass_by!(disk);
        assert!(source.take().iter().sum::<usize>() < LARGE / 2, "{layout}");

        let mut cursor = mapped.cursor();
        assert!(cursor.seek("b").is_err() && cursor.entry().is_none());
        assert!(matches!(cursor.next().unwrap_err().kind(), ErrorKind::AlreadyFailed { .. }));
    }
}

#[test]
fn a_scan_reads_each_byte_about_once_in_large_pieces() {
    for layout in Layout::all() {
        let (table, source) = Counted::open(&paths_for(layout, 30_000), layout);
        for backwards in [false, true] {
            let count = if backwards { table.iter().rev().count() } else { table.iter().count() };
            let reads = source.take();
            assert_eq!(count, 30_000);
            assert!(reads.len() < 50, "{layout}: {} reads", reads.len());
            assert!(reads.iter().sum::<usize>() < source.0.len() * 5 / 4, "{layout}");
        }
    }
}

#[test]
fn a_file_truncated_under_the_reader_is_an_error() {
    for layout in Layout::all() {
        let model = paths_for(layout, 3000);
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, build(&model, &Options::new().layout(layout))).unwrap();
        let table = DiskTable::open(&file).unwrap();
        table.load_index().unwrap();
        file.as_file().set_len(64).unwrap();
        let key = model.keys().next_back().unwrap();
        for error in [table.get(key).unwrap_err(), table.iter().next().unwrap().unwrap_err()] {
            assert!(matches!(error.kind(), ErrorKind::Damaged { .. }));
            assert!(error.to_string().contains("truncated"), "{error}");
        }
    }
}

#[test]
fn shared_values_add_no_reads_to_a_scan() {
    let mut model = paths(30_000);
    model.values_mut().zip(0..).for_each(|(value, i)| *value = Some(vec![(i % 99) as u8; 50]));
    let options = Options::new().values(stillmap::Encoding::Shared);
    let (table, source) = Counted::with_options(&model, &options);
    assert_eq!(collect(table.iter()), live(&model));
    assert!(source.take().len() < 50);
}
