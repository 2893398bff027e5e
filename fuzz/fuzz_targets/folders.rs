//! Mutated journals, manifests and sled logs, with and without correct checksums.
#![no_main]

use stillmap_fuzz::{folders, seeds};

libfuzzer_sys::fuzz_target!(init: seeds::write(folders::seeds), |input: &[u8]| {
    folders::exercise(input);
});
