//! Damage to tables whose records do not hold just their values: each read is right or an error.

use std::sync::Arc;

use stillmap::{
    Builder, DiskTable, Duplicates, Encoding, Layout, Map, Options, Salvage, Table, Type, Types,
    Verify,
};

use crate::craft::Parts;
use crate::sample::blame;
use crate::thinning::thinning;
use crate::variant::Variant;

#[test]
fn a_bit_flipped_in_every_page_and_section() {
    for variant in Variant::all().into_iter().step_by(thinning()) {
        let (mut file, mut failed) = (variant.file.clone(), 0);
        let info = Table::from_bytes(file.clone()).unwrap().info().clone();
        let sections = info.sections().filter(|(name, _)| !["header", "footer"].contains(name));
        for at in sections.flat_map(|(_, bytes)| bytes.clone().step_by(4001).chain([bytes.end - 1]))
        {
            file[at as usize] ^= 1 << (at % 8);
            let damaged: Arc<[u8]> = file.as_slice().into();
            file[at as usize] ^= 1 << (at % 8);
            let table = Table::from_bytes(Arc::clone(&damaged)).unwrap();
            failed += variant.check_reads(&table, 7);
            blame(&table.verify(Verify::Checksums).unwrap_err());
            variant.check_reads(&DiskTable::new(Arc::clone(&damaged)).unwrap(), 7);
            if let Ok(salvage) = Salvage::new(damaged) {
                let is_right = |key: &[u8], value: Option<&[u8]>| {
                    let values = &variant.values[variant.keys.binary_search(&key.to_vec())?];
                    assert!(value.map_or(values.is_empty(), |it| values.contains(&it.to_vec())));
                    Ok::<_, usize>(())
                };
                salvage.for_each(is_right).unwrap();
            }
        }
        assert!(failed > 0, "{}", variant.name);
    }
}

#[test]
fn damage_never_changes_a_type_or_an_address() {
    let types = Types { key: Some(Type::Uuid), value: Some(Type::Ip) };
    let entries: Vec<_> = (0..300u128).map(|n| (n.to_be_bytes(), (!n).to_be_bytes())).collect();
    let (mut builder, mut file) = (Builder::with_options(Options::new().types(types)), Vec::new());
    builder.insert_all(entries.iter().copied()).unwrap();
    builder.write_to(&mut file).unwrap();
    let info = Table::from_bytes(file.clone()).unwrap().info().clone();
    let (_, of_types) = info.sections().find(|(name, _)| *name == "types").unwrap();
    for at in (0..info.bytes()).step_by(97).chain(of_types.clone()) {
        let mut file = file.clone();
        file[at as usize] ^= 1;
        let Ok(table) = Table::from_bytes(file) else { continue };
        assert!(table.types().map_or(true, |found| found == types && !of_types.contains(&at)));
        for (key, value) in entries.iter().step_by(7) {
            assert!(table.get(key).map_or(true, |found| found == Some(value)));
        }
    }
}

#[test]
fn salvage_loses_only_the_hashed_entries_on_a_bad_page() {
    let entries = crate::sample::entries(3000, 40, 1);
    let mut file = crate::sample::build(Options::new().layout(Layout::Hashed), &entries);
    file[3 * 4096 + 9] ^= 1;
    let mut saved = 0;
    let lost = Salvage::new(file).unwrap().for_each(|key, value| {
        saved += 1;
        entries.binary_search(&(key.to_vec(), value.map(<[u8]>::to_vec))).map(drop)
    });
    assert!((60..80).contains(&lost.unwrap()) && saved + lost.unwrap() == 3000, "{lost:?}");
}

/// With right checksums any answer will do, but none may panic or take memory that the file only claims.
#[test]
fn crafted_references_lists_and_frames_give_errors_or_nonsense() {
    let (mut rng, mut failed) = (fastrand::Rng::with_seed(1), 0);
    for Variant { file, keys, .. } in Variant::all() {
        for _ in 0..6 {
            let mut parts = Parts::of(&file);
            let names =
                ["records", "apart", "drifts", "pool", "dictionary", "key-tokens", "value-tokens"];
            for section in parts.sections.iter_mut().filter(|it| names.contains(&it.name.as_str()))
            {
                for _ in 0..rng.usize(..=section.bytes.len() / 40) {
                    let at = rng.usize(..section.bytes.len());
                    section.bytes[at] = *rng.choice(&[0, 0x7F, 0x80, 0xFF, at as u8]).unwrap();
                }
            }
            let table = Table::from_bytes(parts.to_file()).unwrap();
            table.warm().unwrap();
            failed += keys.iter().filter(|key| Map::get_all(&table, key).is_err()).count();
            failed += Map::iter(&table).unwrap().filter(Result::is_err).count();
        }
    }
    assert!(failed > 100, "{failed}");
}

/// A reader that copies its values would otherwise take memory by the square of the file's size.
#[test]
fn a_crafted_list_cannot_repeat_a_shared_value_past_the_limit() {
    const MIB: usize = 1 << 20;
    for (count, is_within) in [(1024, true), (1025, false)] {
        let options = Options::new().values(Encoding::Shared).duplicates(Duplicates::KeepAll);
        let (mut builder, mut file) = (Builder::with_options(options), Vec::new());
        builder.insert_all(vec![("key", "a short value"); count]).unwrap();
        builder.write_to(&mut file).unwrap();
        let mut parts = Parts::of(&file);
        let pool = parts.sections.iter_mut().find(|it| it.name == "pool").unwrap();
        // The pool's first byte, 2^20 as a varint, and the value.
        pool.bytes = [&[0, 0x80, 0x80, 0x40][..], &vec![7; MIB]].concat();
        let table = Table::from_bytes(parts.to_file()).unwrap();
        assert_eq!(table.get("key").unwrap().unwrap().len(), MIB);
        assert_eq!(table.verify(Verify::Full).is_ok(), is_within);
        match table.get_all("key") {
            Ok(values) => assert!(is_within && values.len() == count),
            Err(error) => assert!(!is_within && blame(&error).0 == "lists"),
        }
    }
}

#[test]
fn an_impossible_dictionary_of_tokens_is_an_error_on_every_route() {
    let mut tried = 0;
    for Variant { file, keys, values, .. } in Variant::all() {
        let sound = Parts::of(&file);
        let Some(at) = sound.sections.iter().position(|it| it.name.ends_with("-tokens")) else {
            continue;
        };
        let (name, items) = (&sound.sections[at].name, 4 << sound.sections[at].bytes[0]);
        let changed = |change: &dyn Fn(&mut Vec<u8>)| {
            let mut parts = sound.clone();
            change(&mut parts.sections[at].bytes);
            parts.to_file()
        };
        let with_items =
            |item: u32| changed(&|it| it[4..4 + items].as_chunks_mut().0.fill(item.to_le_bytes()));
        // Lengths of 0 and 32, a start past the text, a width of 17, and no text.
        let others = [changed(&|it| it[0] = 17), changed(&|it| it.truncate(4 + items))];
        for file in [0, 32, u32::MAX << 11 | 1].map(with_items).into_iter().chain(others) {
            let (table, disk) =
                (Table::from_bytes(file.clone()).unwrap(), DiskTable::new(file).unwrap());
            table.warm().unwrap();
            for (key, _) in keys.iter().zip(&values).filter(|(_, it)| !it.is_empty()).step_by(20) {
                assert_eq!(blame(&Map::get(&table, key).unwrap_err()).0, *name);
                assert_eq!(blame(&disk.get(key).unwrap_err()).0, *name);
            }
            assert_eq!(blame(&table.verify(Verify::Full).unwrap_err()).0, *name);
        }
        for len in [3, 3 << 20] {
            let error = Table::from_bytes(changed(&|it| it.resize(len, 0))).unwrap_err();
            assert_eq!(blame(&error).0, "footer");
        }
        tried += 1;
    }
    assert!(tried >= 10, "{tried}");
}
