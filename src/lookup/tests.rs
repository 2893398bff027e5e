//! The fast route by itself. Through a table, the checked route would hide what it gives up on.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::fast::{GaveUp, given};
use super::steps::{self, Asked};
use super::{MappedTable, copies};
use crate::format::{MappedFile, Section, Source};
use crate::hash::key_hash;
use crate::layout::compare::LONGEST;
use crate::layout::hashed::Hashed;
use crate::layout::keys::{Prefixed, Whole};
use crate::layout::sorted::Sorted;
use crate::layout::token_keys::Tokens;
use crate::layout::{Geometry, Lookup, Steps, WithSteps, with_layout};
use crate::{Builder, KeyEncoding, Layout, Options};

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

/// Keys of one width and values of another.
fn even_model(width: usize, value_len: usize, deletes: bool) -> Model {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut entry = |i: usize| {
        let key = (0..width).map(|_| rng.u8(..)).collect();
        (key, (!deletes || rng.u8(..20) > 0).then(|| vec![i as u8; value_len]))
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
    let geometry = Geometry::new(file.container()).unwrap();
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
    struct Ask<'a, 'k, const GIVEN: u8>(&'a MappedTable, &'k [u8], &'k [u8]);
    impl<'a, const GIVEN: u8> WithSteps for Ask<'a, '_, GIVEN> {
        type Output = Option<Answer<'a>>;

        fn call<L: Steps>(self) -> Self::Output {
            let Self(table, stored, key) = self;
            copies::given::<L>(table).filter(|&given| given >= GIVEN)?;
            // SAFETY: that much is given.
            let fast = unsafe { table.fast::<L, GIVEN>() };
            let mixed = steps::mix(&fast, key_hash(stored));
            let slot = steps::to_slot::<L, _>(&fast, mixed, Asked::Alone);
            let answer = slot.and_then(|slot| steps::to_answer::<L, _>(&fast, slot.unwrap(), key));
            Some(answer.map_err(|GaveUp| ()).ok())
        }
    }
    let answers = with_layout!(table.geometry().layout, L => [
        Ask::<{ given::FUNCTION }>(table, stored, key).call::<L>(),
        L::narrow(table.geometry(), Ask::<{ given::INDEX }>(table, stored, key)),
        L::narrow(table.geometry(), Ask::<{ given::RECORDS }>(table, stored, key)),
    ]);
    assert!(answers[0].is_some());
    answers.into_iter().flatten().collect()
}

/// Every layout that has the fast route, under options that each copy is compiled for.
fn cases() -> Vec<(Model, Options)> {
    let mut cases = Vec::new();
    for layout in Layout::all().filter(|it| it.facts().has_fast_route) {
        let value_len = if layout == Layout::Binned { 8 } else { 100 };
        let models = match layout.facts().has_widths {
            true => [4, 8, 16, 21].map(|it| even_model(it, value_len, it == 21)).to_vec(),
            false => vec![model()],
        };
        for (bits, alignment) in [(8, 1), (0, 1), (16, 8), (8, 64)] {
            let options = Options::new().layout(layout).fingerprint_bits(bits);
            if layout == Layout::Binned && bits > 0 {
                continue;
            }
            cases.extend(
                models.iter().map(|it| (it.clone(), options.clone().value_alignment(alignment))),
            );
        }
    }
    cases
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
    for (model, options) in cases() {
        let table = open(build(&model, options.clone()));
        // Those are the long keys and values, the last records, and the blocks of a long head.
        assert!(count_given_up(&table, &model) < model.len() / 3, "{options:?}");
        let key = model.keys().next().unwrap();
        assert_eq!(ask(&table, key, key).len(), if table.geometry().is_usual { 3 } else { 1 });
    }
}

#[test]
fn the_copy_for_any_cpu_agrees_with_the_chosen_one() {
    for (model, options) in cases() {
        let table = open(build(&model, options));
        let portable = with_layout!(table.geometry().layout, L => copies::portable::<L, { given::FUNCTION }>());
        for (key, value) in &model {
            // SAFETY: `ask` sees in the other tests that these tables have that route.
            let reply = unsafe { (portable.by_key)(&table, key) };
            assert_eq!(reply.into_result().unwrap(), expected(value));
            assert_eq!(table.lookup(key).unwrap(), expected(value));
            assert_eq!(
                table.reply_by_hash(key_hash(key), key).into_result().unwrap(),
                expected(value)
            );
        }
    }
}

/// A neighbour would seldom hash to the key's own slot, so this goes to the slot directly.
#[test]
fn a_record_matches_no_key_that_differs_in_a_byte_or_in_length() {
    for (model, options) in cases() {
        let table = open(build(&model, options));
        if !table.geometry().is_usual {
            continue;
        }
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
    for (model, options) in cases() {
        let mut bytes = build(&model, options);
        let in_a_sound_table = count_given_up(&open(bytes.clone()), &model);
        // The two ends of one page of the records.
        bytes[8192..8300].iter_mut().for_each(|byte| *byte ^= 1);
        bytes[12_200..12_288].iter_mut().for_each(|byte| *byte ^= 1);
        let more = count_given_up(&open(bytes), &model) - in_a_sound_table;
        assert!((10..400).contains(&more), "{more}");
    }
}

#[test]
fn token_keys_have_the_fast_route_and_match_no_other_key() {
    fn check<L: Steps, const GIVEN: u8>(table: &MappedTable, model: &Model) {
        assert!(copies::given::<L>(table) >= Some(GIVEN));
        // SAFETY: that much is given.
        let fast = unsafe { table.fast::<L, GIVEN>() };
        let mut answered = 0;
        for (key, value) in model.iter().filter(|(key, _)| !key.is_empty()) {
            let slot =
                steps::to_slot::<L, _>(&fast, steps::mix(&fast, key_hash(key)), Asked::Alone);
            let slot = slot.ok().flatten().unwrap();
            let ask = |key: &[u8]| steps::to_answer::<L, _>(&fast, slot, key).ok();
            answered +=
                ask(key).inspect(|answer| assert_eq!(*answer, expected(value))).iter().count();
            let mut others = vec![key.clone(); key.len()];
            others.iter_mut().enumerate().for_each(|(i, other)| other[i] ^= 1);
            others.extend([
                key[1..].to_vec(),
                key[..key.len() - 1].to_vec(),
                [key, &[0][..]].concat(),
            ]);
            assert!(others.iter().all(|other| ask(other).is_none_or(|it| it == Lookup::Unknown)));
        }
        assert!(answered > model.len() * 2 / 3, "{answered}");
    }
    // Two letters in place of the random bytes, which would be stored as they are.
    let letters =
        |key: Vec<u8>| key.iter().map(|&it| if it == b'k' { it } else { it % 2 }).collect();
    let model: Model =
        model().into_iter().map(|(key, value)| (letters(key), value.map(|_| vec![7; 9]))).collect();
    let table =
        |layout| open(build(&model, Options::new().layout(layout).keys(KeyEncoding::Tokens)));
    let (hashed, compact) = (table(Layout::Hashed), table(Layout::Compact));
    assert_eq!(copies::given::<Hashed>(&hashed), None);
    check::<Hashed<Tokens<Whole>>, { given::FUNCTION }>(&hashed, &model);
    check::<Hashed<Tokens<Whole>>, { given::RECORDS }>(&hashed, &model);
    check::<Sorted<Tokens<Prefixed>>, { given::FUNCTION }>(&compact, &model);
    check::<Sorted<Tokens<Prefixed>>, { given::RECORDS }>(&compact, &model);
}
