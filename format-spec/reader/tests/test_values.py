"""The golden files with shared and compressed values, lists and types read back whole."""

import random
from contextlib import suppress
from ipaddress import IPv6Address
from uuid import UUID

from listing import GOLDEN, each, rows
from test_damage import forged

from stillmap_reader import FormatError, Table

VALUES = rows("values.txt")


def table_bytes(row):
    return (GOLDEN / f"values/{row.name}.smap").read_bytes()


def address(kind, n):
    if kind == "uuid":
        return UUID(f"00112233-4455-6677-8899-aabbccdd{n:04x}").bytes
    return (IPv6Address("2001:db8::" if n % 2 else "::ffff:10.0.0.0") + n).packed


def entries(row):
    """Each key with its values. A deleted key has none."""
    key_type, value_type = vars(row)["key-type"], vars(row)["value-type"]

    def key(i):
        if key_type in ("uuid", "ip"):
            return address(key_type, i)
        numbers = {"u64": i, "i64": i - 20 + 2**63}
        return numbers[key_type].to_bytes(8) if key_type in numbers else f"key/{i}".encode()

    def value(kind):
        if value_type in ("uuid", "ip"):
            return address(value_type, kind)
        if value_type == "u64":
            return kind.to_bytes(8)
        return {0: b"", 1: b"1"}.get(kind, f"value of kind {kind}; ".encode() * int(row.repeats))

    def values(i):
        count = 0 if i % 11 == 10 else 1 + int(row.lists) * (i % 4)
        return [value((i * i + j) % int(row.kinds)) for j in range(count)]

    return {key(i): values(i) for i in range(int(row.count))}


@each(VALUES)
def test_every_value(row):
    table, model = Table(table_bytes(row)), entries(row)
    assert (table.values.encoding, table.values.has_lists) == (row.encoding, row.lists == "1")
    types = [vars(row)[column] for column in ("key-type", "value-type")]
    assert [name or "-" for name in table.values.types()] == types
    for key, values in model.items():
        assert table.get_all(key) == values
        assert table.get(key) == (values[0] if values else None)
    assert dict(table) == {key: table.get(key) for key in model}


def test_the_files_reach_the_rarer_structures():
    size = {row.name: Table(table_bytes(row)).container.section for row in VALUES}
    assert size["shared-none"]("pool").size == size["zstd-no-dictionary"]("dictionary").size == 1
    assert size["shared-lists"]("pool").size > 256
    assert size["zstd-sorted"]("dictionary").size > 256


@each(VALUES)
def test_forged_values_raise_only_format_errors(row):
    data, keys, rng, read = table_bytes(row), list(entries(row))[::9], random.Random(1), 0
    for _ in range(40):
        with suppress(FormatError):
            table = Table(forged(data, rng.randrange(64, len(data) - 24), rng.randbytes(3)))
            read += len(list(map(table.get_all, keys)))
    assert read
