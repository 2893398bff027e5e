//! Timing entrants in interleaved rounds.
//!
//! divan runs the loop of samples. It only prints its figures, and would finish one entrant before
//! it starts the next, so a race is a single divan benchmark whose samples go to the entrants in
//! turn, and each sample reads the clock itself.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd, OwnedFd, RawFd};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use divan::{Bencher, Divan};

/// Takes the time of the part of a sample that counts.
#[derive(Default)]
pub struct Clock {
    elapsed: Duration,
    items: usize,
}

impl Clock {
    /// Adds `work`, which handles `items` things, to the sample.
    pub fn time<T>(&mut self, items: usize, work: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let output = divan::black_box(work());
        self.elapsed += start.elapsed();
        self.items += items;
        output
    }
}

type Sample<'a, I> = Box<dyn FnMut(&I, &mut Clock) -> Result<()> + 'a>;

/// Entrants that each take one sample a round, on the round's input `I`.
pub struct Race<'a, I> {
    entrants: Vec<(String, Sample<'a, I>)>,
}

impl<I> Default for Race<'_, I> {
    fn default() -> Self {
        Self { entrants: Vec::new() }
    }
}

impl<'a, I> Race<'a, I> {
    pub fn enter(&mut self, name: &str, sample: impl FnMut(&I, &mut Clock) -> Result<()> + 'a) {
        self.entrants.push((name.to_owned(), Box::new(sample)));
    }

    /// Runs `rounds` rounds, each on the input that `draw` makes from its number, and each
    /// starting one entrant later than the last.
    pub fn run(mut self, rounds: usize, mut draw: impl FnMut(u64) -> I) -> Result<Times> {
        let count = self.entrants.len();
        let mut samples = vec![Vec::new(); count];
        let mut input = None;
        let mut step = |number: usize| {
            let (round, turn) = (number / count, number % count);
            if turn == 0 {
                input = None;
            }
            let input = input.get_or_insert_with(|| draw(round as u64));
            let entrant = (round + turn) % count;
            let (name, sample) = &mut self.entrants[entrant];
            let mut clock = Clock::default();
            sample(input, &mut clock).with_context(|| name.clone())?;
            samples[entrant].push(clock.elapsed.as_nanos() as f64 / clock.items as f64);
            Ok(())
        };
        sample_with_divan(rounds * count, &mut step)?;
        samples.iter_mut().for_each(|samples| samples.sort_by(f64::total_cmp));
        Ok(Times(self.entrants.into_iter().map(|(name, _)| name).zip(samples).collect()))
    }
}

/// Each entrant's samples in ascending order, in nanoseconds an item.
pub struct Times(Vec<(String, Vec<f64>)>);

impl Times {
    /// The median, if `name` took part.
    pub fn get(&self, name: &str) -> Option<f64> {
        self.quantile(name, 0.5)
    }

    /// Half the interquartile range over the median, if there were enough rounds to tell.
    pub fn spread(&self, name: &str) -> Option<f64> {
        self.samples(name).filter(|samples| samples.len() >= 3)?;
        Some((self.quantile(name, 0.75)? - self.quantile(name, 0.25)?) / 2.0 / self.get(name)?)
    }

    /// The time of `name` over the least among those `others` that took part.
    pub fn time_ratio(&self, name: &str, others: &[&str]) -> Option<f64> {
        let best = others.iter().filter_map(|other| self.get(other)).min_by(f64::total_cmp);
        Some(self.get(name)? / best?)
    }

    /// The rate of `name` over the highest among those `others` that took part.
    pub fn rate_ratio(&self, name: &str, others: &[&str]) -> Option<f64> {
        self.time_ratio(name, others).map(f64::recip)
    }

    fn samples(&self, name: &str) -> Option<&[f64]> {
        self.0.iter().find(|(other, _)| other == name).map(|(_, samples)| samples.as_slice())
    }

    fn quantile(&self, name: &str, quantile: f64) -> Option<f64> {
        let samples = self.samples(name)?;
        let at = samples.len().checked_sub(1)? as f64 * quantile;
        let (below, above) = (samples[at.floor() as usize], samples[at.ceil() as usize]);
        Some(below + (above - below) * at.fract())
    }
}

type Body<'a> = &'a mut dyn FnMut(Bencher<'_, '_>);

thread_local! {
    /// The running race's [`Body`]: divan's benchmarks are plain functions and capture nothing.
    static BODY: Cell<Option<*mut ()>> = const { Cell::new(None) };
}

#[divan::bench]
fn current_race(bencher: Bencher<'_, '_>) {
    if let Some(body) = BODY.take() {
        // SAFETY: `sample_with_divan` set the pointer on this thread and is still on the stack. It
        // does not use the body meanwhile, and `take` hands the pointer out once.
        unsafe { (*body.cast::<Body<'_>>())(bencher) }
    }
}

/// Has divan call `step` with each number below `samples`, up to the first error.
fn sample_with_divan(samples: usize, step: &mut dyn FnMut(usize) -> Result<()>) -> Result<()> {
    let divan = Divan::default().sample_size(1).sample_count(u32::try_from(samples)?);
    io::stdout().flush()?;
    // divan's own table would mix the entrants. Only its preamble is kept from standard error.
    let _stdout = Muted::new(io::stdout())?;
    let mut stderr = Some(Muted::new(io::stderr())?);
    let (mut taken, mut outcome) = (0, Ok(()));
    let mut body: Body<'_> = &mut |bencher| {
        stderr = None;
        bencher.bench_local(|| {
            if outcome.is_ok() && taken < samples {
                outcome = step(taken);
                taken += 1;
            }
        });
    };
    BODY.set(Some((&raw mut body).cast()));
    divan.run_benches();
    BODY.set(None);
    io::stdout().flush()?;
    outcome?;
    anyhow::ensure!(taken == samples, "divan took {taken} of {samples} samples");
    Ok(())
}

/// Sends a standard stream to /dev/null until dropped.
struct Muted {
    stream: RawFd,
    saved: OwnedFd,
}

impl Muted {
    fn new(stream: impl AsFd) -> Result<Self> {
        let stream = stream.as_fd();
        let muted = Self { stream: stream.as_raw_fd(), saved: stream.try_clone_to_owned()? };
        muted.point_at(&File::options().write(true).open("/dev/null")?);
        Ok(muted)
    }

    fn point_at(&self, target: &impl AsRawFd) {
        // SAFETY: both descriptors are open, and the stream's stays so.
        unsafe { libc::dup2(target.as_raw_fd(), self.stream) };
    }
}

impl Drop for Muted {
    fn drop(&mut self) {
        self.point_at(&self.saved);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ratios_are_of_medians_against_the_best_that_ran() {
        let samples =
            [("a", vec![1.0, 2.0, 90.0]), ("b", vec![3.0, 5.0]), ("c", vec![8.0, 8.0, 8.0])];
        let times = Times(samples.map(|(name, samples)| (name.to_owned(), samples)).into());
        assert_eq!(times.time_ratio("a", &["c", "b", "absent"]), Some(0.5));
        assert_eq!(times.rate_ratio("a", &["c"]), Some(4.0));
        assert_eq!(times.rate_ratio("a", &["absent"]), None);
    }
}
