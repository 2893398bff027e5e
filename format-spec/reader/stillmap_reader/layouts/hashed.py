"""The layout `hashed`, whose records lie near homes that their slots give."""

from collections.abc import Iterator

from ..errors import require
from .base import Entry, Slots
from .records import read_record

STUB = b"\x80\x00"


class Hashed(Slots):
    def check(self) -> None:
        super().check()
        stride, shift = self.footer.key_width, self.footer.value_width
        require(shift < 32 and 1 << shift <= stride, "the unit of drift is above the stride")
        require(self.footer.locator_bits % 8 == 0, "a stub's offset is not whole bytes")
        require(stride >= len(STUB) + self.footer.locator_bits // 8, "a stub does not fit a stride")
        size = self.container.section("records").size
        require(size >= self.footer.keys * stride, "the records do not reach every home")

    def entries(self, slot: int) -> list[Entry]:
        records, drift = self.container.section("records"), self.container.section("drifts")
        start = slot * self.footer.key_width + (drift.uint(slot, 1) << self.footer.value_width)
        if records.read(start, len(STUB)) == STUB:
            offset = records.uint(start + len(STUB), self.footer.locator_bits // 8)
            record = read_record(self.container, offset, "apart")
        else:
            record = read_record(self.container, start)
        return [Entry(record.rest, record.value)]

    def scan(self) -> Iterator[Entry]:
        for slot in range(self.footer.keys):
            yield from self.entries(slot)
