//! Tables with enough keys for `phast` to have levels and parts.

use stillmap::phf::Scheme;
use stillmap::{Layout, Options, Table, Verify};

use crate::model::{build, check, numbered};

#[test]
fn every_layout_reads_through_a_level() {
    let model = numbered((0..17_000u32).map(u32::to_be_bytes));
    let schemes = [Scheme::Phast, Scheme::SmallPhast].into_iter().cycle();
    let mut checked = 0;
    for (layout, scheme) in Layout::all().zip(schemes) {
        let options = Options::new().layout(layout).scheme(scheme);
        if options.check().is_ok() {
            check(&model, &options);
            checked += 1;
        }
    }
    assert!(checked >= 4);
}

#[test]
fn several_parts_give_the_same_bytes_in_any_memory() {
    let model = numbered((0..500_000u64).map(u64::to_be_bytes));
    let options = Options::new().layout(Layout::Fixed).scheme(Scheme::Phast);
    let bytes = build(&model, &options.clone().threads(3));
    assert!(bytes == build(model.iter().rev(), &options.threads(1).memory_limit(16 << 20)));
    let table = Table::from_bytes(bytes).unwrap();
    table.verify(Verify::Full).unwrap();
    assert!(table.info().function_bits_per_key() < 1.97, "{:?}", table.info());
}
