"""Scheme 7: one hash picks a leaf, and a second a slot in it."""

from ..errors import require
from ..hashing import multiply_shift
from ..span import Span


def evaluate(range_: int, params: tuple[int, int], body: Span, key: int) -> int:
    seed, width, s = params[0], params[1] & 255, params[1] >> 8
    require(9 <= width <= 32 and s <= 31, "a part's parameters are out of bounds")
    entry = body.packed(multiply_shift(seed, key, s), width)
    leaf_width, leaf_seed, start = entry & 15, entry >> 4 & 31, entry >> 9
    return start + multiply_shift(leaf_seed, key, leaf_width)
