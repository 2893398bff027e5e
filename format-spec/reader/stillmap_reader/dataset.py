"""A folder of shards and manifests."""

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
FORMAT = 1
MAX_SHARDS = 2**16
MANIFEST_NAME = re.compile(r"[0-9]{10}-[0-9a-f]{16}\.manifest")


class Listing(NamedTuple):
    suffix: int
    size: int
    entries: int
    root_crc: int
    footer_crc: int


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


def read_manifest(file: bytes, version: str) -> list[Listing]:
    require(len(file) >= HEAD.size + 4, "the manifest is cut short")
    magic, format_, shards, number, suffix = HEAD.unpack_from(file)
    require(magic == MAGIC, "the manifest's magic number is wrong")
    require(crc32(file[:-4]) == int.from_bytes(file[-4:], "little"), "the CRC does not match")
    if format_ != FORMAT:
        raise TooNewError(f"dataset format {format_}")
    require(f"{number:010}-{suffix:016x}" == version, "the manifest is another version's")
    require(1 <= shards <= MAX_SHARDS, "the count of shards is out of range")
    require(len(file) == HEAD.size + LISTING.size * shards + 4, "the count does not fit")
    listings = [Listing(*fields) for fields in LISTING.iter_unpack(file[HEAD.size : -4])]
    require(all(it.entries <= MAX_KEYS for it in listings), "a shard has too many entries")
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
        manifest = (folder / f"{self.version}.manifest").read_bytes()
        listings = read_manifest(manifest, self.version)
        self.shards = [_open_shard(folder, *numbered) for numbered in enumerate(listings)]

    def get(self, key: bytes) -> bytes | None:
        return self.shards[shard_of(key, len(self.shards))].get(key)

    def entries(self) -> dict[bytes, bytes]:
        every = (entry for shard in self.shards for entry in shard)
        return dict(sorted((it.key, it.value) for it in every if it.value is not None))

    def verify(self) -> None:
        for number, shard in enumerate(self.shards):
            shard.verify()
            homes = {shard_of(entry.key, len(self.shards)) for entry in shard}
            require(homes <= {number}, f"shard {number} holds a key of another")


def _open_shard(folder: Path, number: int, listing: Listing) -> Table:
    path = folder / f"shard-{number:05}-{listing.suffix:016x}.smap"
    try:
        table = Table(path.read_bytes())
    except (FileNotFoundError, ForeignError, DamagedError) as error:
        raise DamagedError(f"{path.name}: {error}") from error
    footer = table.footer
    found = (footer.file_size, footer.keys - footer.deleted, footer.root_crc, footer.crc)
    require(found == listing[1:], f"{path.name} is not the table that the manifest lists")
    return table
