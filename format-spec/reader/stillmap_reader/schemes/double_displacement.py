"""Scheme 5: the key's chunks, folded together through pairs of tables."""

from ..errors import require
from ..hashing import high
from ..span import Span


def evaluate(range_: int, params: tuple[int, int], body: Span, key: int) -> int:
    r, stages = params
    require(1 <= r <= 31 and 1 <= stages <= 63, "a part's parameters are out of bounds")
    value, *chunks = (high(key << i * r, 1 << r) for i in range(stages + 1))
    for i, chunk in enumerate(chunks):
        middle = chunk ^ body.packed(2 * i * range_ + value, r)
        value ^= body.packed((2 * i + 1) * range_ + middle, r)
    return value
