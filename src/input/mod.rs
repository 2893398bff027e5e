//! Entries from files and Arrow streams.
