"""The records of `sorted`, `compact`, `paged` and `hashed`."""

from collections.abc import Iterator
from typing import NamedTuple

from ..container import Container
from ..errors import require
from ..footer import Layout
from ..span import round_up

LONGEST_VARINT = 5
SMALLEST_RECORD = 2


class Record(NamedTuple):
    position: int
    shared: int
    rest: bytes
    value: bytes | None
    end: int


def check_size(container: Container) -> None:
    size = container.section("records").size
    require(size >= SMALLEST_RECORD * container.footer.keys, "too few records for the keys")


def read_record(container: Container, position: int, section: str = "records") -> Record:
    records, shared, at = container.section(section), 0, position
    if container.footer.layout == Layout.COMPACT:
        shared, at = records.varint(at, LONGEST_VARINT)
    length, at = records.varint(at, LONGEST_VARINT)
    tag, at = records.varint(at, LONGEST_VARINT)
    rest = records.read(at, length)
    if tag == 0:
        return Record(position, shared, rest, None, at + length)
    at = round_up(at + length, container.footer.alignment)
    return Record(position, shared, rest, records.read(at, tag - 1), at + tag - 1)


def read_records(container: Container, start: int, end: int | None = None) -> Iterator[Record]:
    """The records from `start` to `end`, or to the end of the section."""
    if end is None:
        end = container.section("records").size
    while start != end:
        record = read_record(container, start)
        require(record.end <= end, "a record runs past its bin")
        yield record
        start = record.end
