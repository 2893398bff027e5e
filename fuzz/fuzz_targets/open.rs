//! Arbitrary bytes into open and every read.
#![no_main]

use stillmap_fuzz::{reads, seeds};

libfuzzer_sys::fuzz_target!(init: seeds::write(seeds::tables), |bytes: &[u8]| {
    reads::exercise(bytes);
});
