//! A filter in memory that rules a key out of a table with one read.
//!
//! The fingerprints do the same, but behind the function: they take two reads, one after the other,
//! and four times the instructions. That is most of a lookup's cost in a table that lies over others
//! and seldom has the key. A sieve is a Bloom filter in which all of a key's bits lie in one word. It
//! is made from the keys, so a table has one only after a call that reads them all.

use std::ptr;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

use crate::Result;
use crate::hash::scale;
use crate::phf::directory::{PLAIN_SALT, remix};
use crate::spill::make_room;

/// That is two bytes a key. With three bits each, under 1% of absent keys get through.
const KEYS_IN_A_WORD: u64 = 4;

/// The words of a sieve that every key gets through.
static OPEN: [u64; 2] = [1, u64::MAX];

/// Where a key's bits lie, in a sieve of any size.
#[derive(Clone, Copy)]
pub(crate) struct Probe {
    mixed: u64,
    bits: u64,
}

impl Probe {
    #[inline(always)]
    pub(crate) fn of(hash: u64) -> Self {
        let mixed = remix(hash, PLAIN_SALT);
        let bit = |shift: u32| 1 << ((mixed >> shift) % 64);
        Self { mixed, bits: bit(0) | bit(8) | bit(16) }
    }

    /// The number of the key's word, among `len`.
    #[inline(always)]
    fn word(self, len: u64) -> usize {
        1 + scale(self.mixed, len) as usize
    }
}

/// The number of words that follow, which is never 0, and then those words.
pub(crate) struct Words(Vec<u64>);

impl Words {
    pub(crate) fn with_room_for(keys: u64) -> Result<Self> {
        let (len, mut words) = (keys / KEYS_IN_A_WORD + 1, Vec::new());
        make_room(&mut words, len as usize + 1)?;
        words.push(len);
        words.resize(len as usize + 1, 0);
        Ok(Self(words))
    }

    #[inline]
    pub(crate) fn insert(&mut self, hash: u64) {
        let (probe, len) = (Probe::of(hash), self.0.len() as u64 - 1);
        if let Some(word) = self.0.get_mut(probe.word(len)) {
            *word |= probe.bits;
        }
    }
}

/// Points at some [`Words`]. At first it lets every key through, so a lookup need not ask whether
/// there are any.
pub(crate) struct Sieve(AtomicPtr<u64>);

impl Default for Sieve {
    fn default() -> Self {
        Self(OPEN.as_ptr().cast_mut().into())
    }
}

impl Sieve {
    /// # Safety
    ///
    /// `words` must stay alive and unchanged for as long as this is used.
    pub(crate) unsafe fn point_at(&self, words: &Words) {
        self.0.store(words.0.as_ptr().cast_mut(), Release);
    }

    pub(crate) fn is_open(&self) -> bool {
        ptr::eq(self.0.load(Acquire), OPEN.as_ptr())
    }

    /// Whether the key is surely not among those that were inserted.
    #[inline(always)]
    pub(crate) fn stops(&self, probe: Probe) -> bool {
        let words = self.0.load(Acquire);
        // SAFETY: the words are alive, and the first is the number of those that follow.
        probe.bits & !unsafe { *words.add(probe.word(*words)) } != 0
    }
}

#[test]
fn it_stops_nearly_all_other_keys_and_none_of_its_own() {
    let hash = |number: u64| crate::hash::key_hash(&number.to_be_bytes());
    for count in [0, 1, 50_000] {
        let (mut words, sieve) = (Words::with_room_for(count).unwrap(), Sieve::default());
        assert!(!sieve.stops(Probe::of(hash(count))));
        (0..count).for_each(|number| words.insert(hash(number)));
        // SAFETY: the words outlive the loop's last line.
        unsafe { sieve.point_at(&words) };
        let passes = |number: &u64| !sieve.stops(Probe::of(hash(*number)));
        assert_eq!((0..count).filter(passes).count() as u64, count);
        assert!((count..count + 100_000).filter(passes).count() < 1000);
    }
}
