//! Several sorted sequences as one, with one comparison for each level of a tree.
//!
//! This is the tree of losers in Knuth, "The Art of Computer Programming", section 5.4.1. Of `n`
//! players, player `i` is node `n + i`, and node `j` plays in match `j / 2`. Match 1 is the final.

use std::cmp::Ordering;
use std::hint::select_unpredictable;

use crate::{Result, bits};

/// A position in a sorted sequence.
pub(crate) trait Player {
    /// Whether to compare the first eight bytes as a number before the whole keys. That halves the
    /// work for hashes and integers, and adds a fifth for keys that start alike, such as paths.
    const TRIES_PREFIX: bool = true;

    /// The key that it stands on, or `None` past an end.
    fn key(&self) -> Option<&[u8]>;
}

/// The player whose key comes first wins, and of equal ones the lowest numbered.
pub(crate) struct Tournament<P> {
    /// Whoever moves or adds one here must then [`play`](Self::play).
    pub players: Vec<P>,
    /// One for each player; number 0 is unused.
    matches: Vec<Match>,
    winner: usize,
    is_forward: bool,
}

#[derive(Clone, Copy)]
struct Match {
    loser: usize,
    /// The first eight bytes of the loser's key, if they are tried.
    prefix: u64,
    was_tie: bool,
}

const UNPLAYED: Match = Match { loser: usize::MAX, prefix: 0, was_tie: false };

impl<P: Player> Tournament<P> {
    pub(crate) fn new(players: Vec<P>) -> Self {
        Self { players, matches: Vec::new(), winner: 0, is_forward: false }
    }

    /// The direction in which it was last played.
    #[inline(always)]
    pub(crate) fn is_forward(&self) -> bool {
        self.is_forward
    }

    /// The winner and its number, unless all are past an end.
    #[inline(always)]
    pub(crate) fn winner(&mut self) -> Option<(usize, &mut P)> {
        let winner = self.players.get_mut(self.winner).filter(|it| it.key().is_some())?;
        Some((self.winner, winner))
    }

    /// Plays every match. Going forwards the least key wins, and going backwards the greatest.
    pub(crate) fn play(&mut self, is_forward: bool) {
        (self.is_forward, self.winner) = (is_forward, 0);
        self.matches.clear();
        // A lone player needs no match, and so no allocation.
        if self.players.len() > 1 {
            self.matches.resize(self.players.len(), UNPLAYED);
            (0..self.players.len()).for_each(|number| _ = self.climb::<true>(number));
        }
    }

    /// Plays the winner's matches again, after it has moved. Returns whether another player stands
    /// on the key that it had; the new winner is then such a one.
    #[inline(always)]
    pub(crate) fn replay(&mut self) -> bool {
        self.climb::<false>(self.winner)
    }

    /// Has `step` move each player that stands on the winning key, lowest number first.
    #[inline]
    pub(crate) fn pass_key(
        &mut self,
        mut step: impl FnMut(usize, &mut P) -> Result<()>,
    ) -> Result<()> {
        while let Some((number, winner)) = self.winner() {
            step(number, winner)?;
            if !self.replay() {
                break;
            }
        }
        Ok(())
    }

    /// Plays the matches from one player up to the final. Returns whether any had been a tie.
    #[inline(always)]
    fn climb<const IS_FIRST_ROUND: bool>(&mut self, mut player: usize) -> bool {
        let Self { players, matches, is_forward, .. } = self;
        let (matches, is_forward) = (matches.as_mut_slice(), *is_forward);
        let key = players.get(player).and_then(P::key).filter(|_| P::TRIES_PREFIX);
        let mut prefix = key.map_or(u64::MAX, |key| {
            let word = bits::word(key, 0).swap_bytes();
            if is_forward { word } else { !word }
        });
        let (mut node, mut had_tie) = ((matches.len() + player) / 2, false);
        while let Some(game) = matches.get_mut(node).filter(|_| node > 0) {
            let other = game.loser;
            // The first to reach a match waits there for the second.
            if IS_FIRST_ROUND && other == UNPLAYED.loser {
                *game = Match { loser: player, prefix, was_tie: false };
                return false;
            }
            had_tie |= game.was_tie;
            let wins;
            if P::TRIES_PREFIX && prefix != game.prefix {
                (wins, game.was_tie) = (prefix < game.prefix, false);
                (prefix, game.prefix) = (prefix.min(game.prefix), prefix.max(game.prefix));
            } else {
                let order = compare(players, player, other, is_forward);
                (wins, game.was_tie) = (order.then(player.cmp(&other)).is_lt(), order.is_eq());
            }
            game.loser = select_unpredictable(wins, other, player);
            player = select_unpredictable(wins, player, other);
            node /= 2;
        }
        self.winner = player;
        had_tie
    }
}

/// Which of two players comes first. One that is past an end comes last, and equals no other.
#[inline(always)]
fn compare<P: Player>(players: &[P], ours: usize, theirs: usize, is_forward: bool) -> Ordering {
    match (players.get(ours).and_then(P::key), players.get(theirs).and_then(P::key)) {
        (Some(ours), Some(theirs)) if is_forward => ours.cmp(theirs),
        (Some(ours), Some(theirs)) => theirs.cmp(ours),
        (Some(_), None) => Ordering::Less,
        (None, _) => Ordering::Greater,
    }
}
