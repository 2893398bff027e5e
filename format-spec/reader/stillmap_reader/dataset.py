"""A folder of shards, layers and manifests."""

import io
import re
import struct
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

from .errors import DamagedError, ForeignError, TooNewError, require
from .footer import MAX_KEYS
from .hashing import GOLDEN, ROOT_3, ROOT_5, WORD, high, key_hash
from .table import Table

MAGIC = b"\x89SMD\r\n\x1a\n"
HEAD, LISTING = struct.Struct("<8sIIQQ"), struct.Struct("<QQQII")
FLAT, LAYERED = 1, 2
MAX_LAYERS = 3
MAX_SHARDS = 2**16
MANIFEST_NAME = re.compile(r"[0-9]{10}-[0-9a-f]{16}\.manifest")


class Listing(NamedTuple):
    suffix: int
    size: int
    entries: int
    root_crc: int
    footer_crc: int


class Manifest(NamedTuple):
    shards: list[Listing]
    layers: list[list[Listing]]
    entries: int


def shard_hash(key: bytes) -> int:
    x = key_hash(key) ^ ROOT_5
    x = (x ^ x >> 32) * GOLDEN % WORD
    x = (x ^ x >> 29) * ROOT_3 % WORD
    return x ^ x >> 32


def shard_of(key: bytes, shards: int) -> int:
    return high(shard_hash(key), shards)


def versions(folder: Path) -> list[str]:
    """The names of the versions, oldest first. An empty manifest is not published yet."""
    manifests = (path for path in folder.iterdir() if MANIFEST_NAME.fullmatch(path.name))
    return sorted(path.stem for path in manifests if path.stat().st_size > 0)


def read_manifest(file: bytes, version: str) -> Manifest:
    require(len(file) >= HEAD.size + 4, "the manifest is cut short")
    magic, format_, shards, number, suffix = HEAD.unpack_from(file)
    require(magic == MAGIC, "the manifest's magic number is wrong")
    require(crc32(file[:-4]) == int.from_bytes(file[-4:], "little"), "the CRC does not match")
    if format_ not in (FLAT, LAYERED):
        raise TooNewError(f"dataset format {format_}")
    require(f"{number:010}-{suffix:016x}" == version, "the manifest is another version's")
    rest = io.BytesIO(file[HEAD.size : -4])
    base = _listings(rest, shards, MAX_SHARDS)
    layers, entries = [], sum(it.entries for it in base)
    if format_ == LAYERED:
        entries, count = struct.unpack("<QI", _take(rest, 12))
        require(1 <= count <= MAX_LAYERS, "the count of layers is out of range")
        for _ in range(count):
            layers.append(_listings(rest, int.from_bytes(_take(rest, 4), "little"), shards))
        stored = sum(it.entries for tables in [base, *layers] for it in tables)
        require(entries <= stored, "the manifest counts more entries than its tables have")
    require(not rest.read(), "the manifest is longer than its counts")
    return Manifest(base, layers, entries)


def _take(rest: io.BytesIO, size: int) -> bytes:
    taken = rest.read(size)
    require(len(taken) == size, "the manifest is shorter than its counts")
    return taken


def _listings(rest: io.BytesIO, count: int, most: int) -> list[Listing]:
    require(1 <= count <= most, "a count of tables is out of range")
    listings = [Listing(*it) for it in LISTING.iter_unpack(_take(rest, LISTING.size * count))]
    require(all(it.entries <= MAX_KEYS for it in listings), "a table has too many entries")
    return listings


class Dataset:
    """Reads the named version, or else the newest."""

    def __init__(self, folder: Path, version: str | None = None) -> None:
        names = versions(folder)
        if not names:
            raise ForeignError("the folder has no manifest")
        self.version = version or names[-1]
        if self.version not in names:
            raise FileNotFoundError(f"no version is named {self.version}")
        manifest = read_manifest((folder / f"{self.version}.manifest").read_bytes(), self.version)
        self.count = manifest.entries
        self.shards = _open_tables(folder, "shard", manifest.shards)
        self.layers = [_open_tables(folder, "layer", parts) for parts in manifest.layers]

    def get(self, key: bytes) -> bytes | None:
        for tables in [*self.layers, self.shards]:
            if entry := tables[self._number_for(key, tables)].lookup(key):
                return entry.value
        return None

    def entries(self) -> dict[bytes, bytes]:
        oldest_first = [self.shards, *reversed(self.layers)]
        newest = {it.key: it.value for tables in oldest_first for table in tables for it in table}
        return {key: value for key, value in sorted(newest.items()) if value is not None}

    def verify(self) -> None:
        for tables in [*self.layers, self.shards]:
            for number, table in enumerate(tables):
                table.verify()
                homes = {self._number_for(entry.key, tables) for entry in table}
                require(homes <= {number}, f"table {number} holds a key of another")
        require(len(self.entries()) == self.count, "the manifest's count of entries is wrong")

    def _number_for(self, key: bytes, tables: list[Table]) -> int:
        """Which of the shards, or of one layer's parts, is for the key."""
        return shard_of(key, len(self.shards)) * len(tables) // len(self.shards)


def _open_tables(folder: Path, word: str, listings: list[Listing]) -> list[Table]:
    return [
        _open_table(folder / f"{word}-{number:05}-{listing.suffix:016x}.smap", listing)
        for number, listing in enumerate(listings)
    ]


def _open_table(path: Path, listing: Listing) -> Table:
    try:
        table = Table(path.read_bytes())
    except (FileNotFoundError, ForeignError, DamagedError) as error:
        raise DamagedError(f"{path.name}: {error}") from error
    footer = table.footer
    found = (footer.file_size, footer.keys - footer.deleted, footer.root_crc, footer.crc)
    require(found == listing[1:], f"{path.name} is not the table that the manifest lists")
    return table
