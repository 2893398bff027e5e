//! Sets that are generated: more kinds of key, and small stand-ins for the real sets, so that a smoke
//! test needs no download.

use std::collections::BTreeSet;
use std::fmt::Write;

use fastrand::Rng;

use crate::{Set, scramble};

/// The TSV text of the set `name`.
pub(crate) fn tsv(name: &str) -> String {
    let mut rng = Rng::with_seed(1);
    let mut word = || (0..rng.usize(3..9)).map(|_| rng.char('a'..='h')).collect::<String>();
    let mut keys = BTreeSet::new();
    for _ in 0..500 {
        let folder = if name == "paths" { format!("usr/share/{}/", word()) } else { String::new() };
        keys.extend((0..10).map(|_| format!("{folder}{}", word())));
    }
    keys.iter().fold(String::new(), |mut text, key| {
        let repeats = if name == "packages" { 60 } else { 1 };
        let _ = writeln!(text, "{key}\t{}", word().repeat(repeats));
        text
    })
}

/// Up to `count` of the keys that `key` draws, with values that repeat.
fn labelled(name: &str, count: usize, mut key: impl FnMut(&mut Rng) -> Vec<u8>) -> Set {
    let rng = &mut Rng::with_seed(1);
    let keys: BTreeSet<_> = (0..count).map(|_| key(rng)).collect();
    let entries = keys.into_iter().map(|key| (key, format!("class {}", rng.u8(..50)).into()));
    Set::collect(name.to_owned(), false, entries)
}

/// Addresses of pages. Sites and the words of titles are drawn from `words`, the one of rank r about in
/// proportion to 1/r, and each site has one of four forms.
pub fn urls(words: &Set, count: usize) -> Set {
    let len = words.len() as u64;
    let rank = |rng: &mut Rng, most: u64| (most as f64).powf(rng.f64()) as u64;
    let word = |rank| String::from_utf8_lossy(words.keys.get((scramble(rank) % len) as usize));
    labelled("urls", count, |rng| {
        let site = rank(rng, 100_000);
        let host = format!("https://www.{}.example", word(site + len).to_lowercase());
        let title: Vec<_> = (0..rng.usize(1..6)).map(|_| word(rank(rng, len))).collect();
        let (id, year, month) = (rng.u32(..10_000_000), rng.u32(2005..2026), rng.u32(1..13));
        let url = match site % 4 {
            0 => format!("{host}/{year}/{month:02}/{}.html", title.join("-")),
            1 => format!("{host}/wiki/{}", title.join("_")),
            2 => format!("{host}/products/{}/{id}?utm_source=newsletter", title[0]),
            _ => format!("{host}/forum/viewtopic.php?t={id}&start={}", 20 * month),
        };
        url.into()
    })
}

/// Random UUIDs, as text.
pub fn uuids(count: usize) -> Set {
    labelled("uuids", count, |rng| {
        let (a, b, c) = (rng.u32(..), rng.u16(..), rng.u16(0x4000..0x5000));
        let (d, e) = (rng.u16(0x8000..0xC000), rng.u64(..1 << 48));
        format!("{a:08x}-{b:04x}-{c:04x}-{d:04x}-{e:012x}").into()
    })
}

/// Keys and values that nothing can compress.
pub fn random_bytes(count: usize) -> Set {
    let mut rng = Rng::with_seed(1);
    let mut bytes = || rng.u128(..).to_le_bytes();
    let entries: BTreeSet<_> = (0..count).map(|_| (bytes(), bytes())).collect();
    Set::collect("random".to_owned(), false, entries.into_iter())
}
