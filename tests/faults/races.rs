//! Threads that race to touch a page first all get the answers that a lone thread gets.

use std::sync::{Arc, Barrier};

use stillmap::{DiskTable, Reader, Stack, Table};

use crate::craft::PAGE;
use crate::sample::{Sample, blame};

const THREADS: usize = 8;
const ROUNDS: usize = 6;

type Answer = Result<Option<Vec<u8>>, String>;

fn answers<T: Reader>(table: &T, sample: &Sample, is_batched: bool) -> Vec<Answer> {
    let stack = Stack::from(table.clone());
    let found: Vec<_> = match is_batched {
        true => stack.get_batch(&sample.probes).collect(),
        false => sample.probes.iter().map(|key| stack.get(key)).collect(),
    };
    let answer = |found: stillmap::Result<Option<T::Value<'_>>>| match found {
        Ok(value) => Ok(value.map(Into::into)),
        Err(error) => Err(format!("{:?}", blame(&error))),
    };
    found.into_iter().map(answer).collect()
}

/// Returns how many lookups fail.
fn race<T: Reader>(sample: &Sample, open: impl Fn() -> T) -> usize {
    let alone = answers(&open(), sample, false);
    for (found, right) in alone.iter().zip(&sample.answers) {
        assert!(found.is_err() || found.as_ref() == Ok(right));
    }
    for _ in 0..ROUNDS {
        let (table, start) = (open(), Barrier::new(THREADS));
        std::thread::scope(|scope| {
            for thread in 0..THREADS {
                let (table, start, alone) = (&table, &start, &alone);
                scope.spawn(move || {
                    start.wait();
                    assert_eq!(answers(table, sample, thread % 2 == 0), *alone);
                });
            }
        });
        // A page that was counted twice would have let its section pass for checked.
        assert_eq!(answers(&table, sample, false), alone);
    }
    alone.iter().filter(|answer| answer.is_err()).count()
}

fn race_both_readers(sample: &Sample, file: &[u8]) -> [usize; 2] {
    let file: Arc<[u8]> = file.into();
    [
        race(sample, || Table::from_bytes(Arc::clone(&file)).unwrap()),
        race(sample, || DiskTable::new(Arc::clone(&file)).unwrap()),
    ]
}

fn samples() -> impl Iterator<Item = Sample> {
    Sample::all(1000, 60)
}

#[test]
fn on_a_sound_table() {
    samples().for_each(|sample| assert_eq!(race_both_readers(&sample, &sample.file), [0, 0]));
}

#[test]
fn on_a_damaged_page() {
    for sample in samples() {
        let [function, checksums] = ["function", "checksums"].map(|it| sample.section(it).start);
        for at in [5 * PAGE, function, checksums] {
            let mut file = sample.file.clone();
            file[at] ^= 1;
            let [mapped, disk] = race_both_readers(&sample, &file);
            assert!(mapped > 0 && mapped == disk, "{}, byte {at}", sample.layout);
        }
    }
}
