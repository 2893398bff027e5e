"""Scheme 2: hash, displace and compress."""

from ..errors import require
from ..hashing import GOLDEN, ROOT_5, high
from ..span import Span

SAMPLE_EVERY = 64
SAMPLES_OFFSET = 18
SUMS_OFFSET = 8
LONGEST_CODE = 31
LONGEST_ROUND = 64


def elias_fano(sequence: Span, index: int) -> int:
    low_width, sample_width = sequence.read(0, 2)
    slope, bias, lows, highs = (sequence.uint(at, 4) for at in (2, 6, 10, 14))
    sample, steps = divmod(index, SAMPLE_EVERY)
    position = (sample * slope >> 16) - bias
    position += sequence.tail(SAMPLES_OFFSET).packed(sample, sample_width)
    while steps:
        position += 1
        steps -= sequence.bits(8 * highs + position, 1)
    require(position >= index, "an Elias-Fano value is negative")
    return (position - index) << low_width | sequence.tail(lows).packed(index, low_width)


def displacement(body: Span, bucket: int) -> int:
    codes, sums = body.uint(0, 4), body.tail(SUMS_OFFSET)
    start = elias_fano(sums, bucket)
    term = elias_fano(sums, bucket + 1) - start
    require(term >= 0, "the sums descend")
    if codes == 0:
        return term + 1
    require(term <= LONGEST_CODE, "a code is too long")
    return 1 << term | body.bits(8 * codes + start, term)


def evaluate(range_: int, params: tuple[int, int], body: Span, key: int) -> int:
    buckets, slots = params
    require(slots >= range_, "a part has fewer slots than its range")
    d = displacement(body, high(key, buckets))
    offset = d % min(1 << (d.bit_length() - 1), LONGEST_ROUND)
    slot = (high(key * (GOLDEN + 2 * ROOT_5 * (d - offset)), slots) + offset) % slots
    return slot if slot < range_ else elias_fano(body.tail(body.uint(4, 4)), slot - range_)
