"""Bounded runs of bytes, and the integers in them."""

from collections.abc import Callable
from dataclasses import dataclass

from .errors import DamagedError


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)


def round_up(x: int, unit: int) -> int:
    return ceil_div(x, unit) * unit


@dataclass(frozen=True)
class Span:
    """The bytes `start .. start + size` of `fetch(start, end)`. A read outside them is damage."""

    name: str
    fetch: Callable[[int, int], bytes]
    start: int
    size: int

    @staticmethod
    def of(name: str, data: bytes) -> "Span":
        return Span(name, lambda start, end: data[start:end], 0, len(data))

    def _check(self, at: int, size: int) -> None:
        if not 0 <= at <= at + size <= self.size:
            raise DamagedError(f"bytes {at}..{at + size} lie outside {self.name}")

    def cut(self, at: int, size: int) -> "Span":
        self._check(at, size)
        return Span(self.name, self.fetch, self.start + at, size)

    def tail(self, at: int) -> "Span":
        return self.cut(at, self.size - at)

    def read(self, at: int, size: int) -> bytes:
        self._check(at, size)
        return self.fetch(self.start + at, self.start + at + size)

    def uint(self, at: int, size: int) -> int:
        return int.from_bytes(self.read(at, size), "little")

    def bits(self, at: int, width: int) -> int:
        """The field of `width` bits that starts at bit `at`."""
        if width == 0:
            return 0
        return (self.uint(at // 8, ceil_div(at % 8 + width, 8)) >> at % 8) % (1 << width)

    def packed(self, index: int, width: int) -> int:
        return self.bits(index * width, width)

    def varint(self, at: int, longest: int) -> tuple[int, int]:
        """The varint at `at`, and the offset after it."""
        value = 0
        for i in range(longest):
            byte = self.uint(at + i, 1)
            value |= byte % 128 << 7 * i
            if byte < 128:
                return value, at + i + 1
        raise DamagedError(f"the varint at {at} in {self.name} is too long")
