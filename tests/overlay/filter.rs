//! When a get asks the store, and when it does not.

use std::cell::Cell;
use std::io;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use fjall::Slice;
use stillmap::overlay::{Bounds, Frozen, OrderedStore, Overlay};
use stillmap::{Builder, ErrorKind, Table};

use crate::engines::{Engine, Fjall};
use crate::fruit;

/// Counts the gets and the scanned entries of a keyspace.
struct Counted<'a>(&'a fjall::Keyspace, Cell<usize>);

impl OrderedStore for Counted<'_> {
    type Bytes = Slice;

    fn get(&self, key: &[u8]) -> io::Result<Option<Slice>> {
        self.1.update(|count| count + 1);
        OrderedStore::get(self.0, key)
    }

    fn range(
        &self,
        bounds: Bounds<'_>,
    ) -> io::Result<impl DoubleEndedIterator<Item = io::Result<(Slice, Slice)>>> {
        Ok(OrderedStore::range(self.0, bounds)?.inspect(|_| self.1.update(|count| count + 1)))
    }
}

fn numbers(count: u32) -> Vec<u8> {
    let (mut builder, mut bytes) = (Builder::new(), Vec::new());
    builder.insert_all((0..count).map(|number| (number.to_be_bytes(), "frozen"))).unwrap();
    builder.write_to(&mut bytes).unwrap();
    bytes
}

#[test]
fn unchanged_frozen_keys_are_not_sought_in_the_store() {
    let folder = tempfile::tempdir().unwrap();
    let engine = Fjall::open(folder.path());
    for number in (0..20_000u32).step_by(100) {
        engine.keyspace.insert(number.to_be_bytes(), "changed").unwrap();
    }
    let store = Counted(&engine.keyspace, Cell::new(0));
    let frozen = Frozen::with_filter(Table::from_bytes(numbers(10_000)).unwrap(), &store).unwrap();
    assert_eq!(store.1.take(), 100, "only the tables' range of keys is scanned");

    let overlay = Overlay::new(&store, frozen);
    for number in 0..10_000u32 {
        let expected = if number % 100 == 0 { "changed" } else { "frozen" };
        assert_eq!(overlay.get(number.to_be_bytes()).unwrap().unwrap(), expected);
    }
    assert!((100..120).contains(&store.1.get()), "{}", store.1.get());
}

#[test]
fn other_code_may_write_any_key_without_a_filter_and_keys_that_are_not_frozen_with_one() {
    let folder = tempfile::tempdir().unwrap();
    let Fjall { keyspace, .. } = &Fjall::open(folder.path());
    let filtered = Overlay::new(keyspace, Frozen::with_filter(fruit(), keyspace).unwrap());
    let plain = Overlay::new(keyspace, Frozen::new(fruit()).unwrap());
    keyspace.insert("kiwi", "brown").unwrap();
    keyspace.insert("apple", "green").unwrap();
    assert_eq!(filtered.get("kiwi").unwrap().unwrap(), "brown");
    assert_eq!(plain.get("apple").unwrap().unwrap(), "green");
}

#[test]
fn a_write_that_has_ended_is_seen_by_every_thread() {
    const KEYS: u32 = 3000;
    let folder = tempfile::tempdir().unwrap();
    let Fjall { keyspace, .. } = &Fjall::open(folder.path());
    let frozen = Frozen::with_filter(Table::from_bytes(numbers(KEYS)).unwrap(), keyspace).unwrap();
    let (overlay, removed) = (Overlay::new(keyspace.clone(), frozen), &AtomicU32::new(0));
    std::thread::scope(|scope| {
        let mut overlay_of_writer = overlay.clone();
        let writer = scope.spawn(move || {
            for number in 0..KEYS {
                overlay_of_writer.remove(number.to_be_bytes()).unwrap();
                removed.store(number + 1, SeqCst);
            }
        });
        while !writer.is_finished() {
            if let Some(last) = removed.load(SeqCst).checked_sub(1) {
                assert_eq!(overlay.get(last.to_be_bytes()).unwrap(), None);
            }
        }
    });
    assert_eq!(overlay.iter().count(), 0);
}

#[test]
fn a_damaged_table_gives_the_right_answer_or_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let Fjall { keyspace, .. } = &Fjall::open(folder.path());
    keyspace.insert(1500u32.to_be_bytes(), "changed").unwrap();
    let (whole, mut errors) = (numbers(3000), 0);
    for at in (2000..whole.len()).step_by(4096) {
        let mut bytes = whole.clone();
        bytes[at] ^= 1;
        let opened =
            Table::from_bytes(bytes).and_then(|table| Frozen::with_filter(table, keyspace));
        let Ok(frozen) = opened else { continue };
        let overlay = Overlay::new(keyspace, frozen);
        assert_eq!(overlay.get(1500u32.to_be_bytes()).unwrap().unwrap(), "changed");
        for number in (0..3000u32).filter(|&number| number != 1500) {
            match overlay.get(number.to_be_bytes()) {
                Ok(value) => assert_eq!(value.unwrap(), "frozen"),
                Err(error) => {
                    assert!(matches!(error.kind(), ErrorKind::Damaged { .. }), "{error}");
                    errors += 1;
                }
            }
        }
    }
    assert!(errors > 0);
}
