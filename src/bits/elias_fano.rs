//! Elias-Fano coding of ascending integers.
