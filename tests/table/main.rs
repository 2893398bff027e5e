//! One suite, run over every layout, scheme and reader, with a `BTreeMap` as the judge.

mod binned;
mod building;
mod cancelling;
mod diffs;
mod fixed_view;
mod hashed;
mod integers;
mod keys;
mod large;
mod lookups;
mod map;
mod merges;
mod model;
mod opening;
mod optimize;
mod options;
mod order;
mod phast;
mod prefixes;
mod reads;
#[allow(dead_code, reason = "only the key hash is needed here")]
#[path = "../format/spec.rs"]
mod spec;
mod stacks;
#[path = "../faults/thinning.rs"]
mod thinning;
mod tokens;
mod types;
mod values;
