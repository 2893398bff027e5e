//! Opening whatever lies at a path.
