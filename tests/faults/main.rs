//! What stillmap promises when things go wrong: damage, forgery, failing sinks, crashes and races.

mod child;
mod craft;
mod crafted;
mod damage;
mod damaged_rows;
mod damaged_values;
mod memory;
mod publishing;
mod races;
mod replacing;
mod salvage;
mod sample;
mod sinks;
mod thinning;
mod variant;
mod warmed;
