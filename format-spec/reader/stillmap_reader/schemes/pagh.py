"""Scheme 3: an offset, combined with a bucket's displacement."""

from ..errors import require
from ..hashing import high
from ..span import Span


def evaluate(range_: int, params: tuple[int, int], body: Span, key: int) -> int:
    buckets, offsets = params[0], params[1] >> 8
    width, xor, one_product = params[1] & 63, params[1] & 64, params[1] & 128
    require(buckets >= 1 and offsets >= 1, "a part has no buckets or no offsets")
    a, b, c, d = (body.packed(i, 64) for i in range(4))
    if one_product:
        both = high((a + (key >> 32)) * (b + key % 2**32) + c, 2**32)
        bucket, offset = both % buckets, both // buckets % offsets
    else:
        bucket, offset = high(a * key + b, buckets), high(c * key + d, offsets)
    displacement = body.tail(32).packed(bucket, width)
    return offset ^ displacement if xor else (offset + displacement) % range_
