//! Shows `fuzz/coverage` which errors the inputs cause. The seeds are sound, so an error from a
//! decoder proves that the fuzzer has got past the checksums to it.

use std::sync::LazyLock;

use stillmap::Result;

static IS_SHOWN: LazyLock<bool> =
    LazyLock::new(|| std::env::var_os("STILLMAP_SHOW_ERRORS").is_some());

/// Prints the error, if there is one and `STILLMAP_SHOW_ERRORS` is set.
pub fn noted<T>(result: Result<T>) -> Result<T> {
    result.inspect_err(|error| {
        if *IS_SHOWN {
            eprintln!("{error}");
        }
    })
}
