"""Scheme 6: one multiply-shift hash gives both a bucket and an offset."""

from ..errors import require
from ..hashing import multiply_shift
from ..span import Span


def evaluate(range_: int, params: tuple[int, int], body: Span, key: int) -> int:
    seed, r, w = params[0], params[1] & 255, params[1] >> 8
    require(r <= 31 and r <= w <= 63, "a part's parameters are out of bounds")
    bucket, offset = divmod(multiply_shift(seed, key, w), 1 << r)
    return offset ^ body.packed(bucket, r)
