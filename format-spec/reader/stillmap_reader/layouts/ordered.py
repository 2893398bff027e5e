"""The layouts `sorted` and `compact`."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import dropwhile

from ..errors import require
from .base import Entry, Slots
from .records import Record, check_size, read_record, read_records

BLOCK = 1024
NO_HEAD = 65535
BLOCKS_PER_ITEM = 16
ITEM_SIZE = 16


class Ordered(Slots):
    def check(self) -> None:
        super().check()
        check_size(self.container)

    def entries(self, slot: int) -> list[Entry]:
        position = self.container.section("locators").packed(slot, self.footer.locator_bits)
        return [self._entry(read_record(self.container, position))]

    def scan(self) -> Iterator[Entry]:
        return map(self._entry, read_records(self.container, 0))

    def seek(self, key: bytes) -> Iterator[Entry]:
        if self.footer.keys == 0:
            return iter(())
        index = self.container.section("key-index")
        item = bisect_right(range(index.size // ITEM_SIZE), key, key=self._separator) - 1
        start = index.uint(ITEM_SIZE * item, 8)
        blocks = range(self.container.section("blocks").size // 2)
        for block in blocks[start // BLOCK :][:BLOCKS_PER_ITEM]:
            head = self._head(block)
            if head is not None and self.tokens.decode(head.rest) <= key:
                start = head.position
        entries = map(self._entry, read_records(self.container, start))
        return dropwhile(lambda entry: entry.key < key, entries)

    def _separator(self, item: int) -> bytes:
        index, at = self.container.section("key-index"), ITEM_SIZE * item
        start, end = index.uint(at - 8, 8) if item else 0, index.uint(at + 8, 8)
        return self.container.section("separators").read(start, end - start)

    def _head(self, block: int) -> Record | None:
        offset = self.container.section("blocks").packed(block, 16)
        return None if offset == NO_HEAD else read_record(self.container, BLOCK * block + offset)

    def _entry(self, record: Record) -> Entry:
        head = self._head(record.position // BLOCK) if record.shared else None
        prefix = head.rest[: record.shared] if head and head.end <= record.position else b""
        require(len(prefix) == record.shared, "a key shares bytes that no head before it has")
        return Entry(self.tokens.decode(prefix + record.rest), record.value)
