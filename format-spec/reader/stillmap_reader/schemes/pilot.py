"""Scheme 1: a byte for each bucket chooses the hash that places its keys."""

from ..hashing import GOLDEN, ROOT_5, high
from ..span import Span


def evaluate(range_: int, params: tuple[int, int], body: Span, key: int) -> int:
    buckets, slots = params
    fraction = key >> 32
    pilot = body.uint(high(fraction * fraction, buckets), 1)
    slot = high((key ^ pilot * ROOT_5) * GOLDEN, slots)
    return slot if slot < range_ else body.tail(buckets).packed(slot - range_, 16)
