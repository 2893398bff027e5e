//! What an update reports.

use std::fmt;

/// What an [`Update`](super::Update) or [`compact`](super::compact) has done. It displays as a sentence.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Updated {
    /// The name of the new version, or of the newest one if nothing was published.
    pub version: String,
    /// False if there was nothing to change.
    pub is_published: bool,
    /// How many different keys were inserted or deleted, whether or not that changed them.
    pub given: u64,
    /// How many keys had no value before.
    pub added: u64,
    /// How many keys got other values.
    pub changed: u64,
    /// How many keys lost their values.
    pub deleted: u64,
    /// How many keys have a value in that version.
    pub entries: u64,
    /// How many layers it has.
    pub layers: usize,
    /// The size of the tables that were written.
    pub added_bytes: u64,
}

impl fmt::Display for Updated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { version, added, changed, deleted, entries, layers, added_bytes, .. } = self;
        if !self.is_published {
            return write!(
                f,
                "nothing changed, so nothing was published; the version is still {version}"
            );
        }
        write!(f, "published version {version}, with {entries} ")?;
        f.write_str(if *entries == 1 { "entry" } else { "entries" })?;
        if added + changed + deleted > 0 {
            write!(f, " ({added} added, {changed} changed, {deleted} deleted)")?;
        }
        match layers {
            0 => f.write_str(" and no layers"),
            1 => f.write_str(" and 1 layer"),
            _ => write!(f, " and {layers} layers"),
        }?;
        write!(f, "; wrote {added_bytes} bytes")
    }
}
