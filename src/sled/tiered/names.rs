//! The names of a tiered tree's files.

pub(super) const MANIFEST: &str = "manifest";
pub(super) const LOCK: &str = "lock";

/// Numbers stay below this, so that counting on from one cannot overflow.
pub(super) const ID_LIMIT: u64 = 1 << 63;

/// The prefix keeps a user's file that is named by a date from counting as a leftover.
pub(super) fn table_name(id: u64) -> String {
    format!("table-{id:08}.smap")
}

pub(super) fn journal_name(id: u64) -> String {
    format!("journal-{id:08}.smj")
}

/// Where a manifest of version 1 has recent writes.
pub(super) fn database_name(id: u64) -> String {
    format!("delta-{id:08}.sled")
}

/// The name of a manifest until it is renamed into place.
pub(super) fn draft_name(attempt: u64) -> String {
    format!(".{MANIFEST}.{attempt}.tmp")
}

/// The number in `name`, if a tiered tree would give that name to one of its files.
pub(super) fn number(name: &str) -> Option<u64> {
    let id = name.split(['-', '.']).nth(1)?.parse().ok()?;
    let is_ours = [table_name, journal_name, database_name].iter().any(|named| named(id) == name);
    (id < ID_LIMIT && is_ours).then_some(id)
}

pub(super) fn is_journal(name: &str) -> bool {
    number(name).is_some_and(|id| name == journal_name(id))
}

/// Whether this is a file on its way to becoming one of the tree's.
pub(super) fn is_temporary(name: &str) -> bool {
    let inner = name.strip_prefix('.').and_then(|name| name.strip_suffix(".tmp"));
    (inner.and_then(|inner| inner.rsplit_once('.')))
        .is_some_and(|(target, _)| target == MANIFEST || number(target).is_some())
}
