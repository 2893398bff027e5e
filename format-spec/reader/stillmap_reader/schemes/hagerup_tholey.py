"""Scheme 4: prefix sums locate a bucket, whose seeds lead to a leaf and to a slot in it."""

from functools import cache
from math import isqrt
from typing import NamedTuple

from ..errors import DamagedError, require
from ..hashing import high
from ..span import Span, ceil_div, round_up

PARAM_WIDTHS = (8, 1, 5, 18, 12, 5, 5, 5, 5)
SUMS_PER_BLOCK = 16
LARGEST_BUCKET = 2560
LONGEST_UNARY = 56


class Params(NamedTuple):
    prime_gap: int
    flat: int
    leaf_size: int
    buckets: int
    slope: int
    key_anchor: int
    bit_anchor: int
    key_offset: int
    bit_offset: int

    @staticmethod
    def unpack(params: tuple[int, int]) -> "Params":
        both, fields = params[0] | params[1] << 32, []
        for width in PARAM_WIDTHS:
            both, field = divmod(both, 1 << width)
            fields.append(field)
        return Params(*fields)

    def position(self, anchors: int, offsets: int) -> int:
        """The bit after so many pairs of anchors and pairs of offsets."""
        anchor, offset = self.key_anchor + self.bit_anchor, self.key_offset + self.bit_offset
        return anchors * anchor + offsets * offset


def prefix_sums(p: Params, range_: int, body: Span, i: int) -> tuple[int, int]:
    """The numbers of keys and of bits before bucket `i`."""

    def anchor(at: int, width: int) -> int:
        return body.bits(at, width) - (1 << width) // 2

    block = i // SUMS_PER_BLOCK
    anchors, offsets = p.position(block, block * SUMS_PER_BLOCK), p.position(block + 1, i)
    keys = i * (range_ * 512 // p.buckets) // 512
    keys += anchor(anchors, p.key_anchor) + body.bits(offsets, p.key_offset)
    bits = keys * p.slope // 512 + anchor(anchors + p.key_anchor, p.bit_anchor)
    return keys, bits + body.bits(offsets + p.key_offset, p.bit_offset)


class Node(NamedTuple):
    """What follows from a node's number of keys. The last two count its whole tree."""

    unit: int
    rice: int
    seeds: int
    low_bits: int


@cache
def node(leaf_size: int, size: int) -> Node:
    if size < 2:
        return Node(1, 0, 0, 0)
    unit, fanouts = 1, iter((leaf_size, 4, 3))
    while size > (wider := unit * next(fanouts, 2)):
        unit = wider
    sizes = [min(unit, size - first) for first in range(0, size, unit)]
    product = 256
    for keys in sizes:
        product = product * 22 * (6 * keys + 1) // 21
    trials = isqrt(product * 21 // (22 * (6 * size + 1)))
    rice = max((trials - 8) * 24 // 400, 1).bit_length() - 1
    seeds, low_bits = totals(leaf_size, sizes)
    return Node(unit, rice, 1 + seeds, rice + low_bits)


def totals(leaf_size: int, sizes: list[int]) -> tuple[int, int]:
    """The numbers of seeds and of their low bits, in trees of these sizes."""
    trees = [node(leaf_size, size) for size in sizes]
    return sum(tree.seeds for tree in trees), sum(tree.low_bits for tree in trees)


class Search(NamedTuple):
    """The way of one residue through a bucket."""

    body: Span
    leaf_size: int
    residue: int

    def hash(self, size: int, seed: int, limit: int) -> int:
        x = (seed + size * 0x6A09E667) * 0x9E3779B9 % 2**32
        return (self.residue * (x ^ x >> 15 | 1) % 2**32 >> 16) * limit >> 16

    def unary(self, at: int) -> int:
        for zeros in range(LONGEST_UNARY + 1):
            if self.body.bits(at + zeros, 1):
                return zeros
        raise DamagedError("a unary code is too long")

    def skip_unary(self, at: int, count: int) -> int:
        for _ in range(count):
            at += self.unary(at) + 1
        return at

    def walk(self, low: int, unary: int, size: int) -> int:
        slot = 0
        while size >= 2:
            unit, rice, _, _ = node(self.leaf_size, size)
            seed = self.unary(unary) << rice | self.body.bits(low, rice)
            child = self.hash(size, seed, ceil_div(size << 12, unit)) >> 12
            sibling = node(self.leaf_size, unit)
            low += rice + child * sibling.low_bits
            unary = self.skip_unary(unary, 1 + child * sibling.seeds)
            slot += child * unit
            size = min(unit, size - child * unit)
        return slot

    def tree(self, at: int, size: int) -> int:
        return self.walk(at, at + node(self.leaf_size, size).low_bits, size)

    def flat(self, at: int, size: int) -> int:
        log = self.unary(at)
        seed = 1 << log | self.body.bits(at + log + 1, log)
        at += 2 * log + 1
        leaves, width = ceil_div(size, 2 * self.leaf_size // 3), self.leaf_size.bit_length()
        sizes = [self.body.bits(at + i * width, width) for i in range(leaves - 1)]
        sizes.append(size - sum(sizes))
        at += (leaves - 1) * width
        leaf = self.hash(size, seed, leaves)
        seeds, low_bits = totals(self.leaf_size, sizes[:leaf])
        unary = self.skip_unary(at + totals(self.leaf_size, sizes)[1], seeds)
        return sum(sizes[:leaf]) + self.walk(at + low_bits, unary, sizes[leaf])


def evaluate(range_: int, params: tuple[int, int], body: Span, key: int) -> int:
    p = Params.unpack(params)
    require(2 <= p.leaf_size <= 16 and p.buckets >= 1, "a part's parameters are out of bounds")
    bucket = high(key, p.buckets)
    first, bits = prefix_sums(p, range_, body, bucket)
    size = prefix_sums(p, range_, body, bucket + 1)[0] - first
    require(first >= 0 and 0 <= size <= LARGEST_BUCKET, "a bucket's size is out of bounds")
    at = round_up(p.position(p.buckets // SUMS_PER_BLOCK + 1, p.buckets + 1), 8) + bits
    search = Search(body, p.leaf_size, key % (2**32 - p.prime_gap))
    within = search.flat(at, size) if p.flat and size > p.leaf_size else search.tree(at, size)
    return min(first + within, range_ - 1)
