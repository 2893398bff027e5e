//! The list of suites.

mod alone;
mod building;
mod callers;
mod dataset;
mod disk;
mod functions;
mod fuzzy;
mod lookup;
mod opening;
mod optimize;
mod ordered;
mod overlays;
mod patterns;
mod schemes;
mod stack;
pub mod tiered;
mod tokens;
mod updates;
mod values;

use anyhow::Result;
use harness::report::Targets;

use crate::Bench;

type Run = fn(&Bench, &mut Targets) -> Result<()>;

pub struct Suite {
    pub name: &'static str,
    pub about: &'static str,
    /// Prints the figures, and adds the targets.
    pub run: Run,
    /// Whether it needs the sets `paths`, `words` and `packages`.
    pub needs_text: bool,
    /// Whether it runs when no suite is named.
    pub is_default: bool,
}

const fn on_text(name: &'static str, run: Run, about: &'static str) -> Suite {
    Suite { name, about, run, needs_text: true, is_default: true }
}

const fn on_ints(name: &'static str, run: Run, about: &'static str) -> Suite {
    Suite { needs_text: false, ..on_text(name, run, about) }
}

const fn by_name_only(suite: Suite) -> Suite {
    Suite { is_default: false, ..suite }
}

pub static SUITES: &[Suite] = &[
    on_text("lookup", lookup::paths, "hits, misses, batches and size on paths"),
    on_text("words", lookup::words, "the same on words"),
    on_ints("ints", lookup::ints, "the same on ints, and the floor of one random read"),
    on_text("loops", callers::loops, "hits from other loops, through Map and a stack of one"),
    on_text("shipped", callers::shipped, "hits in a copied or evicted file; warm and load"),
    on_text("values", values::run, "long values on packages; zstd beside RocksDB"),
    on_text("optimize", optimize::run, "what --optimize chooses, beside every other setting"),
    on_text("token-keys", tokens::keys, "token keys on paths beside marisa-trie and RocksDB"),
    on_text("token-kinds", tokens::other_keys, "token keys on URLs, UUIDs and random bytes"),
    on_text("token-values", tokens::values, "token values on packages; words at its smallest"),
    on_text("token-build", tokens::building, "building paths with token keys"),
    on_text("patterns", patterns::workloads, "dependent lookups, a skewed mix, two threads"),
    on_text("small", patterns::small, "tables of 1,000 and 100,000 entries"),
    on_text("open", opening::run, "open and first get; the first lookups after open"),
    on_ints("function", alone::run, "phast and pilot alone beside PHastR and ptr_hash"),
    on_text("schemes", schemes::defaults, "every scheme beside ptr_hash, PHast and cmph"),
    on_text("chd", schemes::chd, "chd's settings beside cmph"),
    on_text("k-perfect", schemes::k_perfect, "chd's k-perfect sizes beside the paper's"),
    on_text("hagerup-tholey", schemes::hagerup_tholey, "its three settings beside cmph"),
    on_text("cached", schemes::cached, "every scheme's query at 100,000 keys"),
    on_ints("scaling", functions::scaling, "every scheme's build at 1 M and 10 M keys"),
    on_text("sstable", ordered::scans, "a full scan and short scans beside LMDB"),
    on_text("fuzzy", fuzzy::run, "search at distance 1 beside fst"),
    on_text("stack", stack::run, "misses in a stack of 8; a merge of 4"),
    on_text("dataset", dataset::run, "hits in a dataset of 16 shards beside one table"),
    on_text("updates", updates::run, "updates of 1% beside full builds; hits under layers"),
    on_text("sled", tiered::run, "a tiered tree beside plain sled"),
    on_text("overlays", overlays::run, "fjall and redb, alone and over a table"),
    on_text("disk", disk::reads, "DiskTable's read calls and memory"),
    on_text("cold", disk::cold, "device reads and time with nothing cached"),
    on_text("command", building::command, "stillmap build beside tinycdb; get --stdin"),
    on_text("memory", building::memory, "stillmap build --memory 64M"),
    by_name_only(on_ints("large", building::large, "100 M entries from a pipe (only if named)")),
    by_name_only(on_ints("fixtures", lookup::fixtures, "builds the peers' files (only if named)")),
];
