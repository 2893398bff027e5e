//! The indices of many keys, a block at a time.
//!
//! While one block is evaluated, the next is hashed and fetched. The route is chosen once for a
//! block, so the loop over its keys is as short as that route allows.

use super::Function;
use super::route::{Route, with_route};

/// How many keys a batch fetches ahead: enough to cover a wait for memory at the shortest route's pace.
const BLOCK: usize = 64;

pub(super) struct Batch<'a, 'k, K, H> {
    function: &'a Function<'a>,
    /// The keys that have not been hashed, and how to hash one.
    keys: &'k [K],
    hash: H,
    /// The remixed hashes of the next block, which are being fetched.
    ahead: [u64; BLOCK],
    ahead_len: usize,
    /// The current block's indices, and the positions of those that are yet to be given.
    indices: [u64; BLOCK],
    left: std::ops::Range<usize>,
}

impl<'a, 'k, K, H: Fn(&K) -> u64> Batch<'a, 'k, K, H> {
    #[inline]
    pub(super) fn new(function: &'a Function<'a>, keys: &'k [K], hash: H) -> Self {
        let (first, keys) = keys.split_at(keys.len().min(BLOCK));
        let mut ahead = [0; BLOCK];
        for (mixed, key) in ahead.iter_mut().zip(first) {
            *mixed = function.shape.remix(hash(key));
            with_route!(function, route => route.prefetch(*mixed));
        }
        Self {
            function,
            keys,
            hash,
            ahead,
            ahead_len: first.len(),
            indices: [0; BLOCK],
            left: 0..0,
        }
    }

    /// Evaluates the next block, and returns its length.
    #[inline(never)]
    fn advance(&mut self) -> usize {
        let Self { function, keys, hash, ahead, ahead_len, indices, .. } = self;
        let incoming = keys.split_off(..keys.len().min(BLOCK)).unwrap_or_default();
        let len = std::mem::replace(ahead_len, incoming.len());
        let shape = function.shape;
        with_route!(function, route => {
            let mut places = indices.iter_mut().zip(&mut *ahead);
            for (key, (index, mixed)) in incoming.iter().zip(&mut places) {
                let next = shape.remix(hash(key));
                route.prefetch(next);
                *index = route.index(std::mem::replace(mixed, next));
            }
            for (index, mixed) in places.take(len - incoming.len()) {
                *index = route.index(*mixed);
            }
        });
        len
    }
}

impl<K, H: Fn(&K) -> u64> Iterator for Batch<'_, '_, K, H> {
    type Item = u64;

    #[inline(always)]
    fn next(&mut self) -> Option<u64> {
        if self.left.is_empty() {
            self.left = 0..self.advance();
        }
        self.indices.get(self.left.next()?).copied()
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        let len = self.left.len() + self.ahead_len + self.keys.len();
        (len, Some(len))
    }

    #[inline]
    fn fold<T, F: FnMut(T, u64) -> T>(mut self, mut folded: T, mut fold: F) -> T {
        loop {
            let block = self.indices.get(self.left.clone()).unwrap_or_default();
            folded = block.iter().copied().fold(folded, &mut fold);
            self.left = 0..self.advance();
            if self.left.is_empty() {
                return folded;
            }
        }
    }
}

impl<K, H: Fn(&K) -> u64> ExactSizeIterator for Batch<'_, '_, K, H> {}
