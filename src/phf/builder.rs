//! Building a function that stands alone.

use zerocopy::IntoBytes;

use super::assemble::{Assembler, Plan, next_salt};
use super::directory::{PLAIN_SALT, Shape, remix, unmix};
use super::sort::sorted_remixes;
use super::{Function, Scheme, overflow};
use crate::hash::key_hash;
use crate::{ErrorKind, Result, parallel};

/// Builds a [`Function`] from keys in memory.
///
/// The same keys and scheme give the same bytes, in any order and on any number of threads.
///
/// ```
/// use stillmap::phf::{Builder, Scheme};
///
/// let function = Builder::new().scheme(Scheme::Fks).force_minimal(true).build(&[10, 20, 30])?;
/// assert_eq!(function.range(), 3);
/// # Ok::<(), stillmap::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Builder {
    scheme: Scheme,
    minimal: bool,
    threads: usize,
}

impl Builder {
    /// A builder of `pilot` functions, on all cores.
    pub fn new() -> Self {
        Self::default()
    }

    /// The scheme and its parameters.
    #[must_use]
    pub fn scheme(mut self, scheme: Scheme) -> Self {
        self.scheme = scheme;
        self
    }

    /// Makes the range equal the number of keys, even if the scheme's own is larger, at 1.5 bits
    /// for each of the scheme's slots. Off by default; a minimal scheme needs nothing added.
    /// With a k-perfect [`Chd`](super::Chd), the build fails with
    /// [`InvalidOption`](ErrorKind::InvalidOption).
    #[must_use]
    pub fn force_minimal(mut self, minimal: bool) -> Self {
        self.minimal = minimal;
        self
    }

    /// How many threads to build on. The default, 0, means one for each core.
    #[must_use]
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = threads;
        self
    }

    /// Builds a function for [`Function::index`]. Takes linear time, and 8 bytes a key beside the
    /// function itself.
    ///
    /// # Errors
    ///
    /// [`DuplicateKey`](ErrorKind::DuplicateKey) for a repeated key;
    /// [`InvalidOption`](ErrorKind::InvalidOption) or [`GaveUp`](ErrorKind::GaveUp) for parameters
    /// that are too hard.
    pub fn build(&self, keys: &[u64]) -> Result<Function<'static>> {
        let plan = self.plan()?;
        let salt = self.scheme.solver().integer_salt();
        let mixed = sorted_remixes(keys, salt, plan.threads);
        if let Some(twin) = first_repeat(&mixed) {
            let key = unmix(twin, salt);
            return Err(duplicate(&key.to_be_bytes(), keys.iter().map(|&other| other == key)));
        }
        let (shape, bytes) = assemble(plan, keys, salt, mixed)?;
        Function::from_parts(shape, keys.len() as u64, &bytes, &[])
    }

    /// Builds a function for [`Function::index_slice`]. Takes linear time, and 16 bytes a key
    /// beside the function itself. Of keys with equal hashes, all but one are stored whole.
    ///
    /// # Errors
    ///
    /// As for [`build`](Self::build).
    pub fn build_slices<K: AsRef<[u8]>>(&self, keys: &[K]) -> Result<Function<'static>> {
        let plan = self.plan()?;
        let mut hashes: Vec<u64> = keys.iter().map(|key| key_hash(key.as_ref())).collect();
        let mut mixed = sorted_remixes(&hashes, PLAIN_SALT, plan.threads);
        let mut overflow = Vec::new();
        if first_repeat(&mixed).is_some() {
            let is_shared = |hash| {
                let target = remix(hash, PLAIN_SALT);
                mixed.get(mixed.partition_point(|&other| other < target) + 1) == Some(&target)
            };
            let all = hashes.iter().copied().zip(keys.iter().map(K::as_ref));
            let mut shared: Vec<_> = all.filter(|&(hash, _)| is_shared(hash)).collect();
            shared.sort_unstable();
            if let Some((_, key)) = first_repeat(&shared) {
                return Err(duplicate(key, keys.iter().map(|other| other.as_ref() == key)));
            }
            overflow.extend(shared.chunk_by(|a, b| a.0 == b.0).flat_map(|run| run.iter().skip(1)));
            mixed.dedup();
            hashes.sort_unstable();
            hashes.dedup();
        }
        let (shape, bytes) = assemble(plan, &hashes, PLAIN_SALT, mixed)?;
        Function::from_parts(shape, keys.len() as u64, &bytes, &overflow::encode(&overflow))
    }

    fn plan(&self) -> Result<Plan> {
        let threads = parallel::thread_count(self.threads);
        Plan::new(self.scheme, self.minimal, threads, threads.saturating_mul(16))
    }
}

fn first_repeat<T: PartialEq + Copy>(sorted: &[T]) -> Option<T> {
    sorted.iter().zip(sorted.iter().skip(1)).find(|(a, b)| a == b).map(|(a, _)| *a)
}

fn duplicate(key: &[u8], matches: impl Iterator<Item = bool>) -> crate::Error {
    let mut positions = (0..).zip(matches).filter(|&(_, is_match)| is_match).map(|(i, _)| i);
    let (first, second) = (positions.next().unwrap_or(0), positions.next().unwrap_or(0));
    ErrorKind::DuplicateKey { key: key.to_vec(), first, second }.into()
}

/// The directory and bodies for distinct `hashes`, whose sorted remixes under `salt` are `mixed`.
fn assemble(
    plan: Plan,
    hashes: &[u64],
    mut salt: u64,
    mut mixed: Vec<u64>,
) -> Result<(Shape, Vec<u8>)> {
    let mut attempt = 0;
    loop {
        let (mut directory, mut bodies) = (Vec::new(), Vec::new());
        let mut assembler = Assembler::new(plan, hashes.len() as u64, salt, |entry, body| {
            directory.extend_from_slice(entry.as_bytes());
            bodies.extend_from_slice(body);
            Ok(())
        });
        assembler.push_all(&mixed)?;
        if let Some(shape) = assembler.finish()? {
            directory.append(&mut bodies);
            return Ok((shape, directory));
        }
        attempt += 1;
        salt = next_salt(&plan, attempt, |digest| {
            mixed.drain(..).for_each(digest);
            Ok(())
        })?;
        drop(mixed);
        mixed = sorted_remixes(hashes, salt, plan.threads);
    }
}
