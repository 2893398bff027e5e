//! A table in memory, whose route is chosen again as more of its pages pass their CRCs.

use std::marker::PhantomData;
use std::ptr;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32};

use once_cell::race::OnceBox;

use super::batch::{Ring, Turns};
use super::copies::{self, CHECKED, Compiled};
use super::fast::{Fast, given};
use super::reply::Reply;
use super::sieve::{Probe, Sieve, Words};
use super::steps::{self, Asked};
use crate::Result;
use crate::format::{MappedFile, MappedSource, Section, Source};
use crate::layout::hashed::Hashed;
use crate::layout::{Checked, Geometry, Lookup, Steps};
use crate::phf::directory::{PLAIN_SALT, remix};
use crate::phf::{Unvetted, Vetted};
use crate::set_once::SetOnce;

pub(crate) struct MappedTable {
    /// A `&'static Compiled`.
    chosen: AtomicPtr<Compiled>,
    /// Set once the function has passed its CRCs and has been found sound. It points into `file`.
    function: SetOnce<Vetted>,
    /// Whether [`rules_out`](Self::rules_out) can take the fingerprints as they lie.
    can_rule_out: AtomicBool,
    /// It points at `words`, once there are any.
    sieve: Sieve,
    words: OnceBox<Words>,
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
            chosen: ptr::from_ref(&CHECKED).cast_mut().into(),
            function: SetOnce::new(),
            can_rule_out: false.into(),
            sieve: Sieve::default(),
            words: OnceBox::new(),
            chosen_at: file.unchecked().into(),
            unvetted: Unvetted::new(&geometry.function).into(),
            geometry,
            file,
        }
    }

    /// What the table says about a key, by the fastest route that is open.
    #[inline(always)]
    pub(crate) fn lookup(&self, key: &[u8]) -> Result<Lookup<&[u8]>> {
        // SAFETY: it was chosen for this table.
        unsafe { (self.chosen().by_key)(self, key) }.into_result()
    }

    /// The same, for a caller that has hashed the key already.
    #[inline(always)]
    pub(crate) fn reply_by_hash(&self, hash: u64, key: &[u8]) -> Reply<'_> {
        // SAFETY: it was chosen for this table.
        unsafe { (self.chosen().by_hash)(self, key, hash) }
    }

    pub(crate) fn take_turns<'a>(&'a self, ring: &mut Ring<'a, '_>, turns: Turns) {
        self.reconsider();
        // SAFETY: it was chosen for this table.
        unsafe { (self.chosen().turns)(self, ring, turns) }
    }

    #[inline(always)]
    pub(crate) fn sieve(&self) -> &Sieve {
        &self.sieve
    }

    pub(crate) fn sieve_words(&self) -> Option<&Words> {
        self.words.get()
    }

    /// Gives the table a sieve, unless it has one. `make` must insert every stored key.
    pub(crate) fn make_sieve(&self, make: impl FnOnce() -> Result<Words>) -> Result<()> {
        let words = self.words.get_or_try_init(|| make().map(Box::new))?;
        // SAFETY: the words stay in their box for as long as `self` lives.
        unsafe { self.sieve.point_at(words) };
        Ok(())
    }

    /// Whether the sieve or the fingerprints show that the table has no key of `hash`. False if the
    /// fingerprints are damaged.
    #[inline(always)]
    pub(crate) fn rules_out(&self, hash: u64) -> bool {
        if self.sieve.stops(Probe::of(hash)) {
            return true;
        }
        if !self.can_rule_out.load(Acquire) {
            return self.rules_out_with_tests(hash);
        }
        // SAFETY: the flag is set only after the function is. These steps read nothing else but the
        // fingerprints, which lie alike in every layout.
        let fast = unsafe { self.fast::<Hashed, { given::INDEX }>() };
        // Not through the geometry, so that a loop over tables does this once.
        let mixed = remix(hash, PLAIN_SALT);
        matches!(steps::to_slot::<Hashed, _>(&fast, mixed, Asked::AmongOthers), Ok(None))
    }

    #[cold]
    #[inline(never)]
    fn rules_out_with_tests(&self, hash: u64) -> bool {
        self.reconsider();
        matches!(self.checked().may_contain(hash), Ok(false))
    }

    #[inline(always)]
    pub(crate) fn file(&self) -> &MappedFile {
        &self.file
    }

    #[inline(always)]
    pub(super) fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    pub(super) fn function(&self) -> Option<&Vetted> {
        self.function.get()
    }

    #[inline(always)]
    pub(super) fn checked(&self) -> Checked<'_, MappedSource<'_>> {
        Checked { geometry: &self.geometry, source: self.file.source() }
    }

    /// # Safety
    ///
    /// [`copies::given`] must have said `GIVEN` or more of this table.
    #[inline(always)]
    pub(super) unsafe fn fast<L: Steps, const GIVEN: u8>(&self) -> Fast<'_, '_, L, GIVEN> {
        let Self { file, geometry, .. } = self;
        // SAFETY: with a scheme, nothing is given before the function is set.
        let function = L::FACTS.has_scheme.then(|| unsafe { self.function.get_unchecked() });
        Fast { file, geometry, function, only_part: None, window: (0, &[]), layout: PhantomData }
    }

    #[inline(always)]
    fn chosen(&self) -> &'static Compiled {
        // SAFETY: the pointer is only ever set from such a reference.
        unsafe { &*self.chosen.load(Acquire) }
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
        let has_passed = unchecked & Section::Fingerprints.bit() == 0 && self.function().is_some();
        self.can_rule_out.store(has_passed && geometry.has_usual_fingerprints(), Release);
        self.chosen.store(ptr::from_ref(copies::choose(self)).cast_mut(), Release);
    }
}
