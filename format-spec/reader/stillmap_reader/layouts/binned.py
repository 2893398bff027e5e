"""The layout `binned`, which has a function of its own."""

from bisect import bisect_left
from collections.abc import Iterator

from ..container import Container
from ..errors import TooNewError, require
from ..hashing import key_hash, remix, split
from ..span import ceil_div, round_up
from .base import Entry

BIN = 64
MAX_CELLS = 16
NO_SEED = 255
RANKED_BINS = 16


def _mix(key: bytes) -> int:
    return remix(key_hash(key), 0)


class Binned:
    """Cells are numbered through the whole table, the overflow's last."""

    def __init__(self, container: Container) -> None:
        self._section, self._footer = container.section, container.footer
        footer = self._footer
        if any(footer.shape):
            raise TooNewError("a binned table with a shape")
        require(footer.fingerprint_bits == 0, "a binned table with fingerprints")
        self._stride = round_up(footer.value_width, footer.alignment)
        width = footer.key_width + self._stride
        require(width <= BIN // 2, "the entries are too wide for a bin")
        self.cells = min(BIN // max(width, 1), MAX_CELLS)
        self._bucket_bins = 2 if self.cells > 4 else 4
        self._buckets = self._section("function").size
        self.bins = self._buckets * self._bucket_bins
        self.part: int = 2**footer.locator_bits
        is_whole = self.part >= self._bucket_bins and self.bins % self.part == 0
        require(is_whole, "the seeds do not fill whole parts")
        self._overflow = range(self.bins * self.cells, self.bins * self.cells + footer.overflow)
        size = BIN * ceil_div(self._overflow.stop, self.cells)
        require(self._section("records").size == size, "the records are not the bins")
        require((footer.keys == 0) == (self.bins == 0), "keys without bins, or bins without keys")
        require(footer.keys <= self._overflow.stop, "more keys than cells")
        require(footer.key_width > 0 or footer.keys <= 1, "several keys of width 0")

    def find(self, key: bytes) -> tuple[int, Entry] | None:
        """The dense index and the entry of a stored key, in a table that has keys."""
        mixed = _mix(key)
        bucket, place = split(mixed, (self._buckets - 1) | 1)
        seed = self._section("function").uint(bucket, 1)
        if seed == NO_SEED:
            i = bisect_left(self._overflow, (mixed, key), key=self._order)
            cells = self._overflow[i : i + 1]
        else:
            bin_ = bucket * self._bucket_bins // self.part * self.part + (place + seed) % self.part
            cells = range(bin_ * self.cells, (bin_ + 1) * self.cells)
        for cell in cells:
            if self._key(cell) == key:
                return self._index(cell), self._entry(cell)
        return None

    def scan(self) -> Iterator[Entry]:
        return map(self._entry, filter(self._is_occupied, range(self._overflow.stop)))

    def _is_occupied(self, cell: int) -> int:
        return self._section("occupied").packed(cell, 1)

    def _index(self, cell: int) -> int:
        group, within = divmod(cell, RANKED_BINS * self.cells)
        rank = self._section("ranks").packed(group, self._footer.keys.bit_length())
        return rank + self._section("occupied").bits(cell - within, within).bit_count()

    def _order(self, cell: int) -> tuple[int, bytes]:
        return _mix(self._key(cell)), self._key(cell)

    def _key(self, cell: int) -> bytes:
        (bin_, i), width = divmod(cell, self.cells), self._footer.key_width
        return self._section("records").read(bin_ * BIN + i * width, width)

    def _entry(self, cell: int) -> Entry:
        if self._footer.deleted and self._section("tombstones").packed(cell, 1):
            return Entry(self._key(cell), None)
        bin_, i = divmod(cell, self.cells)
        at = (bin_ + 1) * BIN - (self.cells - i) * self._stride
        return Entry(self._key(cell), self._section("records").read(at, self._footer.value_width))
