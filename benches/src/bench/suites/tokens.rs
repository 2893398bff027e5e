//! Keys and values that are stored as tokens.

use std::fs::{self, File};

use anyhow::Result;
use harness::report::Goal::{AtLeast, AtMost, Report};
use harness::report::{self, Targets, nanos, seconds};
use harness::{Contender, Race, Set, made_up, os};
use peers::Peer;
use peers::marisa::Marisa;
use stillmap::{Builder, Encoding, KeyEncoding, Layout, Options};

use super::values::{IntoBuffer, rocksdb_contenders};
use crate::Bench;
use crate::lookups::{HITS, MISSES, print_overview, size};
use crate::tables::{self, Batched, HASHED, Single, batched_name};

const TOKEN_HASHED: &str = "stillmap hashed, token keys, shared";
const TOKEN_COMPACT: &str = "stillmap compact, token keys, shared";
const PLAIN_COMPACT: &str = "stillmap compact, shared";
const MARISA: &str = "marisa-trie";

/// The entries of each made-up set.
const MADE_UP: usize = 2_000_000;

fn token_keys(layout: Layout) -> Options {
    Options::new().layout(layout).keys(KeyEncoding::Tokens)
}

/// `hashed` and `compact` with and without token keys, and then the peers.
fn key_contenders(bench: &Bench, set: &Set, peers: &[Peer]) -> Result<Vec<Contender>> {
    let mut contenders = vec![tables::contender(bench, set, Layout::Hashed)?];
    for (name, options) in [
        (TOKEN_HASHED, token_keys(Layout::Hashed)),
        (TOKEN_COMPACT, token_keys(Layout::Compact)),
        (PLAIN_COMPACT, Options::new().layout(Layout::Compact)),
    ] {
        let path = tables::build_with(bench, set, name, options.values(Encoding::Shared))?;
        let table = tables::open(&path)?;
        contenders.push(tables::warm(name, Single(table.clone()), &path, set)?);
        if name == TOKEN_HASHED {
            contenders.push(tables::warm(&batched_name(name), Batched(table), &path, set)?);
        }
    }
    contenders.extend(bench.peer_contenders(set, peers)?);
    let folder = bench.data.scratch(&format!("marisa-{}", set.name));
    match Marisa::build(set, &folder)? {
        Some(trie) => {
            let (store, bytes) = (Box::new(trie), os::disk_bytes(&folder)?);
            let contender =
                Contender { name: MARISA.into(), store, bytes, path: Some(folder), is_slow: true };
            contender.warm_and_check(set, 4 * peers::WARMING_STRIDE)?;
            contenders.push(contender);
        }
        None => println!("{MARISA} is left out for want of libmarisa-dev or a C++ compiler.\n"),
    }
    Ok(contenders)
}

pub fn keys(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let set = bench.data.paths()?;
    let mut contenders = key_contenders(bench, set, &[Peer::Hashbrown, Peer::Fst])?;
    contenders.extend(rocksdb_contenders(bench, set, 64)?);
    let hits = HITS.measure(bench, set, &contenders)?;
    let misses = MISSES.measure(bench, set, &contenders)?;
    print_overview(set, &contenders, &hits, &misses)?;

    let (size, over_hashbrown) =
        (|name| size(set, &contenders, name), |name| hits.time_ratio(name, &["hashbrown"]));
    targets.add("hashed, B/entry", size(TOKEN_HASHED), AtMost(21.5));
    targets.add("hashed, hit, time over hashbrown", over_hashbrown(TOKEN_HASHED), AtMost(1.2));
    // The same instructions, so this allows only for the noise.
    let miss = misses.time_ratio(TOKEN_HASHED, &[HASHED]);
    targets.add("hashed, miss, time over plain hashed", miss, AtMost(1.05));
    let batched = hits.rate_ratio(&batched_name(TOKEN_HASHED), &["hashbrown"]);
    targets.add("hashed, batched hit, rate over hashbrown", batched, AtLeast(2.0));
    targets.add("compact, B/entry", size(TOKEN_COMPACT), AtMost(21.0));
    targets.add("compact, hit, time over hashbrown", over_hashbrown(TOKEN_COMPACT), AtMost(1.6));
    for peer in ["fst", MARISA] {
        let rate = hits.rate_ratio(TOKEN_HASHED, &[peer]);
        targets.add(&format!("hashed, hit, rate over {peer}"), rate, Report);
    }
    Ok(())
}

pub fn other_keys(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let count = bench.data.scaled(MADE_UP);
    for set in [made_up::urls(&bench.data.words()?, count), made_up::uuids(count)] {
        let contenders = key_contenders(bench, &set, &[Peer::Hashbrown])?;
        let hits = HITS.measure(bench, &set, &contenders)?;
        print_overview(&set, &contenders, &hits, &MISSES.measure(bench, &set, &contenders)?)?;
        let size = |name| size(&set, &contenders, name);
        let shrunk = size(TOKEN_COMPACT).zip(size(PLAIN_COMPACT)).map(|(new, old)| new / old);
        targets.add(&format!("{}, compact, size over plain keys", set.name), shrunk, Report);
        let time = hits.time_ratio(TOKEN_HASHED, &["hashbrown"]);
        targets.add(&format!("{}, hashed, hit, time over hashbrown", set.name), time, Report);
    }

    let set = &made_up::random_bytes(count / 4);
    for layout in [Layout::Hashed, Layout::Compact] {
        let plain = bytes(bench, set, Options::new().layout(layout))?;
        let tokens = bytes(bench, set, token_keys(layout).values(Encoding::Tokens))?;
        targets.add(
            &format!("random bytes, {layout}, size over plain"),
            tokens / plain,
            AtMost(1.03),
        );
    }
    Ok(())
}

/// The bytes an entry of a table with these options.
fn bytes(bench: &Bench, set: &Set, options: Options) -> Result<f64> {
    Ok(set.per_entry(os::disk_bytes(&tables::build_with(bench, set, "sized", options)?)?))
}

pub fn values(bench: &Bench, targets: &mut Targets) -> Result<()> {
    const ZSTD: &str = "stillmap sorted, zstd, get_into";
    const TOKENS: &str = "stillmap sorted, tokens, get_into";
    let (set, mut contenders) = (&bench.data.packages()?, Vec::new());
    for (name, encoding) in [(ZSTD, Encoding::Zstd), (TOKENS, Encoding::Tokens)] {
        let path =
            tables::build_with(bench, set, encoding.name(), Options::new().values(encoding))?;
        let contender = tables::warm(name, IntoBuffer(tables::open(&path)?), &path, set)?;
        contenders.push(Contender { is_slow: true, ..contender });
    }
    let hits = HITS.measure(bench, set, &contenders)?;
    let row = |it: &Contender| {
        vec![it.name.clone(), nanos(&hits, &it.name), format!("{:.1}", set.per_entry(it.bytes))]
    };
    report::table(&["`packages`", "ns a hit", "bytes an entry"], contenders.iter().map(row));
    targets.add("packages, B/entry", size(set, &contenders, TOKENS), AtMost(270.0));
    targets.add(
        "packages, get_into, rate over zstd",
        hits.rate_ratio(TOKENS, &[ZSTD]),
        AtLeast(2.5),
    );

    let (set, mut rows, mut smallest) = (&bench.data.words()?, Vec::new(), f64::INFINITY);
    for layout in [Layout::Hashed, Layout::Compact] {
        for bits in [8, 0] {
            let options = token_keys(layout).values(Encoding::Tokens).fingerprint_bits(bits);
            let size = bytes(bench, set, options)?;
            rows.push(vec![format!("{layout}, {bits} bits of fingerprint"), format!("{size:.1}")]);
            smallest = smallest.min(size);
        }
    }
    report::table(&["`words`, token keys and values", "bytes an entry"], rows);
    targets.add("words, the smallest setting, B/entry", smallest, AtMost(13.0));
    Ok(())
}

pub fn building(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let (set, output) = (bench.data.paths()?, &bench.data.scratch("built.smap"));
    let (mut race, mut names) = (Race::default(), Vec::new());
    for layout in [Layout::Hashed, Layout::Compact] {
        let pair = [KeyEncoding::Plain, KeyEncoding::Tokens].map(|keys| {
            let name = format!("{layout}, {keys} keys");
            race.enter(&name, move |(), clock| {
                let file = File::create(output)?;
                clock.time(1, || {
                    let mut builder =
                        Builder::with_options(Options::new().layout(layout).keys(keys));
                    builder.insert_all(set.iter()).and_then(|()| builder.write_to(&file))
                })?;
                Ok(fs::remove_file(output)?)
            });
            name
        });
        names.push(pair);
    }
    let times = race.run(bench.rounds(3), |_| ())?;
    let rows = names.as_flattened().iter().map(|name| vec![name.clone(), seconds(&times, name)]);
    report::table(&["`paths`, through a `Builder`", "s"], rows);
    for [plain, tokens] in &names {
        targets.add(
            &format!("{tokens}, time over plain"),
            times.time_ratio(tokens, &[plain]),
            AtMost(3.0),
        );
    }
    Ok(())
}
