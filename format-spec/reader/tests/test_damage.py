"""Damaged copies give right answers or errors, and crafted ones nothing worse than nonsense."""

import random
import struct
import zlib
from contextlib import suppress

import pytest
from listing import FUNCTIONS, TABLES, each, entries, function_bytes, rows, table_bytes, twin

from stillmap_reader import DamagedError, ForeignError, FormatError, Function, Table, TooNewError
from stillmap_reader.checksums import PAGE, Pages

FIELDS = 112


def listings(data):
    """The offset of each of the footer's listings."""
    fields = len(data) - FIELDS
    return range(fields - 32 * struct.unpack_from("<I", data, fields + 88)[0], fields, 32)


def with_checksums(data):
    """The data followed by its levels, and the root CRC."""
    level = data
    while len(level) > PAGE:
        crcs = [zlib.crc32(level[at : at + PAGE]) for at in range(0, len(level), PAGE)]
        level = struct.pack(f"<{len(crcs)}I", *crcs)
        data += level
    return data, zlib.crc32(level)


def changed(original, at, new):
    return original[:at] + new + original[at + len(new) :]


def forged(original, at, new):
    """A changed table in which every CRC matches."""
    data = changed(original, at, new)
    (data_size,) = struct.unpack_from("<Q", original, len(data) - FIELDS + 80)
    body, root = with_checksums(data[:data_size])
    covered = data[len(body) : -20] + struct.pack("<I", root)
    return body + covered + struct.pack("<I", zlib.crc32(covered)) + data[-12:]


def flipped(original, at):
    return changed(original, at, bytes([original[at] ^ 1 << at % 8]))


def verdict(read, data):
    try:
        read(data)
    except FormatError as error:
        names = {DamagedError: "damaged", TooNewError: "too-new", ForeignError: "foreign"}
        return names[type(error)]
    return "opens"


@each(rows("rejections.txt"), "change")
def test_listed_rejections(row):
    data = table_bytes(row.table)
    places = {data[at : at + 12].rstrip(b"\0").decode(): at for at in listings(data)}
    places |= {"header": 0, "footer": len(data) - FIELDS}
    data = forged(data, places[row.place] + int(row.offset), bytes.fromhex(row.bytes))
    assert verdict(Table, data) == row.verdict


def test_other_files_are_no_tables():
    for data in (b"", b"key\tvalue\n" * 50, function_bytes("pilot")):
        assert verdict(Table, data) == "foreign"


def test_a_later_version_is_too_new_whatever_follows():
    assert verdict(Table, table_bytes("sorted-one")[:8] + struct.pack("<I", 2)) == "too-new"


def test_a_table_of_another_length_is_refused():
    data = table_bytes("sorted-pilot")
    for other in [*(data[:size] for size in range(1, len(data))), data + b"\0", data + data]:
        assert verdict(Table, other) == "damaged"


@each([row for row in TABLES if row.name.endswith("-overflow")])
def test_a_flip_in_any_byte_of_a_small_table_is_noticed(row):
    data = table_bytes(row.name)
    # Opening checks the first page, which is all that most of these have.
    read = Table if len(data) <= PAGE else lambda it: Table(it).verify()
    for at in range(len(data)):
        assert verdict(read, flipped(data, at)) == "damaged"


@each([row for row in TABLES if row.name.endswith("-large")])
def test_a_damaged_page_spoils_only_the_answers_that_need_it(row):
    data, model = table_bytes(row.name), entries(row)
    spoiled = answered = 0
    for at in range(PAGE, Table(data).footer.data_size, PAGE):
        table = Table(flipped(data, at))
        with pytest.raises(DamagedError, match=f"bytes {at}"):
            table.verify()
        for key in [*list(model)[::7], b"absent"]:
            try:
                assert table.get(key) == model.get(key)
                answered += 1
            except DamagedError:
                spoiled += 1
    assert spoiled and answered


def test_checksums_are_checked_up_to_the_root():
    size = PAGE * 1025
    data, root = with_checksums(random.Random(1).randbytes(size))
    pages = Pages(data, size, root)
    pages.verify()
    assert pages.end == len(data) == size + 4 * 1025 + 4 * 2
    # The last page's own CRC is alone on the second page of level 1.
    pages = Pages(flipped(data, size + PAGE), size, root)
    assert pages.read(0, 9) == data[:9]
    with pytest.raises(DamagedError, match=f"bytes {size + PAGE}"):
        pages.read(size - 1, size)
    with pytest.raises(DamagedError):
        Pages(flipped(data, len(data) - 1), size, root).read(0, 1)


def test_a_length_that_leads_outside_the_records_is_damage():
    data = table_bytes("sorted-one")
    records = Table(data).container.section("records")
    with pytest.raises(DamagedError, match="outside records"):
        Table(forged(data, records.start, b"\x7f")).get(b"")


def test_a_record_cannot_share_with_a_head_that_ends_after_it():
    data = table_bytes("compact-one")
    section = Table(data).container.section
    assert section("records").read(0, 3) == b"\0\0\1"
    # The one record is its own head. It becomes a deleted key of one byte, which it also shares.
    (listing,) = (at for at in listings(data) if data[at:].startswith(b"records"))
    data = forged(forged(data, section("records").start, b"\1\1\0k"), listing + 24, b"\4")
    with pytest.raises(DamagedError, match="no head before it"):
        list(Table(data))


def test_a_bin_of_too_many_records_is_damage():
    data = table_bytes("paged-large")
    table = Table(data)
    locators, bits = table.container.section("locators"), table.footer.locator_bits
    # Every bin is emptied but the last, which then holds all the records.
    everything = table.container.section("records").size << bits * table.parts.range
    table = Table(forged(data, locators.start, everything.to_bytes(locators.size, "little")))
    with pytest.raises(DamagedError, match="too many records"):
        for entry in table:
            table.get(entry.key)


@each([row for row in TABLES if row.name.endswith(("-overflow", "-extras", "-fks"))])
def test_forged_tables_raise_only_format_errors(row):
    data, keys, rng, opened = table_bytes(row.name), list(entries(row))[::5], random.Random(2), 0
    for _ in range(200):
        with suppress(FormatError):
            table = Table(forged(data, rng.randrange(len(data) - 24), rng.randbytes(2)))
            opened += 1
            list(map(table.index_of, keys))
            list(table.seek(b"key/3") if row.layout in ("sorted", "compact") else table)
            table.metadata()
            table.value_type()
    assert opened > 100


@each(FUNCTIONS)
def test_changed_functions_raise_only_format_errors(row):
    data, rng = function_bytes(row.name), random.Random(3)
    for at in range(min(len(data), 130)):
        with suppress(FormatError):
            function = Function(changed(data, at, rng.randbytes(1)))
            assert all(0 <= function.index_slice(twin(j)) <= function.range for j in range(4))


def test_functions_of_another_length_kind_or_version_are_refused():
    data = function_bytes("overflow")
    for other in [*(data[:size] for size in range(4, len(data))), data + b"\0"]:
        assert verdict(Function, other) == "damaged"
    assert verdict(Function, table_bytes("sorted-one")) == "foreign"
    assert verdict(Function, changed(data, 4, b"\2")) == "too-new"
