"""The footer's bytes, and what must hold among its fields."""

import struct
import zlib
from enum import IntEnum
from typing import NamedTuple

from .checksums import File
from .errors import TooNewError, require

VERSION = 1
MAX_KEYS = 2**40
MAX_LISTINGS = 256
MAX_LOCATOR_BITS = 57

FIELDS = struct.Struct("<4B3I3Q32s2Q4I8s")
LISTING = struct.Struct("<12sIQQ")
# The footer's CRC, the version and the magic number.
UNCOVERED = 16


class Layout(IntEnum):
    SORTED = 1
    COMPACT = 2
    FIXED = 3
    PAGED = 4
    HASHED = 5
    BINNED = 6


class Listing(NamedTuple):
    name: bytes
    flags: int
    offset: int
    size: int


class Footer(NamedTuple):
    layout: int
    fingerprint_bits: int
    locator_bits: int
    alignment: int
    key_width: int
    value_width: int
    reserved: int
    keys: int
    deleted: int
    overflow: int
    shape: bytes
    file_size: int
    data_size: int
    listings: int
    root_crc: int
    crc: int
    version: int
    magic: bytes

    @property
    def start(self) -> int:
        return self.file_size - FIELDS.size - LISTING.size * self.listings

    def check_fields(self) -> None:
        if self.layout not in list(Layout):
            raise TooNewError(f"layout {self.layout}")
        if self.reserved:
            raise TooNewError("a reserved field of the footer is set")
        require(self.fingerprint_bits in (0, 8, 16), "a fingerprint has 0, 8 or 16 bits")
        require(self.locator_bits <= MAX_LOCATOR_BITS, "the locators are too wide")
        require(self.alignment in (1, 2, 4, 8, 16, 32, 64), f"an alignment of {self.alignment}")
        require(self.keys <= MAX_KEYS, "too many keys")
        require(self.deleted <= self.keys, "more deleted keys than keys")
        require(self.overflow <= self.keys, "more overflow than keys")


def read_footer(file: File) -> tuple[Footer, list[Listing]]:
    """The footer, if its constants, CRC and length of the file are right."""
    require(len(file) >= FIELDS.size, "the file is too short for a footer")
    footer = Footer(*FIELDS.unpack(file[-FIELDS.size :]))
    require((footer.version, footer.magic) == (VERSION, b"stillmap"), "the footer is missing")
    require(footer.file_size == len(file), "the file has the wrong length")
    require(footer.listings <= MAX_LISTINGS and footer.start >= 0, "too many listings")
    crc = zlib.crc32(file[footer.start : -UNCOVERED])
    require(crc == footer.crc, "the footer does not match its CRC")
    listed = LISTING.iter_unpack(file[footer.start : -FIELDS.size])
    return footer, [Listing(name.rstrip(b"\0"), *rest) for name, *rest in listed]
