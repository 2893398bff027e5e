//! Every scheme on the keys of `paths`, beside cmph, ptr_hash and PHast.

use anyhow::Result;
use harness::function::check;
use harness::report::Goal::{AtLeast, AtMost, Report};
use harness::report::{self, Targets};
use harness::{Mix, Pattern, Queries, Set};
use peers::cmph::Cmph;
use stillmap::phf::{Builder, Chd, ChdCoding, HagerupTholey, Scheme};

use super::functions::{Field, Figures, Ours, on_one_thread};
use crate::Bench;

const QUERIES: usize = 400_000;
const CMPH_MINIMAL: &str = "cmph, λ 5, minimal";

/// The bucket size of the CHD paper's headline figures.
const LAMBDA: u32 = 5;

/// Bits a key for λ of 2, 4 and 8, for each k: Table 3 of "Hash, displace, and compress" by
/// Belazzougui, Botelho and Dietzfelbinger.
const K_PERFECT: [(u8, [f64; 3]); 3] =
    [(4, [1.70, 1.20, 1.03]), (8, [1.50, 0.98, 0.77]), (16, [1.37, 0.83, 0.60])];

#[derive(Clone, Copy)]
enum Entrant {
    Ours(Scheme),
    Cmph { alpha: f64, is_minimal: bool },
    PtrHash,
    Phast,
}

const CMPH: Entrant = Entrant::Cmph { alpha: 0.99, is_minimal: true };

fn measure(
    bench: &Bench,
    set: &Set,
    entrants: &[(impl AsRef<str>, Entrant)],
    rounds: usize,
) -> Result<Figures> {
    let queries =
        Queries::draw(set, Mix::Hits, Pattern::Independent, bench.data.scaled(QUERIES), 0);
    let (keys, queries): (Vec<_>, Vec<_>) =
        (set.keys.iter().collect(), queries.keys.iter().collect());
    let cmph = Cmph::load();
    let mut field = Field::<&[u8]>::new();
    for (name, entrant) in entrants {
        let name = name.as_ref();
        match (*entrant, cmph.clone()) {
            (Entrant::Ours(scheme), _) => field.add(name, move |keys| {
                Ok(Box::new(Ours(on_one_thread(scheme).build_slices(keys)?)))
            }),
            (Entrant::Cmph { alpha, is_minimal }, Some(cmph)) => {
                field.add(name, move |keys| cmph.chd(keys, LAMBDA, alpha, is_minimal));
            }
            (Entrant::Cmph { .. }, None) => {
                println!("Left out: {name}. It needs libcmph (Debian: libcmph-dev).\n");
            }
            (Entrant::PtrHash, _) => field.add(name, peers::functions::ptr_hash_compact_of_bytes),
            (Entrant::Phast, _) => field.add(name, peers::functions::phast_of_bytes),
        }
    }
    field.measure(bench, &keys, &queries, rounds)
}

fn every_scheme() -> Vec<(&'static str, Entrant)> {
    Scheme::all().map(|scheme| (scheme.name(), Entrant::Ours(scheme))).collect()
}

pub fn defaults(bench: &Bench, _: &mut Targets) -> Result<()> {
    let mut entrants = every_scheme();
    entrants.push(("ptr_hash compact", Entrant::PtrHash));
    entrants.extend([("PHast", Entrant::Phast), (CMPH_MINIMAL, CMPH)]);
    measure(bench, bench.data.paths()?, &entrants, 1).map(drop)
}

pub fn cached(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let figures = measure(bench, &bench.data.paths()?.sample(100_000), &every_scheme(), 3)?;
    for scheme in ["pagh", "fks", "oms-displacement"] {
        let ratio = figures.queries.time_ratio(scheme, &["pilot"]);
        targets.add(&format!("{scheme}, query time over pilot"), ratio, AtMost(3.0));
    }
    Ok(())
}

pub fn chd(bench: &Bench, targets: &mut Targets) -> Result<()> {
    const SPARSE: &str = "chd, λ 16, α 0.5";
    let settings = [
        ("α 0.99", 0.99, false, 1.98),
        ("α 0.81", 0.81, false, 1.40),
        ("minimal", 0.99, true, 2.07),
    ];
    let names = |setting| ["chd", "cmph"].map(|name| format!("{name}, λ {LAMBDA}, {setting}"));
    let mut entrants = Vec::new();
    for (setting, alpha, is_minimal, _) in settings {
        let [ours, theirs] = names(setting);
        let chd = Chd::new().lambda(LAMBDA.into()).alpha(alpha).minimal(is_minimal);
        entrants.push((ours, Entrant::Ours(Scheme::Chd(chd))));
        entrants.push((theirs, Entrant::Cmph { alpha, is_minimal }));
    }
    let sparse = Chd::new().lambda(16.0).alpha(0.5).minimal(false);
    entrants.push((SPARSE.to_owned(), Entrant::Ours(Scheme::Chd(sparse))));
    let sums = Chd::new().minimal(false).coding(ChdCoding::EliasFano);
    entrants.push(("chd, λ 5, α 0.99, Elias-Fano".to_owned(), Entrant::Ours(Scheme::Chd(sums))));
    let figures = measure(bench, bench.data.paths()?, &entrants, 1)?;

    let rounded = |name: &str| figures.bits(name).map(|bits| (bits * 100.0).round() / 100.0);
    for (setting, .., bits) in settings {
        let [ours, theirs] = names(setting);
        targets.add(&format!("{ours}, bits/key rounded"), rounded(&ours), AtMost(bits));
        for (kind, times) in [("build", &figures.builds), ("query", &figures.queries)] {
            let rate = times.rate_ratio(&ours, &[&theirs]);
            targets.add(&format!("{ours}, {kind} rate over cmph"), rate, AtLeast(2.0));
        }
    }
    targets.add(&format!("{SPARSE}, bits/key rounded"), rounded(SPARSE), AtMost(0.67));
    Ok(())
}

/// Sizes only, so it builds on all cores.
pub fn k_perfect(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let keys: Vec<_> = bench.data.paths()?.keys.iter().collect();
    let mut rows = Vec::new();
    for (k, published) in K_PERFECT {
        for (lambda, published) in [2.0, 4.0, 8.0].into_iter().zip(published) {
            let chd = Chd::new().lambda(lambda).alpha(0.99).minimal(false).k(k.into());
            let function = Builder::new().scheme(Scheme::Chd(chd)).build_slices(&keys)?;
            let bits = function.bits_per_key();
            check(&Ours(function), &keys, k)?;
            let name = format!("k {k}, λ {lambda}");
            targets.add(
                &format!("{name}, bits/key above the paper"),
                bits - published,
                AtMost(0.03),
            );
            rows.push(vec![name, format!("{bits:.3}"), format!("{published:.2}")]);
        }
    }
    println!("{} keys, α 0.99.\n", keys.len());
    report::table(&["setting", "bits/key", "the paper"], rows);
    Ok(())
}

pub fn hagerup_tholey(bench: &Bench, targets: &mut Targets) -> Result<()> {
    let ours = |setting| Entrant::Ours(Scheme::HagerupTholey(setting));
    let entrants = [
        ("default", ours(HagerupTholey::new())),
        (CMPH_MINIMAL, CMPH),
        ("flat", ours(HagerupTholey::flat())),
        ("smallest", ours(HagerupTholey::smallest())),
    ];
    let figures = measure(bench, bench.data.paths()?, &entrants, 1)?;
    targets.add("default, bits/key", figures.bits("default"), AtMost(1.80));
    let build = figures.builds.time_ratio("default", &[CMPH_MINIMAL]);
    targets.add("default, build time over cmph", build, AtMost(2.0));
    targets.add("smallest, bits/key", figures.bits("smallest"), AtMost(1.65));
    targets.add("flat, bits/key", figures.bits("flat"), Report);
    Ok(())
}
