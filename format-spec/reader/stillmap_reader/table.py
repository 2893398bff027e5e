"""A table: lookups, scans and the user's sections."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property

from .checksums import File
from .container import Container
from .errors import DamagedError, require
from .footer import Layout
from .hashing import key_hash
from .layouts.base import Entry, Slots
from .layouts.binned import Binned
from .layouts.fixed import Fixed
from .layouts.hashed import Hashed
from .layouts.ordered import Ordered
from .layouts.paged import Paged
from .parts import Parts
from .rows import Schema
from .values import Values

LAYOUTS: dict[Layout, type[Slots]] = {
    Layout.SORTED: Ordered,
    Layout.COMPACT: Ordered,
    Layout.FIXED: Fixed,
    Layout.PAGED: Paged,
    Layout.HASHED: Hashed,
}
METADATA_VARINT = 9


def _text(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        raise DamagedError(f"the name {name!r} is not UTF-8") from None


class Table:
    """Reads only the pages that an answer needs, each after its CRC has matched."""

    def __init__(self, file: File) -> None:
        self.container = Container(file)
        self.footer = self.container.footer
        self.layout = Layout(self.footer.layout)
        self._slots: Slots | Binned
        if self.layout == Layout.BINNED:
            self._slots = Binned(self.container)
        else:
            self._slots = LAYOUTS[self.layout](self.container, self.parts)
        self.values = Values(self.container)

    @cached_property
    def parts(self) -> Parts:
        """The function, in every layout but `binned`."""
        return Parts(self.footer.shape, self.container.section("function"))

    def __len__(self) -> int:
        """The number of keys that are not deleted."""
        return self.footer.keys - self.footer.deleted

    def __iter__(self) -> Iterator[Entry]:
        """Every entry, deleted ones too: in key order if the layout has one, else by slot."""
        return map(self._first, self._slots.scan())

    def lookup(self, key: bytes) -> Entry | None:
        """The key's entry, even if it is deleted."""
        found = self._find(key)
        return self._first(found[1]) if found else None

    def get(self, key: bytes) -> bytes | None:
        entry = self.lookup(key)
        return entry.value if entry else None

    def get_all(self, key: bytes) -> list[bytes]:
        """Every value of the key. The other reads give the first."""
        found = self._find(key)
        stored = found[1].value if found else None
        return [] if stored is None else list(self.values.decode(stored))

    def index_of(self, key: bytes) -> int | None:
        """The dense index of a stored key, even if it is deleted."""
        found = self._find(key)
        return found[0] if found else None

    def seek(self, key: bytes) -> Iterator[Entry]:
        """The entries from the first at or above `key`."""
        if not isinstance(self._slots, Ordered):
            raise TypeError(f"the layout {self.layout.name.lower()} has no key order")
        return map(self._first, self._slots.seek(key))

    def value_type(self) -> str | None:
        section = self.container.section("value-type")
        return _text(section.read(0, section.size)) if section.size else None

    def schema(self) -> Schema | None:
        section = self.container.section("schema")
        return Schema(section) if section.size else None

    def metadata(self) -> dict[str, bytes]:
        section, at, fields = self.container.section("metadata"), 0, list[bytes]()
        while at < section.size or len(fields) % 2:
            size, at = section.varint(at, METADATA_VARINT)
            fields.append(section.read(at, size))
            at += size
        return dict(zip(map(_text, fields[::2]), fields[1::2], strict=True))

    def verify(self) -> None:
        """Checks every CRC."""
        self.container.pages.verify()

    def _first(self, entry: Entry) -> Entry:
        if entry.value is None:
            return entry
        return Entry(entry.key, next(self.values.decode(entry.value)))

    def _mix(self, key: bytes) -> int:
        return self.parts.mix(key_hash(key))

    def _find(self, key: bytes) -> tuple[int, Entry] | None:
        if self.footer.keys == 0:
            return None
        slots = self._slots
        if isinstance(slots, Binned):
            return slots.find(key)
        mixed = self._mix(key)
        slot, bits = self.parts.slot(mixed), self.footer.fingerprint_bits
        if self.container.section("fingerprints").packed(slot, bits) != mixed % (1 << bits):
            return None
        if found := self._find_in(slots, slot, key):
            return found
        overflow = range(self.parts.range, self.parts.range + self.footer.overflow)
        i = bisect_left(overflow, (mixed, key), key=lambda it: self._overflow_order(slots, it))
        return self._find_in(slots, overflow[i], key) if i < len(overflow) else None

    def _find_in(self, slots: Slots, slot: int, key: bytes) -> tuple[int, Entry] | None:
        for i, entry in enumerate(slots.entries(slot)):
            if entry.key == key:
                return slots.first_index(slot) + i, entry
        return None

    def _overflow_order(self, slots: Slots, slot: int) -> tuple[int, bytes]:
        entries = slots.entries(slot)
        require(len(entries) == 1, "a slot of the overflow does not hold one key")
        return self._mix(entries[0].key), entries[0].key
