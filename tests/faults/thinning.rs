//! Shorter sweeps, for runs under an emulator.

/// A long sweep tries one case in this many. It is 1 unless `STILLMAP_TEST_THINNING` is set.
pub fn thinning() -> usize {
    std::env::var("STILLMAP_TEST_THINNING").map_or(1, |text| text.parse().unwrap())
}
