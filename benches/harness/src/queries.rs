//! Seeded queries, with the answers that the set itself gives.

use std::ops::Range;
use std::thread;

use anyhow::{Result, anyhow, ensure};
use fastrand::Rng;

use crate::{Clock, Keys, Pattern, Set, Store, Strings, scramble};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mix {
    /// Keys of the set, uniformly.
    Hits,
    /// Absent keys that look like present ones.
    Misses,
    /// Keys of the set, the one of rank r about in proportion to 1/r.
    Skewed,
}

pub struct Queries {
    pub keys: Strings,
    digests: Vec<u64>,
    pattern: Pattern,
    is_ints: bool,
}

impl Queries {
    pub fn draw(set: &Set, mix: Mix, pattern: Pattern, count: usize, seed: u64) -> Self {
        let mut rng = Rng::with_seed(seed);
        let len = set.len() as u64;
        let (mut keys, mut digests) = (Strings::default(), Vec::with_capacity(count));
        let mut absent = Vec::new();
        for _ in 0..count {
            let index = match mix {
                Mix::Hits | Mix::Misses => rng.u64(..len),
                Mix::Skewed => scramble((len as f64).powf(rng.f64()) as u64) % len,
            } as usize;
            if mix != Mix::Misses {
                keys.push(set.keys.get(index));
                digests.push(pattern.digest(set.values.get(index)));
                continue;
            }
            if set.is_sequential {
                keys.push(&(len + index as u64).to_be_bytes());
            } else if set.is_ints {
                keys.push(&scramble(rng.u64(1 << 63..)).to_be_bytes());
            } else {
                // No key of a TSV file holds a tab.
                set.keys.get(index).clone_into(&mut absent);
                absent.pop();
                absent.push(b'\t');
                keys.push(&absent);
            }
            digests.push(0);
        }
        Self { keys, digests, pattern, is_ints: set.is_ints }
    }

    /// Asks all the queries, untimed, and checks the answers.
    pub fn ask(&self, store: &dyn Store) -> Result<()> {
        self.time(store, 0..self.digests.len(), 1, &mut Clock::default())
    }

    /// Times the queries in `range`, shared among `threads`, and checks the answers.
    pub fn time(
        &self,
        store: &dyn Store,
        range: Range<usize>,
        threads: usize,
        clock: &mut Clock,
    ) -> Result<()> {
        let share = range.len().div_ceil(threads);
        let slices: Vec<&[u8]>;
        let shares: Vec<Keys<'_>> = if self.is_ints {
            let ints = self.keys.concatenated().as_chunks().0;
            ints[range.clone()].chunks(share).map(Keys::Ints).collect()
        } else {
            slices = range.clone().map(|index| self.keys.get(index)).collect();
            slices.chunks(share).map(Keys::Bytes).collect()
        };
        let sum = clock.time(range.len(), || match shares[..] {
            [keys] => store.sum(keys, self.pattern),
            _ => sum_in_parallel(store, &shares, self.pattern),
        })?;
        self.check(range, sum)
    }

    /// Checks the sum of the digests of the answers to the queries in `range`.
    pub fn check(&self, range: Range<usize>, sum: u64) -> Result<()> {
        let expected = self.digests[range].iter().fold(0u64, |sum, &one| sum.wrapping_add(one));
        ensure!(sum == expected, "wrong answers: their digests add up to {sum}, not {expected}");
        Ok(())
    }
}

fn sum_in_parallel(store: &dyn Store, shares: &[Keys<'_>], pattern: Pattern) -> Result<u64> {
    thread::scope(|scope| {
        let workers: Vec<_> =
            shares.iter().map(|&keys| scope.spawn(move || store.sum(keys, pattern))).collect();
        workers.into_iter().try_fold(0u64, |sum, worker| {
            Ok(sum.wrapping_add(worker.join().map_err(|_| anyhow!("a lookup panicked"))??))
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Get;

    /// Gives a wrong middle byte for one key, or a value for absent keys.
    struct Faulty<'a> {
        set: &'a Set,
        wrong: Option<usize>,
        absent: Option<&'static [u8]>,
    }

    impl Get for Faulty<'_> {
        fn get(&self, key: &[u8], read: impl FnOnce(&[u8]) -> u64) -> Result<u64> {
            let Some(index) = self.set.keys.iter().position(|other| other == key) else {
                return Ok(self.absent.map_or(0, read));
            };
            let mut value = self.set.values.get(index).to_vec();
            value[4] ^= u8::from(self.wrong == Some(index));
            Ok(read(&value))
        }
    }

    #[test]
    fn only_right_answers_pass() {
        let set = &Set::ints(20);
        let ask = |mix, pattern, wrong, absent| {
            Queries::draw(set, mix, pattern, 500, 1).ask(&Faulty { set, wrong, absent })
        };
        for pattern in [Pattern::Independent, Pattern::Chained, Pattern::Whole] {
            for mix in [Mix::Hits, Mix::Misses, Mix::Skewed] {
                assert!(ask(mix, pattern, None, None).is_ok());
            }
            assert!(ask(Mix::Misses, pattern, None, Some(b"")).is_err());
        }
        assert!(ask(Mix::Hits, Pattern::Whole, Some(7), None).is_err());
    }
}
