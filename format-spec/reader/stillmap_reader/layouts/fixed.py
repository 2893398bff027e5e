"""The layout `fixed`."""

from collections.abc import Iterator

from ..errors import require
from ..span import round_up
from .base import Entry, Slots


class Fixed(Slots):
    @property
    def _value_offset(self) -> int:
        return round_up(self.footer.key_width, self.footer.alignment)

    @property
    def _stride(self) -> int:
        return round_up(self._value_offset + self.footer.value_width, self.footer.alignment)

    def check(self) -> None:
        super().check()
        size = self.container.section("records").size
        require(size == self.footer.keys * self._stride, "the records are not one stride a key")
        require(self.footer.key_width > 0 or self.footer.keys <= 1, "several keys of width 0")

    def entries(self, slot: int) -> list[Entry]:
        entry = self.container.section("records").cut(slot * self._stride, self._stride)
        key = entry.read(0, self.footer.key_width)
        if self.footer.deleted and self.container.section("tombstones").packed(slot, 1):
            return [Entry(key, None)]
        return [Entry(key, entry.read(self._value_offset, self.footer.value_width))]

    def scan(self) -> Iterator[Entry]:
        for slot in range(self.footer.keys):
            yield from self.entries(slot)
