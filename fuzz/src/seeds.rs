//! The inputs that fuzzing starts from. They are generated, so they cannot fall behind the format.

use std::path::Path;

use stillmap::phf::{Chd, ChdCoding, HagerupTholey, Pagh, PaghGroup, Scheme};
use stillmap::typed::Codec;
use stillmap::{Builder, Duplicates, Encoding, KeyEncoding, Layout, Options, Type, Types};

use crate::craft::{Parts, Section};
use crate::typed::{DOCUMENTS, LETTER, LETTERS, NUMBER};

/// Writes a target's seeds into the folder that `STILLMAP_SEED_DIR` names, if it is set. A target
/// calls this before libFuzzer reads the corpus.
pub fn write(seeds: fn() -> Vec<Vec<u8>>) {
    if let Some(dir) = std::env::var_os("STILLMAP_SEED_DIR") {
        for (number, seed) in seeds().iter().enumerate() {
            std::fs::write(Path::new(&dir).join(format!("seed-{number}")), seed).unwrap();
        }
    }
}

/// Every scheme's default, then the settings that other code evaluates.
pub fn schemes() -> Vec<Scheme> {
    let variants = [
        Scheme::Chd(Chd::new().minimal(false).alpha(0.81).coding(ChdCoding::EliasFano)),
        Scheme::HagerupTholey(HagerupTholey::flat().leaf_size(4)),
        Scheme::Pagh(Pagh::new().group(PaghGroup::Integers).range_factor(3)),
        Scheme::Pagh(Pagh::new().group(PaghGroup::Xor)),
        Scheme::Pagh(Pagh::new().one_multiplication(true)),
    ];
    Scheme::all().chain(variants).collect()
}

/// Keys with one hash: this first word makes the hash's product zero, which hides the second.
pub fn equal_hash_key(number: u64) -> Vec<u8> {
    [0x6A09_E667_F3BC_C909u64.to_le_bytes(), number.to_le_bytes()].concat()
}

/// The keys of the seeds, all of 16 bytes. The first three have one hash.
pub fn key(number: u64) -> Vec<u8> {
    if number < 3 { equal_hash_key(number) } else { format!("fruit/kind/{number:05}").into() }
}

pub fn table(options: Options, keys: u64, value: impl Fn(u64) -> Vec<u8>) -> Vec<u8> {
    let (mut builder, mut bytes) = (Builder::with_options(options.threads(1)), Vec::new());
    for number in 0..keys {
        match number % 7 {
            5 => builder.delete(key(number)).unwrap(),
            _ => builder.insert(key(number), value(number)).unwrap(),
        }
    }
    builder.write_to(&mut bytes).unwrap();
    bytes
}

/// Each encoding, with and without lists. Values repeat and compress, and one is long enough to lie
/// apart. The largest tables have trained dictionaries.
fn encoded_tables(options: Options) -> Vec<Vec<u8>> {
    let value = |number: u64| {
        format!("kind {} of fruit; ", number % 5).repeat(if number == 9 { 40 } else { 3 }).into()
    };
    let typed = options.clone().types(Types { key: Some(Type::Hex), value: Some(Type::Text) });
    let mut tables =
        vec![table(options.clone().values(Encoding::Shared).value_alignment(8), 14, value)];
    for encoding in Encoding::all() {
        tables.push(table(typed.clone().values(encoding), 14, value));
        let mut builder = Builder::with_options(
            options.clone().values(encoding).duplicates(Duplicates::KeepAll).threads(1),
        );
        builder.insert_all((0..16).map(|number| (key(number % 10), value(number)))).unwrap();
        tables.push(Vec::new());
        builder.write_to(tables.last_mut().unwrap()).unwrap();
    }
    let prose = |number: u64| -> Vec<u8> {
        format!("Name: {number}\nGrown in: the orchard on the hill\nSold: by the box\n").into()
    };
    let (mut tokens, long) =
        (options.clone().values(Encoding::Tokens), |number| prose(number).repeat(2));
    let with_keys = tokens.clone().keys(KeyEncoding::Tokens);
    if with_keys.check().is_ok() {
        tokens = with_keys;
    }
    let mut builder = Builder::with_options(tokens.threads(1));
    builder.insert_all((0..90).map(|number| (prose(number), long(number)))).unwrap();
    tables.push(Vec::new());
    let info = builder.write_to(tables.last_mut().unwrap()).unwrap();
    let mut dictionaries = info.sections().filter(|(name, _)| name.ends_with("-tokens"));
    assert!(dictionaries.all(|(_, bytes)| bytes.end - bytes.start > 4), "no tokens were trained");
    let trained = table(options.values(Encoding::Zstd), 260, prose);
    let is_trained = |it: &Section| it.name == "dictionary" && it.bytes.len() > 1;
    assert!(Parts::of(&trained).sections.iter().any(is_trained), "no dictionary was trained");
    tables.push(trained);
    tables
}

/// Small tables of every layout and scheme.
pub fn tables() -> Vec<Vec<u8>> {
    let word = |number: u64| number.to_le_bytes().to_vec();
    let mut tables = Vec::new();
    for layout in Layout::all() {
        let options = || Options::new().layout(layout);
        tables.extend([0, 1, 6, 12].map(|keys| table(options(), keys, word)));
        let words = if layout == Layout::Binned { 2 } else { 4 };
        // Several pages, blocks and bins.
        tables.push(table(options(), 150, |number| word(number).repeat(words)));
        let described = options().value_alignment(8).value_type("u64").metadata("made by", "seeds");
        tables.push(table(described, 12, word));
        // With no tombstone and no equal hashes, the fast route never gives up.
        let mut builder = Builder::with_options(options().threads(1));
        (8..16).for_each(|number| builder.insert(key(number), word(number)).unwrap());
        tables.push(Vec::new());
        builder.write_to(tables.last_mut().unwrap()).unwrap();
        // Long enough for the window around most of its records.
        let mut builder = Builder::with_options(options().threads(1));
        builder
            .insert_all((3..90).map(|number| (key(number), word(number).repeat(words - 1))))
            .unwrap();
        tables.push(Vec::new());
        builder.write_to(tables.last_mut().unwrap()).unwrap();
        if !matches!(layout, Layout::Paged | Layout::Binned) {
            tables.extend([0, 16].map(|bits| table(options().fingerprint_bits(bits), 12, word)));
        }
        if !matches!(layout, Layout::Fixed | Layout::Binned) {
            // Blocks in which no record starts, and a key index of two items.
            tables.push(table(options(), 14, |number| word(number).repeat(number as usize * 30)));
            tables.extend(encoded_tables(options()));
        }
    }
    let layouts = [Layout::Sorted, Layout::Compact, Layout::Fixed].into_iter().cycle();
    for (scheme, layout) in schemes().into_iter().zip(layouts) {
        tables.push(table(Options::new().layout(layout).scheme(scheme), 40, word));
    }
    tables.extend(typed_tables());
    tables.extend(crate::rows::SEEDS.map(Vec::from));
    tables
}

/// A table with types and lists, once for each of its sections, with that one a byte short. Mutation
/// seldom shortens a section of two bytes.
pub fn shortened_tables() -> Vec<Vec<u8>> {
    let types = Types { key: Some(Type::Hex), value: Some(Type::Text) };
    let options = Options::new().types(types).duplicates(Duplicates::KeepAll);
    let whole = Parts::of(&table(options, 6, |number| number.to_string().into()));
    let shortened = |section: usize| {
        let mut parts = whole.clone();
        parts.sections[section].bytes.pop();
        parts.to_file()
    };
    (0..whole.sections.len()).map(shortened).collect()
}

/// A table for each codec that the targets read with.
fn typed_tables() -> [Vec<u8>; 4] {
    let document = |number: u64| {
        let document = ("é".repeat(number as usize), vec![None, Some(Box::new(number as u32))]);
        DOCUMENTS.encode(&document).unwrap()
    };
    // With no tombstone and no equal hashes, a view reads with no bounds checks.
    let options = NUMBER.options().layout(Layout::Fixed).threads(1);
    let (mut builder, mut numbers) = (Builder::with_options(options), Vec::new());
    (8..16).for_each(|number| builder.insert(key(number), NUMBER.encode(&number)).unwrap());
    builder.write_to(&mut numbers).unwrap();
    [
        numbers,
        table(DOCUMENTS.options(), 10, document),
        table(LETTER.options(), 10, |_| LETTER.encode(&'é').to_vec()),
        table(LETTERS.options(), 10, |len| LETTERS.encode(&['é'; 9][..len as usize]).into()),
    ]
}

/// Stand-alone functions of every scheme.
pub fn functions() -> Vec<Vec<u8>> {
    let mut functions = Vec::new();
    for scheme in schemes().into_iter().chain([Scheme::Chd(Chd::new().k(4))]) {
        for (keys, minimal) in [(0, false), (4, false), (60, false), (60, true), (700, false)] {
            let builder =
                stillmap::phf::Builder::new().scheme(scheme).force_minimal(minimal).threads(1);
            // A k-perfect function cannot be minimal.
            match builder.build_slices(&(0..keys).map(key).collect::<Vec<_>>()) {
                Ok(function) => functions.push(function.as_bytes().to_vec()),
                Err(error) => assert!(minimal, "{error}"),
            }
        }
    }
    // With fewer keys `phast` has no level.
    for scheme in [Scheme::Phast, Scheme::SmallPhast] {
        let builder = stillmap::phf::Builder::new().scheme(scheme).threads(1);
        let function = builder.build_slices(&(0..16_400).map(key).collect::<Vec<_>>());
        functions.push(function.unwrap().as_bytes().to_vec());
    }
    functions
}
