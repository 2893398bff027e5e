"""The layout `paged`, whose slots are bins of several records."""

from collections.abc import Iterator
from itertools import islice

from ..errors import require
from .base import Entry, Slots
from .records import check_size, read_records

MAX_LOCATORS_SIZE = 2**45
LARGEST_BIN = 512


class Paged(Slots):
    def check(self) -> None:
        bins, locators = self.parts.range, self.container.section("locators")
        require(bins // 8 <= min(locators.size, MAX_LOCATORS_SIZE), "too many bins")
        require((bins == 0) == (self.footer.keys == 0), "bins without keys, or keys without bins")
        check_size(self.container)

    def first_index(self, slot: int) -> int:
        return self.container.section("ranks").packed(slot, self.footer.keys.bit_length())

    def entries(self, slot: int) -> list[Entry]:
        locators, bits = self.container.section("locators"), self.footer.locator_bits
        start, end = locators.packed(slot, bits), locators.packed(slot + 1, bits)
        records = list(islice(read_records(self.container, start, end), LARGEST_BIN + 1))
        require(len(records) <= LARGEST_BIN, "a bin has too many records")
        return [Entry(it.rest, it.value) for it in records]

    def scan(self) -> Iterator[Entry]:
        return (Entry(it.rest, it.value) for it in read_records(self.container, 0))
