"""Scheme 9: a seed for each bucket places its keys in a slice, or bumps them to the next level."""

import struct

from ..errors import require
from ..hashing import GOLDEN, ROOT_2, ROOT_3, WORD
from ..span import Span
from . import pilot
from .chd import elias_fano

LEVEL = struct.Struct("<Q3I")
TAIL = struct.Struct("<3I")
MOST_LEVELS = 8
WIDEST_SEED = 10
ROTATIONS = 64
STRIDE = 32
SLICE = ROTATIONS * STRIDE


def rehash(key: int) -> int:
    x = key ^ ROOT_2
    x = (x ^ x >> 32) * GOLDEN % WORD
    x = (x ^ x >> 29) * ROOT_3 % WORD
    return x ^ x >> 32


def evaluate(range_: int, params: tuple[int, int], body: Span, key: int) -> int:
    levels, seed_bits = params
    require(levels <= MOST_LEVELS, "a part has too many levels")
    require(1 <= seed_bits <= WIDEST_SEED, "a seed has no such width")
    return slot(levels, seed_bits, body, key)


def slot(levels: int, seed_bits: int, body: Span, key: int) -> int:
    if levels == 0:
        range_, buckets, slots = TAIL.unpack(body.read(0, TAIL.size))
        return pilot.evaluate(range_, (buckets, slots), body.tail(TAIL.size), rehash(key))
    slope, buckets, holes, end = LEVEL.unpack(body.read(0, LEVEL.size))
    rest = body.tail(LEVEL.size)
    bucket, fraction = divmod(key * buckets, WORD)
    seed = rest.packed(bucket, seed_bits)
    if seed == 0:
        later = slot(levels - 1, seed_bits, rest.tail(end), rehash(key))
        return elias_fano(rest.tail(holes), later)
    pattern, rotation = divmod(seed, ROTATIONS)
    offset = (fraction | ROTATIONS - 1) * pow(GOLDEN, pattern + 1, WORD) % WORD * SLICE // WORD
    first: int = bucket * slope >> 32
    return first + int(offset + STRIDE * rotation) % SLICE
