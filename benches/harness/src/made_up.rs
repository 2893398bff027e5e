//! Small stand-ins for the real sets, so that a smoke test needs no download.

use std::collections::BTreeSet;
use std::fmt::Write;

use fastrand::Rng;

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
