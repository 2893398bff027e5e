//! The fast route by itself. Through a table, the checked route would hide what it gives up on.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::MappedTable;
use super::fast::{GaveUp, given};
use super::mapped_table::{ANY_LEN, Compiled, fast_lookup};
use super::steps::{self, Asked};
use crate::format::{MappedFile, Section, Source};
use crate::hash::key_hash;
use crate::layout::compare::LONGEST;
use crate::layout::{self, Lookup, Steps, with_layout};
use crate::{Builder, Layout, Options};

type Model = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

/// Keys and values of every length up to and past [`LONGEST`], with prefixes of every length shared.
fn model() -> Model {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut entry = |i: usize| {
        let mut key = vec![b'k'; i % (LONGEST + 9)];
        let shared = rng.usize(..=key.len());
        rng.fill(&mut key[shared..]);
        (key, (rng.u8(..20) > 0).then(|| vec![i as u8; rng.usize(..LONGEST + 9)]))
    };
    (0..1500).map(&mut entry).collect()
}

fn build(model: &Model, options: Options) -> Vec<u8> {
    let (mut builder, mut bytes) = (Builder::with_options(options), Vec::new());
    model.iter().for_each(|(key, value)| builder.push(key, value.as_deref()).unwrap());
    builder.write_to(&mut bytes).unwrap();
    bytes
}

/// Checks every page that is sound.
fn open(bytes: Vec<u8>) -> MappedTable {
    let file = MappedFile::new(Arc::new(bytes), None).unwrap();
    let geometry = layout::open(file.container()).unwrap();
    let table = MappedTable::new(file, geometry);
    for &section in Section::ALL {
        for at in (0..table.file().container().section_len(section)).step_by(32) {
            let _ = table.file().source().read(section, at, 1);
        }
    }
    table.reconsider();
    table
}

type Answer<'a> = Option<Lookup<&'a [u8]>>;

/// What each open copy of the fast route finds in the slot of `stored`, when asked for `key`. `None`
/// is for one that gave up.
fn ask<'a>(table: &'a MappedTable, stored: &[u8], key: &[u8]) -> Vec<Answer<'a>> {
    fn one<'a, L: Steps, const GIVEN: u8>(
        table: &'a MappedTable,
        stored: &[u8],
        key: &[u8],
    ) -> Option<Answer<'a>> {
        let fast = table.fast::<L, GIVEN>()?;
        let slot = steps::to_slot::<L, _>(&fast, key_hash(stored), Asked::Alone);
        let answer = slot.and_then(|slot| steps::to_answer::<L, _>(&fast, slot.unwrap(), key));
        Some(answer.map_err(|GaveUp| ()).ok())
    }
    let answers: Vec<_> = with_layout!(table.checked().geometry.layout, L => [
        one::<L, { given::FUNCTION }>(table, stored, key),
        one::<L, { given::INDEX }>(table, stored, key),
        one::<L, { given::RECORDS }>(table, stored, key),
    ])
    .into_iter()
    .flatten()
    .collect();
    assert!(!answers.is_empty());
    answers
}

fn settings() -> impl Iterator<Item = Options> {
    let layouts = Layout::all().filter(|it| !it.facts().has_bins && !it.facts().has_widths);
    layouts.flat_map(|layout| {
        [(8, 1), (0, 1), (16, 8), (8, 64)].map(|(bits, alignment)| {
            Options::new().layout(layout).fingerprint_bits(bits).value_alignment(alignment)
        })
    })
}

fn expected(value: &Option<Vec<u8>>) -> Lookup<&[u8]> {
    value.as_deref().map_or(Lookup::Deleted, Lookup::Value)
}

/// How many lookups of the model's keys gave up, in the copy that did so most.
fn count_given_up(table: &MappedTable, model: &Model) -> usize {
    let gives_up = |&(key, value): &(&Vec<u8>, _)| {
        let answers = ask(table, key, key);
        assert!(answers.iter().flatten().all(|answer| *answer == expected(value)), "{key:?}");
        answers.contains(&None)
    };
    model.iter().filter(gives_up).count()
}

#[test]
fn the_fast_route_answers_most_keys_and_is_never_wrong() {
    let model = model();
    for options in settings() {
        let table = open(build(&model, options.clone()));
        // Those are the long keys and values, the last records, and the blocks of a long head.
        assert!(count_given_up(&table, &model) < model.len() / 3, "{options:?}");
        let copies = ask(&table, b"", b"").len();
        assert_eq!(copies, if table.checked().geometry.is_usual() { 3 } else { 1 });
    }
}

#[test]
fn the_copy_for_any_cpu_agrees_with_the_chosen_one() {
    let model = model();
    for options in settings() {
        let table = open(build(&model, options));
        let portable: Compiled<()> = with_layout!(table.checked().geometry.layout, L => fast_lookup::<L, (), { given::FUNCTION }, ANY_LEN>);
        for (key, value) in &model {
            // SAFETY: `ask` sees in the other tests that these tables have that route.
            let reply = unsafe { portable(&table, key, ()) };
            assert_eq!(reply.into_result().unwrap(), expected(value));
            assert_eq!(table.lookup(key).unwrap(), expected(value));
            assert_eq!(table.lookup_by_hash(key_hash(key), key).unwrap(), expected(value));
        }
    }
}

/// A neighbour would seldom hash to the key's own slot, so this goes to the slot directly.
#[test]
fn a_record_matches_no_key_that_differs_in_a_byte_or_in_length() {
    let model = model();
    for options in settings().step_by(4) {
        let table = open(build(&model, options));
        for key in model.keys().filter(|key| !key.is_empty()) {
            let mut others = vec![key.clone(); key.len()];
            others.iter_mut().enumerate().for_each(|(i, other)| other[i] ^= 1);
            others.extend([key[..key.len() - 1].to_vec(), [key, &[0][..]].concat()]);
            for other in others {
                assert!(ask(&table, key, &other).iter().flatten().all(|it| *it == Lookup::Unknown));
            }
        }
    }
}

#[test]
fn no_answer_rests_on_a_page_that_has_not_passed() {
    let model = model();
    for options in settings() {
        let mut bytes = build(&model, options);
        let in_a_sound_table = count_given_up(&open(bytes.clone()), &model);
        // The two ends of one page of the records.
        bytes[8192..8300].iter_mut().for_each(|byte| *byte ^= 1);
        bytes[12_200..12_288].iter_mut().for_each(|byte| *byte ^= 1);
        let more = count_given_up(&open(bytes), &model) - in_a_sound_table;
        assert!((10..100).contains(&more), "{more}");
    }
}
