//! Read-only tables beneath a storage engine that goes on taking writes.
//!
//! An [`Overlay`] reads an engine's *store*, which is one ordered map, and some [`Frozen`] tables
//! as one map. Writes go to the store. So the entries that no longer change can move into a table,
//! where a get is several times as fast, and every answer stays the same.
//!
//! | feature | the store is | to write, pass |
//! |---|---|---|
//! | `fjall` | a `Keyspace`, or `(&snapshot, &keyspace)` with a snapshot or a transaction | the keyspace or a reference to it |
//! | `redb` | a table of your transaction, with `&[u8]` values, and `&[u8]`, `&str` or `u64` keys | the table or a mutable reference to it |
//! | `sled` | a `Tree` | the tree or a reference to it |
//!
//! For another engine, implement [`OrderedStore`] and [`WritableStore`]. [`freeze`] writes a store
//! as a table, and [`thaw`] writes a table into a store.
//!
//! `docs/overlays.md` has examples for each engine, and shows how to move entries safely.

mod combined;
mod convert;
mod filter;
#[cfg(feature = "fjall")]
mod fjall;
mod frozen;
#[cfg(feature = "redb")]
mod redb;
pub(crate) mod scan;
mod store;
mod value;

pub use combined::Overlay;
pub use convert::{freeze, thaw};
pub use frozen::{DELETED, Frozen};
pub use store::{Bounds, OrderedStore, WritableStore};
pub use value::Value;

#[cfg(feature = "sled")]
pub(crate) use {
    convert::{require_single_values, write_store},
    filter::Filter,
    frozen::decode,
    value::Bytes,
};
