//! Finding the longest token that a string starts with.
//!
//! The tokens form a trie whose nodes are only those that branch or end a token. It is a *double
//! array*: a node's child for a byte lies at the node's *base* plus that byte, so a step is one load.
//! A search skips the bytes between nodes, and compares them all at the end.
#![allow(clippy::indexing_slicing, reason = "indices come from the matcher's own tables")]

use super::{Rated, WINDOW};
use crate::bits;

/// The first 256 nodes stay empty, and are the children of every leaf.
const ROOT: usize = 256;

/// How far before the end of the array a base is looked for. Further back it is nearly full.
const SEARCHED: usize = 1024;

#[derive(Clone, Copy, Default)]
struct Node {
    /// No two nodes with children have the same.
    base: u32,
    /// The first token at or below this node, and where it lies in the text.
    start: u32,
    token: u16,
    /// How many bytes all the tokens below have in common. 0 if this place is empty.
    depth: u8,
    /// The byte that leads here.
    byte: u8,
}

#[derive(Clone, Copy, Default)]
struct Link {
    len: u8,
    /// The longest token that this one starts with, if the length is not 0.
    prefix_len: u8,
    prefix: u16,
}

pub(super) struct Matcher {
    nodes: Vec<Node>,
    links: Vec<Link>,
    text: Vec<u8>,
}

/// The longest token at a place in a string.
#[derive(Clone, Copy)]
pub(super) struct Match {
    /// Its index among the matcher's tokens.
    pub token: u16,
    /// Where in the string it ends.
    pub end: usize,
    /// Any string that has this many first bytes of this one has the same match at this place.
    pub reach: usize,
}

impl Matcher {
    /// The tokens must ascend.
    pub(super) fn new(tokens: &[Rated]) -> Self {
        let (mut nodes, links) =
            (vec![Node::default(); 2 * ROOT], vec![Link::default(); tokens.len()]);
        let text = Vec::with_capacity(
            tokens.iter().map(|it| it.token.bytes().len()).sum::<usize>() + WINDOW,
        );
        // Enough for most tries, so that the nodes are not moved as they grow.
        nodes.reserve(tokens.len() * 3 / 2);
        let matcher = Self { nodes, links, text };
        let mut builder = Builder { matcher, tokens, taken: Vec::new(), bases: Vec::new() };
        (0..2 * ROOT).for_each(|place| set(&mut builder.taken, place));
        (0..=ROOT).for_each(|base| set(&mut builder.bases, base));
        let children = builder.children(0..tokens.len(), 0);
        builder.add(children, ROOT, Link::default());
        builder.matcher.text.extend([0; WINDOW]);
        builder.matcher
    }

    /// Cuts `string`, from `at` on, into tokens. Returns false at a byte that starts none.
    #[inline(always)]
    pub(super) fn parse(&self, string: &[u8], mut at: usize, mut visit: impl FnMut(Match)) -> bool {
        let tail_start = string.len().saturating_sub(WINDOW);
        let mut tail = [0; 2 * WINDOW];
        tail[..string.len() - tail_start].copy_from_slice(&string[tail_start..]);
        while at < string.len() {
            let rest = if at < tail_start { &string[at..] } else { &tail[at - tail_start..] };
            let Some(window) = rest.first_chunk() else { return false };
            let (token, len, agreed) = self.longest(window, string.len() - at);
            if len == 0 {
                return false;
            }
            visit(Match { token, end: at + len, reach: at + agreed + 1 });
            at += len;
        }
        true
    }

    /// The longest token within the first `limit` bytes, its length, and the most bytes that any
    /// token has in common with them.
    #[inline(always)]
    fn longest(&self, window: &[u8; WINDOW], limit: usize) -> (u16, usize, usize) {
        let mut node = &self.nodes[ROOT + usize::from(window[0])];
        loop {
            let byte = window[usize::from(node.depth) % WINDOW];
            let child = &self.nodes[node.base as usize + usize::from(byte)];
            if (child.byte != byte) | (child.depth == 0) {
                break;
            }
            node = child;
        }
        if node.depth == 0 {
            return (0, 0, 0);
        }
        let (mut token, mut len) = (node.token, self.links[usize::from(node.token)].len);
        let text = &self.text[node.start as usize..][..WINDOW];
        let agreed = common_bytes(text, window).min(limit).min(len.into());
        while usize::from(len) > agreed {
            Link { prefix: token, prefix_len: len, .. } = self.links[usize::from(token)];
        }
        (token, len.into(), agreed)
    }
}

/// How many bytes two windows share at their start, with no branch.
#[inline(always)]
fn common_bytes(a: &[u8], b: &[u8; WINDOW]) -> usize {
    (0..WINDOW).step_by(8).rev().fold(WINDOW, |later, at| {
        let differences = bits::word(a, at) ^ bits::word(b, at);
        let here = at + differences.trailing_zeros() as usize / 8;
        std::hint::select_unpredictable(differences == 0, later, here)
    })
}

struct Builder<'t> {
    matcher: Matcher,
    tokens: &'t [Rated],
    /// Bit strings: the places that hold a node, and those that are a node's base.
    taken: Vec<u8>,
    bases: Vec<u8>,
}

/// A child's byte, and the tokens below it.
type Child = (u8, std::ops::Range<usize>);

impl Builder<'_> {
    /// Groups tokens that are longer than `depth` by their next byte.
    fn children(&self, mut below: std::ops::Range<usize>, depth: usize) -> Vec<Child> {
        let next = |it: &Rated| it.token.padded[depth];
        let groups = self.tokens[below.clone()].chunk_by(|a, b| next(a) == next(b));
        let child = |group: &[Rated]| {
            below.start += group.len();
            (next(&group[0]), below.start - group.len()..below.start)
        };
        groups.map(child).collect()
    }

    /// `above` has the longest token on the way to these children as its prefix.
    fn add(&mut self, children: Vec<Child>, base: usize, above: Link) {
        for (byte, mut below) in children {
            let (token, last) = (below.start as u16, self.tokens[below.end - 1].token);
            let first = self.tokens[below.start].token;
            let depth = first.bytes().iter().zip(last.bytes()).take_while(|(a, b)| a == b).count();
            let mut above = above;
            if depth == first.bytes().len() {
                self.matcher.links[below.start] = Link { len: first.len, ..above };
                (above.prefix, above.prefix_len) = (token, first.len);
                below.start += 1;
            }
            // The next leaf to be added starts with this node's first token.
            let start = self.matcher.text.len() as u32;
            let children = self.children(below, depth);
            let own_base = if children.is_empty() { 0 } else { self.place(&children) };
            if children.is_empty() {
                self.matcher.text.extend_from_slice(first.bytes());
            }
            self.matcher.nodes[base + usize::from(byte)] =
                Node { base: own_base as u32, start, token, depth: depth as u8, byte };
            self.add(children, own_base, above);
        }
    }

    /// Takes the first base near the end at which all the children's places are free.
    fn place(&mut self, children: &[Child]) -> usize {
        let mut base = self.matcher.nodes.len().saturating_sub(SEARCHED);
        loop {
            let row = |bits: &[u8], at: usize| bits::read(bits, at as u64, bits::MAX_WIDTH);
            let clash = |all, (byte, _): &Child| all | row(&self.taken, base + usize::from(*byte));
            let clashes = children.iter().fold(row(&self.bases, base), clash).trailing_ones();
            base += clashes as usize;
            if clashes < bits::MAX_WIDTH {
                break;
            }
        }
        set(&mut self.bases, base);
        children.iter().for_each(|(byte, _)| set(&mut self.taken, base + usize::from(*byte)));
        let nodes = &mut self.matcher.nodes;
        nodes.resize(nodes.len().max(base + 256), Node::default());
        base
    }
}

fn set(bits: &mut Vec<u8>, at: usize) {
    bits.resize(bits.len().max(at / 8 + 1), 0);
    bits[at / 8] |= 1 << (at % 8);
}
