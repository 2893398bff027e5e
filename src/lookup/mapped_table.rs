//! A table in memory, and the choice of its route as more of its pages pass their CRCs.

use std::marker::PhantomData;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32};

use super::fast::{Fast, GaveUp, given};
use super::reply::Reply;
use super::steps::{self, Asked};
use crate::Result;
use crate::format::{MappedFile, MappedSource, Section, Source};
use crate::hash::key_hash;
use crate::layout::compare::LONGEST;
use crate::layout::{Checked, Geometry, Lookup, Steps, with_layout};
use crate::phf::directory::{PLAIN_SALT, remix};
use crate::phf::{Unvetted, Vetted};
use crate::set_once::SetOnce;

/// A whole lookup, compiled for one kind of table and one kind of CPU. It may be called only on a
/// table for which it has been chosen.
pub(super) type Compiled<H> = for<'a> unsafe fn(&'a MappedTable, &[u8], H) -> Reply<'a>;

/// What the caller knows of the key's hash: all of it as a `u64`, or nothing as `()`.
pub(super) trait KnownHash: Copy {
    fn of(self, key: &[u8]) -> u64;
}

impl KnownHash for u64 {
    #[inline(always)]
    fn of(self, _: &[u8]) -> u64 {
        self
    }
}

impl KnownHash for () {
    #[inline(always)]
    fn of(self, key: &[u8]) -> u64 {
        key_hash(key)
    }
}

/// The [`Compiled`] that has been chosen for a table.
struct Chosen<H>(AtomicPtr<()>, PhantomData<Compiled<H>>);

impl<H: KnownHash> Chosen<H> {
    fn checked() -> Self {
        Self(AtomicPtr::new(checked_lookup as Compiled<H> as *mut ()), PhantomData)
    }

    fn choose(&self, table: &MappedTable) {
        let compiled = with_layout!(table.geometry.layout, L => table
            .compile::<L, H, { given::RECORDS }>()
            .or_else(|| table.compile::<L, H, { given::INDEX }>())
            .or_else(|| table.compile::<L, H, { given::FUNCTION }>()));
        self.0.store(compiled.unwrap_or(checked_lookup) as *mut (), Release);
    }

    #[inline(always)]
    fn get(&self) -> Compiled<H> {
        // SAFETY: the pointer is only ever set to a function of this type.
        unsafe { std::mem::transmute::<*mut (), Compiled<H>>(self.0.load(Acquire)) }
    }
}

pub(crate) struct MappedTable {
    by_key: Chosen<()>,
    by_hash: Chosen<u64>,
    /// Set once the function has passed its CRCs and has been found sound. It points into `file`.
    function: SetOnce<Vetted>,
    /// Whether [`rules_out`](Self::rules_out) can take the fingerprints as they lie.
    can_rule_out: AtomicBool,
    geometry: Geometry,
    file: MappedFile,
    /// The sections that were unchecked when the route was chosen.
    chosen_at: AtomicU32,
    /// Held while choosing. A thread that finds it held goes on without, so no lookup ever waits.
    unvetted: Mutex<Option<Unvetted>>,
}

impl MappedTable {
    pub(crate) fn new(file: MappedFile, geometry: Geometry) -> Self {
        Self {
            by_key: Chosen::checked(),
            by_hash: Chosen::checked(),
            function: SetOnce::new(),
            can_rule_out: false.into(),
            chosen_at: file.unchecked().into(),
            unvetted: Unvetted::new(&geometry.function).into(),
            geometry,
            file,
        }
    }

    #[inline(always)]
    pub(crate) fn file(&self) -> &MappedFile {
        &self.file
    }

    /// What the table says about a key, by the fastest route that is open.
    #[inline(always)]
    pub(crate) fn lookup(&self, key: &[u8]) -> Result<Lookup<&[u8]>> {
        // SAFETY: it was chosen for this table.
        unsafe { self.by_key.get()(self, key, ()) }.into_result()
    }

    /// The same, for a caller that has hashed the key already.
    #[inline(always)]
    pub(crate) fn lookup_by_hash(&self, hash: u64, key: &[u8]) -> Result<Lookup<&[u8]>> {
        self.reply_by_hash(hash, key).into_result()
    }

    #[inline(always)]
    pub(crate) fn reply_by_hash(&self, hash: u64, key: &[u8]) -> Reply<'_> {
        // SAFETY: it was chosen for this table.
        unsafe { self.by_hash.get()(self, key, hash) }
    }

    /// Whether the fingerprints show that the table has no key of `hash`. False if they are damaged.
    #[inline(always)]
    pub(crate) fn rules_out(&self, hash: u64) -> bool {
        if !self.can_rule_out.load(Acquire) {
            return self.rules_out_with_tests(hash);
        }
        // Not through the geometry, so that a loop over tables does this once.
        let mixed = remix(hash, PLAIN_SALT);
        // SAFETY: the flag is set only after the function is.
        let slot = unsafe { self.function.get_unchecked() }.bucket(mixed).index();
        let stored = self.file.ahead_of_check(Section::Fingerprints, slot, 1);
        stored.is_some_and(|stored| stored != [mixed as u8])
    }

    #[cold]
    #[inline(never)]
    fn rules_out_with_tests(&self, hash: u64) -> bool {
        self.reconsider();
        matches!(self.checked().may_contain(hash), Ok(false))
    }

    #[inline(always)]
    pub(super) fn checked(&self) -> Checked<'_, MappedSource<'_>> {
        Checked { geometry: &self.geometry, source: self.file.source() }
    }

    /// The fast route, if it is open. `L` must be the table's layout.
    #[inline(always)]
    pub(super) fn fast<L: Steps, const GIVEN: u8>(&self) -> Option<Fast<'_, L, GIVEN>> {
        let records = if GIVEN == given::RECORDS { Section::Records.bit() } else { 0 };
        let has_passed = self.file.unchecked() & (Section::set_of(L::FACTS.index) | records) == 0;
        let is_open = GIVEN == given::FUNCTION || has_passed && self.geometry.is_usual();
        let function = self.function.get().filter(|_| is_open && !L::FACTS.has_bins)?;
        Some(self.fast_with(function))
    }

    #[inline(always)]
    fn fast_with<'a, L, const GIVEN: u8, const KEY_LEN: usize>(
        &'a self,
        function: &'a Vetted,
    ) -> Fast<'a, L, GIVEN, KEY_LEN> {
        let Self { file, geometry, .. } = self;
        Fast { file, geometry, function, window: (0, &[]), layout: PhantomData }
    }

    /// Chooses the route again, if a whole section has passed since the last time.
    #[inline(always)]
    pub(crate) fn reconsider(&self) {
        if self.chosen_at.load(Relaxed) != self.file.unchecked() {
            self.choose();
        }
    }

    #[cold]
    fn choose(&self) {
        let Ok(mut unvetted) = self.unvetted.try_lock() else { return };
        let (geometry, source) = (&self.geometry, self.file.source());
        let len = |section| source.container().section_len(section);
        if self.file.unchecked() & Section::Function.bit() == 0
            && let Ok(bytes) = source.whole(Section::Function)
            // SAFETY: the bytes are those of `self.file`, which lives as long as `self.function`.
            && let Some(function) = unvetted.take().and_then(|it| unsafe { it.vet(&geometry.function, bytes) })
        {
            // SAFETY: `unvetted` gives a function only once.
            unsafe { self.function.set(function) };
            for &section in geometry.layout.facts().index.iter().chain([&Section::Fingerprints]) {
                // A last page of nothing but slack is one that no lookup would ever check. If it is
                // damaged, lookups that do not touch it must still succeed.
                let _ = source.read(section, len(section).saturating_sub(1), len(section).min(1));
            }
        }
        let unchecked = self.file.unchecked();
        self.chosen_at.store(unchecked, Relaxed);
        let has_passed =
            unchecked & Section::Fingerprints.bit() == 0 && self.function.get().is_some();
        self.can_rule_out.store(has_passed && geometry.has_usual_fingerprints(), Release);
        self.by_key.choose(self);
        self.by_hash.choose(self);
    }

    /// In `fixed`: the width of the keys, unless padding follows them.
    #[inline(always)]
    pub(super) fn plain_key_width(&self) -> Option<u32> {
        let Geometry { key_width, value_offset, .. } = self.geometry;
        (value_offset == u64::from(key_width)).then_some(key_width)
    }

    /// A copy of the fast route for this table, if it is open.
    pub(super) fn compile<L: Steps, H: KnownHash, const GIVEN: u8>(&self) -> Option<Compiled<H>> {
        if const { L::FACTS.has_bins } {
            return None;
        }
        self.fast::<L, GIVEN>()?;
        if const { L::FACTS.has_widths && GIVEN != given::FUNCTION } {
            // The widths of integers and of UUIDs, which then need no branch on a length.
            match self.plain_key_width() {
                Some(4) => return Some(for_cpu::<L, H, GIVEN, 4>()),
                Some(8) => return Some(for_cpu::<L, H, GIVEN, 8>()),
                Some(16) => return Some(for_cpu::<L, H, GIVEN, 16>()),
                _ => {}
            }
        }
        Some(for_cpu::<L, H, GIVEN, ANY_LEN>())
    }
}

/// As the `KEY_LEN` of a copy of the fast route: it takes keys of 1 to [`LONGEST`] bytes.
pub(super) const ANY_LEN: usize = 0;

fn for_cpu<L: Steps, H: KnownHash, const GIVEN: u8, const KEY_LEN: usize>() -> Compiled<H> {
    #[cfg(target_arch = "x86_64")]
    if crate::cpu::is_modern() {
        #[target_feature(enable = "bmi1,bmi2,avx2")]
        unsafe fn modern<'a, L: Steps, H: KnownHash, const GIVEN: u8, const KEY_LEN: usize>(
            table: &'a MappedTable,
            key: &[u8],
            hash: H,
        ) -> Reply<'a> {
            // SAFETY: the caller's promise is the same.
            unsafe { fast_lookup::<L, H, GIVEN, KEY_LEN>(table, key, hash) }
        }
        return modern::<L, H, GIVEN, KEY_LEN>;
    }
    fast_lookup::<L, H, GIVEN, KEY_LEN>
}

/// # Safety
///
/// [`MappedTable::fast`] must have given this route for this table.
#[inline(always)]
pub(super) unsafe fn fast_lookup<
    'a,
    L: Steps,
    H: KnownHash,
    const GIVEN: u8,
    const KEY_LEN: usize,
>(
    table: &'a MappedTable,
    key: &[u8],
    hash: H,
) -> Reply<'a> {
    if if KEY_LEN == ANY_LEN { !(1..=LONGEST).contains(&key.len()) } else { key.len() != KEY_LEN } {
        return checked_lookup(table, key, hash);
    }
    // SAFETY: a route that has been open stays so, and it had the function.
    let fast = table.fast_with::<L, GIVEN, KEY_LEN>(unsafe { table.function.get_unchecked() });
    let slot = match steps::to_slot::<L, _>(&fast, hash.of(key), Asked::Alone) {
        Ok(Some(slot)) => slot,
        Ok(None) => {
            // Not that misses are rare: this keeps their instructions off the path of a hit.
            std::hint::cold_path();
            return Reply::new(Ok(Lookup::Unknown));
        }
        Err(GaveUp) => return checked_lookup(table, key, hash),
    };
    match steps::to_answer::<L, _>(&fast, slot, key) {
        Ok(answer) => Reply::new(Ok(answer)),
        Err(GaveUp) => checked_answer::<L>(table, key, slot),
    }
}

#[cold]
#[inline(never)]
fn checked_lookup<'a, H: KnownHash>(table: &'a MappedTable, key: &[u8], hash: H) -> Reply<'a> {
    let answer = table.checked().lookup(hash.of(key), key, Asked::Alone);
    table.reconsider();
    Reply::new(answer)
}

/// Takes over from the fast route, which has found the slot.
#[cold]
#[inline(never)]
fn checked_answer<'a, L: Steps>(table: &'a MappedTable, key: &[u8], slot: u64) -> Reply<'a> {
    let answer = steps::to_answer::<L, _>(&table.checked(), slot, key);
    table.reconsider();
    Reply::new(answer)
}
