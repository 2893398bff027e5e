//! An edit-distance automaton that counts in Unicode characters.
//!
//! A state is one row of the usual edit-distance matrix: the cost of turning each prefix of the
//! word into the key so far. Only the stretch of the row within the distance is kept, which is at
//! most `2 * distance + 1` cells. Rows are
//! computed as they are needed, so nothing is built in advance and no word is too long.

use fst::Automaton;

/// Enough for distance 3, beyond which nearly every short word matches.
const INLINE_CELLS: usize = 7;

/// A character's UTF-8 bytes as a big-endian number, with zeros after them.
type Character = u32;

/// Stands for bytes that are not UTF-8, and so equals no character of a word.
const INVALID: Character = u32::MAX;

/// Matches the keys within a Levenshtein distance of a word.
///
/// An edit inserts, removes or replaces one Unicode scalar value, however many bytes it has. Case
/// matters, and nothing is normalised. In a key that is not UTF-8, each stretch that
/// [`String::from_utf8_lossy`] would replace counts as one character that equals no other.
///
/// Each byte of a key costs time in proportion to the distance, whatever the word's length. Up to
/// distance 3 it allocates nothing.
#[derive(Clone, Debug)]
pub struct Fuzzy {
    word: Box<[Character]>,
    distance: u32,
}

/// Where a [`Fuzzy`] stands after some bytes of a key.
#[derive(Clone, Debug, Default)]
pub struct FuzzyState {
    row: Row,
    /// The bytes of a character that is not complete yet, and how many they are.
    partial: Character,
    partial_len: u32,
}

/// Costs for consecutive prefixes of the word. The first and the last are within the distance, so
/// an empty row can never match.
#[derive(Clone, Debug, Default)]
struct Row {
    /// The length of the prefix that the first cost is for.
    start: usize,
    len: usize,
    inline: [u32; INLINE_CELLS],
    /// All the costs, once they have outgrown `inline`.
    spilled: Vec<u32>,
}

impl Row {
    #[inline]
    fn costs(&self) -> &[u32] {
        self.inline.get(..self.len).unwrap_or(&self.spilled)
    }

    #[inline]
    fn push(&mut self, cost: u32) {
        match self.inline.get_mut(self.len) {
            Some(cell) => *cell = cost,
            None => self.spill(cost),
        }
        self.len += 1;
    }

    #[cold]
    fn spill(&mut self, cost: u32) {
        if self.spilled.is_empty() {
            self.spilled.extend(self.inline);
        }
        self.spilled.push(cost);
    }
}

impl Fuzzy {
    /// An automaton for the keys that at most `distance` edits turn into `word`.
    pub fn new(word: &str, distance: u32) -> Self {
        let pack = |character: char| {
            let mut bytes = [0; 4];
            character.encode_utf8(&mut bytes);
            Character::from_be_bytes(bytes)
        };
        Self { word: word.chars().map(pack).collect(), distance }
    }

    /// Whether a character whose bits under `mask` are `bits` could leave `row` alive.
    #[inline]
    fn survives(&self, row: &Row, bits: Character, mask: Character) -> bool {
        row.costs().iter().zip(row.start..).any(|(&cost, at)| {
            cost < self.distance
                || cost == self.distance && self.word.get(at).is_some_and(|c| c & mask == bits)
        })
    }

    /// The row after one more character of the key.
    #[inline]
    fn step(&self, row: &Row, character: Character) -> Row {
        let mut next = Row::default();
        if !self.survives(row, character, Character::MAX) {
            return next;
        }
        let distance = u64::from(self.distance);
        let beyond = distance + 1;
        let (mut diagonal, mut left) = (beyond, beyond);
        // Cells beyond the distance are stored only once one within it follows them.
        let mut gap = 0;
        let costs = row.costs().iter().map(|&cost| u64::from(cost)).chain([beyond]);
        for (above, at) in costs.zip(row.start..=self.word.len()) {
            let cost = diagonal.min(above.min(left) + 1);
            if cost <= distance {
                if next.len == 0 {
                    next.start = at;
                }
                (0..gap).for_each(|_| next.push(self.distance.saturating_add(1)));
                next.push(cost as u32);
                gap = 0;
            } else if next.len > 0 {
                gap += 1;
            }
            (diagonal, left) = (above + u64::from(self.word.get(at) != Some(&character)), cost);
        }
        next
    }

    /// The state after `bytes`, the first `len` of a character.
    #[inline]
    fn extend(&self, row: &Row, bytes: Character, len: u32) -> FuzzyState {
        let character = match (bytes >> 24) as u8 {
            0x00..=0x7F => bytes,
            0xC2..=0xF4 if len == bytes.leading_ones() => bytes,
            0xC2..=0xF4 if self.survives(row, bytes, !(Character::MAX >> (8 * len))) => {
                return FuzzyState { row: row.clone(), partial: bytes, partial_len: len };
            }
            _ => INVALID,
        };
        FuzzyState { row: self.step(row, character), partial: 0, partial_len: 0 }
    }

    fn reaches_end(&self, row: &Row) -> bool {
        row.len > 0 && row.start + row.len > self.word.len()
    }
}

impl FuzzyState {
    /// Whether `byte` may follow the partial character. After four of the leading bytes the range
    /// is narrower, which excludes overlong forms, surrogates, and values past U+10FFFF.
    fn is_continued_by(&self, byte: u8) -> bool {
        let allowed = match (self.partial_len, self.partial >> 24) {
            (1, 0xE0) => 0xA0..=0xBF,
            (1, 0xED) => 0x80..=0x9F,
            (1, 0xF0) => 0x90..=0xBF,
            (1, 0xF4) => 0x80..=0x8F,
            _ => 0x80..=0xBF,
        };
        allowed.contains(&byte)
    }
}

impl Automaton for Fuzzy {
    type State = FuzzyState;

    fn start(&self) -> FuzzyState {
        let mut state = FuzzyState::default();
        (0..=self.distance).take(self.word.len() + 1).for_each(|cost| state.row.push(cost));
        state
    }

    // A key may end inside a character. That is handled here rather than in `accept_eof`, which
    // the combinators of `fst` do not pass on.
    #[inline]
    fn is_match(&self, state: &FuzzyState) -> bool {
        match state.partial_len {
            0 => self.reaches_end(&state.row),
            _ => self.reaches_end(&self.step(&state.row, INVALID)),
        }
    }

    #[inline]
    fn can_match(&self, state: &FuzzyState) -> bool {
        state.row.len > 0
    }

    #[inline]
    fn accept(&self, state: &FuzzyState, byte: u8) -> FuzzyState {
        let bits = Character::from(byte) << 24;
        match state.partial_len {
            0 => self.extend(&state.row, bits, 1),
            len if state.is_continued_by(byte) => {
                self.extend(&state.row, state.partial | bits >> (8 * len), len + 1)
            }
            _ => self.extend(&self.step(&state.row, INVALID), bits, 1),
        }
    }
}
