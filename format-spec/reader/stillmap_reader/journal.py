"""The journal of a tiered tree."""

import struct
from zlib import crc32

from .errors import require

MAGIC = b"\x89SMJ\r\n\x1a\n"
MARK_OFFSETS = (0, 512)
HEADER = 1024
MARK, RECORD, CHANGE = struct.Struct("<8sQQI"), struct.Struct("<IQ"), struct.Struct("<BII")
VALUE, DELETION, WITHDRAWAL = 1, 2, 3
MAX_KEY, MAX_VALUE = 1 << 20, 1 << 30

Records = dict[bytes, bytes | None]
"""Each key's value, or None for a deletion."""


def read_journal(file: bytes, number: int) -> Records:
    """What the journal with this number holds after its last sound record."""
    flushed, records = _flushed_length(file, number), Records()
    at, crc, ends = HEADER, crc32(number.to_bytes(8, "little")), {HEADER}
    while at + RECORD.size <= len(file):
        stored, size = RECORD.unpack_from(file, at)
        end = at + RECORD.size + size
        crc = crc32(file[at + 4 : end], crc)
        if size == 0 or end > len(file) or crc != stored:
            break
        _apply(file[at + RECORD.size : end], records)
        at = end
        ends.add(end)
    require(flushed in ends, "the flushed length is not the end of a sound record")
    return records


def _flushed_length(file: bytes, number: int) -> int:
    require(len(file) >= HEADER, "the journal is shorter than its header")
    lengths = list[int]()
    for at in MARK_OFFSETS:
        magic, found, length, crc = MARK.unpack_from(file, at)
        expected = (MAGIC, number, crc32(file[at : at + MARK.size - 4]))
        if (magic, found, crc) == expected and length >= HEADER:
            lengths.append(length)
    require(bool(lengths), "neither mark is sound")
    return max(lengths)


def _apply(changes: bytes, records: Records) -> None:
    at = 0
    while at < len(changes):
        require(at + CHANGE.size <= len(changes), "a change is cut short")
        kind, key_size, value_size = CHANGE.unpack_from(changes, at)
        require(kind in (VALUE, DELETION, WITHDRAWAL), "a change is of no known kind")
        require(key_size <= MAX_KEY, "a key is too long")
        require(value_size <= (MAX_VALUE if kind == VALUE else 0), "a value is too long")
        key_end = at + CHANGE.size + key_size
        key, at = changes[key_end - key_size : key_end], key_end + value_size
        require(at <= len(changes), "a change is cut short")
        if kind == WITHDRAWAL:
            records.pop(key, None)
        else:
            records[key] = changes[key_end:at] if kind == VALUE else None
