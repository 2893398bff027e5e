//! One suite, run over every layout, scheme and reader, with a `BTreeMap` as the judge.

mod building;
mod keys;
mod large;
mod lookups;
mod model;
mod opening;
mod order;
mod reads;
mod stacks;
