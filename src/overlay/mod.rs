//! Tables as a read-only tier beneath an ordered store.
