//! Running an automaton over keys in order, and seeking past those that it has ruled out.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Bound::Included;

use fst::Automaton;

use super::Tables;
use crate::bits::common_prefix;
use crate::error::Quoted;
use crate::format::Section;
use crate::read::tables::require_order;
use crate::{Cursor, Entry, Error, Reader, Result};

/// How many ruled-out keys in a row to step over before seeking. A seek costs as much as a few
/// dozen steps, but a run that has lasted this long is usually far longer.
const STEPS_BEFORE_SEEK: u32 = 8;

/// How many byte values to offer the automaton when choosing where to seek. More would cost more
/// than the seek, and in text this many reach past the last letter.
const BYTES_TRIED: u8 = 32;

/// The live entries whose keys `automaton` matches, in key order.
///
/// Wherever [`can_match`](Automaton::can_match) turns false, the search skips the keys with that
/// prefix, so its cost follows the number of prefixes that stay alive. An automaton that rules
/// nothing out, such as a subsequence, sees every key. [`accept_eof`](Automaton::accept_eof) is
/// applied at the end of each key, the empty one too.
///
/// ```
/// use fst::automaton::{Automaton, Str, Subsequence};
///
/// # let mut builder = stillmap::Builder::new();
/// # for path in ["src/lib.rs", "src/notes.txt", "tests/a.rs"] { builder.insert(path, "")?; }
/// # let mut bytes = Vec::new();
/// # builder.write_to(&mut bytes)?;
/// # let table = stillmap::Table::from_bytes(bytes)?;
/// let sources = Str::new("src/").starts_with().intersection(Subsequence::new(".rs"));
/// assert_eq!(stillmap::fst::search(&table, sources)?.count(), 1);
/// # Ok::<(), stillmap::Error>(())
/// ```
///
/// # Errors
///
/// [`Unordered`](crate::ErrorKind::Unordered) for a layout that keeps no key order. The iterator
/// fails as any read does, and with [`Damaged`](crate::ErrorKind::Damaged) if it meets keys that
/// are out of order.
pub fn search<S: Tables, A: Automaton>(
    source: &S,
    automaton: A,
) -> Result<Search<'_, S::Table, A>> {
    let tables = source.as_tables();
    require_order(tables)?;
    Ok(Search {
        tables,
        cursor: Cursor::new(tables).with_deleted(),
        path: Path { automaton, key: Vec::new(), states: Vec::new() },
        target: Vec::new(),
        is_done: false,
    })
}

/// The iterator that [`search`] returns. It ends after its first error.
#[must_use]
pub struct Search<'a, T: Reader, A: Automaton> {
    tables: &'a [T],
    /// It sees tombstones, so that a ruled-out run of them is skipped like any other.
    cursor: Cursor<'a, T>,
    path: Path<A>,
    /// Where the next seek goes; kept for its allocation.
    target: Vec<u8>,
    is_done: bool,
}

impl<'a, T: Reader, A: Automaton> Search<'a, T, A> {
    fn next_match(&mut self) -> Result<Option<Entry<'a, T>>> {
        let mut ruled_out = 0;
        loop {
            if ruled_out <= STEPS_BEFORE_SEEK {
                self.cursor.step(true)?;
            } else if self.path.next_possible(&mut self.target) {
                ruled_out = 0;
                self.cursor.start_at(Included(&self.target), true)?;
            } else {
                return Ok(None);
            }
            let Some(key) = self.cursor.key() else { return Ok(None) };
            match self.path.visit(key) {
                Verdict::Match if !self.cursor.is_deleted() => return self.cursor.read_entry(),
                Verdict::Match | Verdict::Miss => ruled_out = 0,
                Verdict::RuledOut => ruled_out += 1,
                // Going on could lead a seek back to keys already seen, for ever.
                Verdict::OutOfOrder => return Err(self.disorder()),
            }
        }
    }

    #[cold]
    fn disorder(&self) -> Error {
        let records = match self.tables {
            [table] => table.table_info().records.clone(),
            _ => 0..0,
        };
        let (key, previous) = (self.cursor.key().unwrap_or_default(), &self.path.key);
        let detail = format!("key {} lies after {}, out of order", Quoted(key), Quoted(previous));
        Error::damaged(Section::Records.name(), records, detail)
    }
}

impl<'a, T: Reader, A: Automaton> Iterator for Search<'a, T, A> {
    type Item = Result<Entry<'a, T>>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.is_done {
            return None;
        }
        let item = self.next_match().transpose();
        self.is_done = !matches!(item, Some(Ok(_)));
        item
    }
}

impl<T: Reader, A: Automaton> FusedIterator for Search<'_, T, A> {}

impl<T: Reader, A: Automaton> fmt::Debug for Search<'_, T, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search").field("cursor", &self.cursor).finish_non_exhaustive()
    }
}

enum Verdict {
    Match,
    /// The key does not match, but a longer one might.
    Miss,
    /// No key with some prefix of this one can match.
    RuledOut,
    OutOfOrder,
}

/// The automaton's way through the latest key.
struct Path<A: Automaton> {
    automaton: A,
    key: Vec<u8>,
    /// The state after each prefix of `key`, from the empty one to the first that settles the
    /// answer. There are none before the first key.
    states: Vec<A::State>,
}

impl<A: Automaton> Path<A> {
    /// Moves on to `key`, feeding the automaton only what it does not share with the last.
    #[inline]
    fn visit(&mut self, key: &[u8]) -> Verdict {
        let automaton = &self.automaton;
        let shared = common_prefix(&self.key, key);
        if self.states.is_empty() {
            self.states.push(automaton.start());
        } else if key.get(shared) <= self.key.get(shared) {
            return Verdict::OutOfOrder;
        }
        key.clone_into(&mut self.key);
        self.states.truncate(shared + 1);
        while let Some(state) = self.states.last().filter(|state| automaton.can_match(state)) {
            if automaton.will_always_match(state) {
                return Verdict::Match;
            }
            let Some(&byte) = key.get(self.states.len() - 1) else {
                let is_match =
                    automaton.is_match(automaton.accept_eof(state).as_ref().unwrap_or(state));
                return if is_match { Verdict::Match } else { Verdict::Miss };
            };
            self.states.push(automaton.accept(state, byte));
        }
        Verdict::RuledOut
    }

    /// After a key was ruled out, sets `target` above it and at or below the next key that could
    /// match. Returns false if there can be none.
    fn next_possible(&self, target: &mut Vec<u8>) -> bool {
        let automaton = &self.automaton;
        let alive = self.states.iter().take(self.states.len().saturating_sub(1));
        for (depth, (state, &byte)) in alive.zip(&self.key).enumerate().rev() {
            let is_possible = |next: &u8| {
                next - byte > BYTES_TRIED || automaton.can_match(&automaton.accept(state, *next))
            };
            if let Some(next) = (byte..=u8::MAX).skip(1).find(is_possible) {
                target.clear();
                target.extend(self.key.iter().take(depth).chain([&next]));
                return true;
            }
        }
        false
    }
}
