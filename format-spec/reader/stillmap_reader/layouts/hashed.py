"""The layout `hashed`, whose records lie near homes that their slots give."""

from collections.abc import Iterator

from ..errors import require
from .base import Entry, Slots
from .records import read_record

STUB = b"\x80\x00"


class Hashed(Slots):
    def check(self) -> None:
        super().check()
        stride, shift = self._home(1), self.footer.value_width
        require(shift < 32 and 1 << shift <= stride, "the unit of drift is above the stride")
        require(self.footer.locator_bits % 8 == 0, "a stub's offset is not whole bytes")
        require(stride >= len(STUB) + self.footer.locator_bits // 8, "a stub does not fit a stride")
        size = self.container.section("records").size
        require(size >= self._home(self.footer.keys), "the records do not reach every home")

    def _home(self, slot: int) -> int:
        return slot * self.footer.key_width // (8 if self.tokens.has_dictionary else 1)

    def entries(self, slot: int) -> list[Entry]:
        records, drift = self.container.section("records"), self.container.section("drifts")
        start = self._home(slot) + (drift.uint(slot, 1) << self.footer.value_width)
        if records.read(start, len(STUB)) == STUB:
            offset = records.uint(start + len(STUB), self.footer.locator_bits // 8)
            record = read_record(self.container, offset, "apart")
        else:
            record = read_record(self.container, start)
        return [Entry(self.tokens.decode(record.rest), record.value)]

    def scan(self) -> Iterator[Entry]:
        for slot in range(self.footer.keys):
            yield from self.entries(slot)
