//! Searches by automaton, and exchange with the fst crate.

use fst::Automaton;
use stillmap::fst::{Fuzzy, FuzzyState, Search, Tables, export_set, import_map, import_set, search};
use stillmap::{Builder, DiskTable, Entry, Options, Result, Stack, Table};

use crate::{Outcome, fruit, fruit_bytes, keys};

fn near<S: Tables>(source: &S, word: &str) -> Result<String> {
    let found: Search<'_, S::Table, Fuzzy> = search::<S, Fuzzy>(source, Fuzzy::new(word, 1u32))?;
    let entries: Vec<Result<Entry<'_, S::Table>>> = found.collect();
    Ok(keys(entries))
}

#[test]
fn searches() -> Outcome {
    let disk = DiskTable::new(fruit_bytes(Options::new()))?;
    assert_eq!([near(&fruit(), "peer")?, near(&disk, "peer")?], ["pear"; 2]);
    assert_eq!(near(&Stack::new([disk]), "plums")?, "plum");
    assert_eq!(keys(search(&fruit(), fst::automaton::Str::new("p").starts_with())?), "pear plum");

    let fuzzy = Fuzzy::new("a", 0);
    let start: FuzzyState = fuzzy.start();
    assert!(!fuzzy.is_match(&start) && fuzzy.is_match(&fuzzy.accept(&start, b'a')));
    Ok(())
}

#[test]
fn exchange() -> Outcome {
    let mut bytes = Vec::new();
    let () = export_set(&fruit(), &mut bytes, Options::new())?;
    let mut builder = Builder::new();
    assert_eq!(import_set::<Vec<u8>>(&fst::Set::new(bytes)?, &mut builder)?, 3u64);
    assert_eq!(import_map::<Vec<u8>>(&fst::Map::from_iter([("z", 7)])?, &mut builder)?, 1u64);
    let mut bytes = Vec::new();
    builder.write_to(&mut bytes)?;
    let table = Table::from_bytes(bytes)?;
    assert_eq!(keys(&table), "kiwi pear plum z");
    assert_eq!(table.get("z")?, Some(&7u64.to_be_bytes()[..]));
    Ok(())
}
