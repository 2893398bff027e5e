//! Measures stillmap beside its peers, and prints figures and targets as Markdown.

mod arguments;
mod command;
mod lookups;
mod suites;
mod tables;

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;
use std::{env, iter};

use anyhow::{Result, ensure};
use harness::report::{self, Targets};
use harness::{Contender, Data, Set, chart, os};
use peers::Peer;

use arguments::Arguments;
use suites::{Suite, tiered};

/// What every suite runs with.
struct Bench {
    data: Data,
    peers: Option<Vec<Peer>>,
    rounds: Option<usize>,
}

impl Bench {
    /// The number of rounds, which is `usual` unless the command line says otherwise.
    fn rounds(&self, usual: usize) -> usize {
        self.rounds.unwrap_or(usual)
    }

    /// Those of `wanted` that were selected and can hold `set`.
    fn peers_for(&self, set: &Set, wanted: &[Peer]) -> Vec<Peer> {
        let is_selected = |peer: &Peer| match &self.peers {
            Some(named) => named.contains(peer),
            // sled takes many minutes to load `ints`, and no target needs it there.
            None => !(*peer == Peer::Sled && set.is_ints),
        };
        wanted.iter().copied().filter(|peer| is_selected(peer) && peer.can_hold(set)).collect()
    }

    fn peer_contenders(&self, set: &Set, wanted: &[Peer]) -> Result<Vec<Contender>> {
        self.peers_for(set, wanted).iter().map(|peer| peer.contender(&self.data, set)).collect()
    }
}

fn main() -> ExitCode {
    let words: Vec<String> = env::args().skip(1).collect();
    let outcome = match words.split_first().map(|(first, rest)| (first.as_str(), rest)) {
        Some(("chart", [])) => draw_chart(),
        Some(("-h" | "--help", _)) => {
            print!("{}", arguments::usage());
            Ok(())
        }
        Some((command::PEAK_MODE, rest)) => command::report_peak(rest),
        Some((tiered::REOPEN_MODE, rest)) => tiered::report_reopen(rest),
        _ => Arguments::parse(&words).and_then(run),
    };
    if let Err(error) = outcome {
        eprintln!("bench: {error:#}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn draw_chart() -> Result<()> {
    let svg = chart::draw(&io::read_to_string(io::stdin())?)?;
    Ok(io::stdout().write_all(svg.as_bytes())?)
}

fn run(arguments: Arguments) -> Result<()> {
    let Arguments { suites, peers, rounds, scale, is_smoke } = arguments;
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    let folder = env::var_os("STILLMAP_DATA").map_or(package.join("target/data"), PathBuf::from);
    let bench = Bench { data: Data::open(&folder, scale, is_smoke)?, peers, rounds };

    println!("# stillmap benchmarks\n\n{}.\n", os::describe_machine());
    if scale > 1 || cfg!(debug_assertions) {
        println!("Scaled down or unoptimised: the verdicts below mean nothing.\n");
    }
    let can_run = |suite: &&Suite| bench.data.has_text_sets() || !suite.needs_text;
    let (runnable, left_out): (Vec<_>, Vec<_>) = suites.into_iter().partition(can_run);
    if !left_out.is_empty() {
        let names: Vec<_> = left_out.iter().map(|suite| suite.name).collect();
        println!(
            "Left out for want of the text sets: {}. To get them, run \
             `benches/make-data {}`, or set STILLMAP_DATA to a folder that has them.\n",
            names.join(", "),
            folder.display()
        );
    }

    let (mut summary, mut failed) = (Vec::new(), Vec::new());
    for suite in runnable {
        println!("## {}\n", suite.name);
        let start = Instant::now();
        let mut targets = Targets::default();
        match (suite.run)(&bench, &mut targets) {
            Ok(()) => targets.print(),
            Err(error) => {
                println!("Failed: {error:#}\n");
                failed.push(suite.name);
            }
        }
        bench.data.clear_scratch()?;
        let numbers = targets.tally().into_iter().chain([start.elapsed().as_secs() as usize]);
        summary.push(iter::once(suite.name.into()).chain(numbers.map(|n| n.to_string())).collect());
    }
    println!("## Summary\n");
    report::table(&["suite", "met", "short", "not run", "seconds"], summary);
    ensure!(failed.is_empty(), "these suites failed: {}", failed.join(", "));
    Ok(())
}
