//! Several sorted sequences as one.
