"""The folder of a tiered tree that no owner has open."""

import struct
from pathlib import Path
from zlib import crc32

from xxhash import xxh3_64_intdigest

from .errors import ForeignError, TooNewError, require
from .footer import Layout
from .journal import Records, read_journal
from .table import Table

MAGIC = b"\x89SMT\r\n\x1a\n"
HEAD, TABLE_ENTRY = struct.Struct("<8sIIIQ"), struct.Struct("<QQQ")
WITH_SLED, WITH_JOURNALS = 1, 2
TAIL = 4096


class Manifest:
    def __init__(self, file: bytes) -> None:
        if len(file) >= len(MAGIC) and not file.startswith(MAGIC):
            raise ForeignError("this is no manifest")
        require(len(file) >= len(MAGIC) + 8, "the manifest is cut short")
        require(crc32(file[:-4]) == int.from_bytes(file[-4:], "little"), "the CRC does not match")
        self.version = int.from_bytes(file[8:12], "little")
        if self.version not in (WITH_SLED, WITH_JOURNALS):
            raise TooNewError(f"manifest version {self.version}")
        require(len(file) >= HEAD.size + 4, "the manifest is cut short")
        _, _, deltas, tables, next_number = HEAD.unpack_from(file)
        start = HEAD.size + 8 * deltas
        require(len(file) == start + TABLE_ENTRY.size * tables + 4, "the counts do not fit")
        self.deltas: list[int] = list(struct.unpack_from(f"<{deltas}Q", file, HEAD.size))
        self.tables: list[tuple[int, ...]] = list(TABLE_ENTRY.iter_unpack(file[start:-4]))
        numbers = [*self.deltas, *(entry[0] for entry in self.tables)]
        require(deltas <= 2, "there are too many deltas")
        require(max(numbers, default=-1) < next_number < 1 << 63, "a number is out of range")
        require(len(set(numbers)) == len(numbers), "a number stands twice")


class TieredTree:
    """Reads the whole tree, or with `compacted_only` its tables alone."""

    def __init__(self, folder: Path, compacted_only: bool = False) -> None:
        manifest = Manifest((folder / "manifest").read_bytes())
        deltas = [] if compacted_only else manifest.deltas
        if deltas and manifest.version == WITH_SLED:
            raise NotImplementedError("the recent writes are in sled's own format")
        self.journals = [
            read_journal((folder / f"journal-{number:08}.smj").read_bytes(), number)
            for number in deltas
        ]
        self.tables = [_open_table(folder, *entry) for entry in manifest.tables]

    def get(self, key: bytes) -> bytes | None:
        for journal in self.journals:
            if key in journal:
                return journal[key]
        for table in self.tables:
            if entry := table.lookup(key):
                return entry.value
        return None

    def entries(self) -> dict[bytes, bytes]:
        records = Records()
        for table in reversed(self.tables):
            records |= {entry.key: entry.value for entry in table}
        for journal in reversed(self.journals):
            records |= journal
        return {key: value for key, value in sorted(records.items()) if value is not None}


def _open_table(folder: Path, number: int, size: int, tail_hash: int) -> Table:
    file = (folder / f"table-{number:08}.smap").read_bytes()
    found = (len(file), xxh3_64_intdigest(file[-TAIL:]))
    require(found == (size, tail_hash), "a table is not the one that the manifest names")
    table = Table(file)
    require(table.layout in (Layout.SORTED, Layout.COMPACT), "a table has no key order")
    return table
