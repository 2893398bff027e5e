//! Arbitrary entries and options: built, stacked, merged, and compared with a `BTreeMap`.
#![no_main]

use arbitrary::Unstructured;
use stillmap_fuzz::{model, seeds};

libfuzzer_sys::fuzz_target!(init: seeds::write(model::seeds), |input: &[u8]| {
    model::exercise(&mut Unstructured::new(input)).expect("an input that runs out gives zeros");
});
