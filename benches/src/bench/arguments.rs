//! The command line.

use std::num::NonZeroUsize;

use anyhow::{Context, Result};
use peers::Peer;

use crate::suites::{SUITES, Suite};

/// Small enough that an unoptimised build runs every suite in seconds.
const SMOKE_SCALE: usize = 2000;

pub struct Arguments {
    pub suites: Vec<&'static Suite>,
    /// `None` unless the command line names some.
    pub peers: Option<Vec<Peer>>,
    pub rounds: Option<usize>,
    pub scale: usize,
    pub is_smoke: bool,
}

impl Arguments {
    pub fn parse(words: &[String]) -> Result<Self> {
        let (mut suites, mut peers) = (Vec::new(), None);
        let (mut rounds, mut scale, mut is_smoke) = (None, None, false);
        let mut words = words.iter();
        while let Some(word) = words.next() {
            let mut value = || words.next().with_context(|| format!("{word} needs a value"));
            let count = |value: &str| {
                let count = value.parse::<NonZeroUsize>().map(usize::from);
                count.with_context(|| format!("{word} takes a positive number, not {value:?}"))
            };
            match word.as_str() {
                "--peers" => peers = Some(parse_peers(value()?)?),
                "--rounds" => rounds = Some(count(value()?)?),
                "--scale" => scale = Some(count(value()?)?),
                "--smoke" => is_smoke = true,
                name => {
                    let suite = SUITES.iter().find(|suite| suite.name == name);
                    suites.push(suite.with_context(|| format!("unknown {name:?}; try --help"))?);
                }
            }
        }
        if suites.is_empty() {
            suites.extend(SUITES.iter().filter(|suite| is_smoke || suite.is_default));
        }
        let scale = scale.unwrap_or(if is_smoke { SMOKE_SCALE } else { 1 });
        Ok(Self { suites, peers, rounds: rounds.or(is_smoke.then_some(1)), scale, is_smoke })
    }
}

fn parse_peers(list: &str) -> Result<Vec<Peer>> {
    let mut peers = Vec::new();
    for name in list.split(',').filter(|&name| name != "none") {
        let before = peers.len();
        peers.extend(Peer::ALL.into_iter().filter(|peer| {
            peer.name().eq_ignore_ascii_case(name) || (name == "fast" && peer.is_fast())
        }));
        anyhow::ensure!(peers.len() > before, "no peer is named {name:?}; try --help");
    }
    Ok(Peer::ALL.into_iter().filter(|peer| peers.contains(peer)).collect())
}

pub fn usage() -> String {
    let peers = Peer::ALL.map(Peer::name).join(", ");
    let suites = SUITES.iter().map(|suite| format!("  {:<16}{}\n", suite.name, suite.about));
    format!(
        "Usage: bench [SUITE...] [OPTION...]\n       bench chart < REPORT.md > CHART.svg\n\n\
         Suites:\n{}\n\
         Options:\n  \
         --peers LIST    with commas: fast (the hash tables), none, or any of\n                  \
         {peers}\n  \
         --rounds N      rounds of each measurement, in place of the suite's own number\n  \
         --scale N       a fraction 1/N of the entries and queries\n  \
         --smoke         one round of every suite on tiny made-up data\n\n\
         STILLMAP_DATA names the data folder. STILLMAP_BIN names the command to measure.\n",
        suites.collect::<String>()
    )
}
