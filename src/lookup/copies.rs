//! The compiled copies of a lookup, and the choice of one for a table in memory.

use super::batch::{self, Ring, Turns};
use super::fast::{GaveUp, given};
use super::steps::{self, Asked};
use super::{MappedTable, Reply};
use crate::format::Section;
use crate::hash::key_hash;
use crate::layout::compare::LONGEST;
use crate::layout::hashed::Hashed;
use crate::layout::keys::{Keys, Prefixed, Whole};
use crate::layout::sorted::Sorted;
use crate::layout::token_keys::{self, Tokens};
use crate::layout::{Layout, Lookup, Steps, WithSteps, with_layout};

/// The ways into one route. They may be called only on a table for which it has been chosen.
pub(super) struct Compiled {
    pub by_key: for<'a> unsafe fn(&'a MappedTable, &[u8]) -> Reply<'a>,
    /// For a caller that has hashed the key already.
    pub by_hash: for<'a> unsafe fn(&'a MappedTable, &[u8], u64) -> Reply<'a>,
    pub turns: for<'a> unsafe fn(&'a MappedTable, &mut Ring<'a, '_>, Turns),
}

pub(super) static CHECKED: Compiled =
    Compiled { by_key: checked_by_key, by_hash: checked_by_hash, turns: checked_turns };

/// The copy that leaves out the most tests that the table no longer needs.
pub(super) fn choose(table: &MappedTable) -> &'static Compiled {
    if table.geometry().has_key_tokens() {
        return match table.geometry().layout {
            Layout::Hashed => choose_for_tokens::<Hashed<Tokens<Whole>>>(table),
            Layout::Compact => choose_for_tokens::<Sorted<Tokens<Prefixed>>>(table),
            _ => &CHECKED,
        };
    }
    with_layout!(table.geometry().layout, L => {
        if const { !L::FACTS.has_fast_route } {
            return &CHECKED;
        }
        match given::<L>(table) {
            None => &CHECKED,
            Some(given::FUNCTION) => Compile::<{ given::FUNCTION }>.call::<L>(),
            Some(given::INDEX) => L::narrow(table.geometry(), Compile::<{ given::INDEX }>),
            Some(_) => L::narrow(table.geometry(), Compile::<{ given::RECORDS }>),
        }
    })
}

/// Token keys have fewer copies, since their tests of pages are a small part of a lookup.
fn choose_for_tokens<L: Steps>(table: &MappedTable) -> &'static Compiled {
    match given::<L>(table) {
        None => &CHECKED,
        Some(given::RECORDS) => Compile::<{ given::RECORDS }>.call::<L>(),
        Some(_) => Compile::<{ given::FUNCTION }>.call::<L>(),
    }
}

/// The most that the fast route can take for granted in a table, if it is open at all.
pub(super) fn given<L: Steps>(table: &MappedTable) -> Option<u8> {
    let has_passed = |sections| table.file().unchecked() & Section::set_of(sections) == 0;
    let is_open = match L::FACTS.has_scheme {
        true => table.function().is_some(),
        false => table.geometry().keys > 0,
    };
    is_open.then_some(())?;
    let has_tokens = table.geometry().has_key_tokens();
    if has_tokens != L::Keys::ARE_TOKENS || has_tokens && !token_keys::is_vetted(table.file()) {
        return None;
    }
    Some(match table.geometry().is_usual && has_passed(L::FACTS.index) {
        false => given::FUNCTION,
        true if has_passed(&[Section::Records]) => given::RECORDS,
        true => given::INDEX,
    })
}

struct Compile<const GIVEN: u8>;

impl<const GIVEN: u8> WithSteps for Compile<GIVEN> {
    type Output = &'static Compiled;

    fn call<L: Steps>(self) -> &'static Compiled {
        // Keys of a known, small length gain nothing from wider registers.
        #[cfg(target_arch = "x86_64")]
        if const { L::KEY_LEN.is_none() } && crate::cpu::is_modern() {
            use modern::{by_hash, by_key, turns};
            return &Compiled {
                by_key: by_key::<L, GIVEN>,
                by_hash: by_hash::<L, GIVEN>,
                turns: turns::<L, GIVEN>,
            };
        }
        portable::<L, GIVEN>()
    }
}

pub(super) fn portable<L: Steps, const GIVEN: u8>() -> &'static Compiled {
    &Compiled { by_key: by_key::<L, GIVEN>, by_hash: by_hash::<L, GIVEN>, turns: turns::<L, GIVEN> }
}

/// The same three functions, compiled for a CPU with BMI and AVX2.
#[cfg(target_arch = "x86_64")]
mod modern {
    use super::{MappedTable, Reply, Ring, Steps, Turns};

    #[target_feature(enable = "bmi1,bmi2,avx2")]
    pub unsafe fn by_key<'a, L: Steps, const GIVEN: u8>(
        table: &'a MappedTable,
        key: &[u8],
    ) -> Reply<'a> {
        // SAFETY: the caller's promise is the same.
        unsafe { super::by_key::<L, GIVEN>(table, key) }
    }

    #[target_feature(enable = "bmi1,bmi2,avx2")]
    pub unsafe fn by_hash<'a, L: Steps, const GIVEN: u8>(
        table: &'a MappedTable,
        key: &[u8],
        hash: u64,
    ) -> Reply<'a> {
        // SAFETY: the caller's promise is the same.
        unsafe { super::by_hash::<L, GIVEN>(table, key, hash) }
    }

    #[target_feature(enable = "bmi1,bmi2,avx2")]
    pub unsafe fn turns<'a, L: Steps, const GIVEN: u8>(
        table: &'a MappedTable,
        ring: &mut Ring<'a, '_>,
        turns: Turns,
    ) {
        // SAFETY: the caller's promise is the same.
        unsafe { super::turns::<L, GIVEN>(table, ring, turns) }
    }
}

/// Whether a key can be hashed and compared with no call.
#[inline(always)]
fn is_short<L: Steps>(key: &[u8]) -> bool {
    L::KEY_LEN.map_or((1..=LONGEST).contains(&key.len()), |len| key.len() == len)
}

#[inline(always)]
unsafe fn by_key<'a, L: Steps, const GIVEN: u8>(table: &'a MappedTable, key: &[u8]) -> Reply<'a> {
    if !is_short::<L>(key) {
        return checked_by_key(table, key);
    }
    // SAFETY: the caller's promise is the same.
    unsafe { by_hash::<L, GIVEN>(table, key, key_hash(key)) }
}

#[inline(always)]
unsafe fn by_hash<'a, L: Steps, const GIVEN: u8>(
    table: &'a MappedTable,
    key: &[u8],
    hash: u64,
) -> Reply<'a> {
    if !is_short::<L>(key) {
        return checked_by_hash(table, key, hash);
    }
    // SAFETY: this copy was chosen for the table, and a route that has been open stays so.
    let fast = unsafe { table.fast::<L, GIVEN>() };
    let slot = match steps::to_slot::<L, _>(&fast, steps::mix(&fast, hash), Asked::Alone) {
        Ok(Some(slot)) => slot,
        Ok(None) => {
            // Not that misses are rare: this keeps their instructions off the path of a hit.
            std::hint::cold_path();
            return Reply::new(Ok(Lookup::Unknown));
        }
        // By the key, so that the hash need not be kept in a register.
        Err(GaveUp) => return checked_by_key(table, key),
    };
    match steps::to_answer::<L, _>(&fast, slot, key) {
        Ok(answer) => Reply::new(Ok(answer)),
        Err(GaveUp) => checked_from_slot(table, key, slot),
    }
}

#[inline(always)]
unsafe fn turns<'a, L: Steps, const GIVEN: u8>(
    table: &'a MappedTable,
    ring: &mut Ring<'a, '_>,
    turns: Turns,
) {
    // SAFETY: this copy was chosen for the table, and a route that has been open stays so.
    batch::run::<L, _>(table, &unsafe { table.fast::<L, GIVEN>() }, ring, turns);
}

#[cold]
#[inline(never)]
fn checked_by_key<'a>(table: &'a MappedTable, key: &[u8]) -> Reply<'a> {
    checked_by_hash(table, key, key_hash(key))
}

#[cold]
#[inline(never)]
fn checked_by_hash<'a>(table: &'a MappedTable, key: &[u8], hash: u64) -> Reply<'a> {
    let answer = table.checked().lookup(hash, key, Asked::Alone);
    table.reconsider();
    Reply::new(answer)
}

/// Takes over from the fast route, which has found the slot.
#[cold]
#[inline(never)]
fn checked_from_slot<'a>(table: &'a MappedTable, key: &[u8], slot: u64) -> Reply<'a> {
    let answer = table.checked().lookup_from(slot, key);
    table.reconsider();
    Reply::new(answer)
}

fn checked_turns<'a>(table: &'a MappedTable, ring: &mut Ring<'a, '_>, turns: Turns) {
    with_layout!(table.geometry().layout, L => batch::run::<L, _>(table, &table.checked(), ring, turns));
}
