//! Mutated tables with correct checksums, so that the mutations reach the decoders.
//!
//! An input that ends as a table does is corrected in place, which exposes the header and the
//! section directory. Any other is taken for the loose form.
#![no_main]

use stillmap_fuzz::{craft, loose, reads, seeds};

fn seeds() -> Vec<Vec<u8>> {
    let tables = [seeds::tables(), seeds::shortened_tables()].concat();
    let whole = tables.iter().step_by(10).cloned();
    tables.iter().map(|table| loose::encode(table)).chain(whole).collect()
}

libfuzzer_sys::fuzz_target!(init: seeds::write(seeds), |input: &[u8]| {
    let file = if input.ends_with(craft::END_MAGIC) {
        let mut file = input.to_vec();
        craft::reseal(&mut file).map(|()| file)
    } else {
        loose::decode(input)
    };
    if let Some(file) = file {
        reads::exercise(&file);
    }
});
