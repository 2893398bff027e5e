"""The golden files with keys and values as tokens read back whole."""

import random
import struct
from contextlib import suppress

from listing import GOLDEN, each, rows
from test_damage import forged

from stillmap_reader import FormatError, Table
from stillmap_reader.span import Span
from stillmap_reader.tokens import ESCAPE, Tokens

TOKENS = rows("tokens.txt")
ROOT_2 = 0x6A09E667F3BCC909


def table_bytes(row):
    return (GOLDEN / f"tokens/{row.name}.smap").read_bytes()


def entries(row):
    """Each key with its values. A deleted key has none."""
    count = int(row.count)

    def text(i):
        square = i * i * 7919 % 1_000_003
        if i % 100 == 50:
            return bytes((at * square + at * at * i) % 256 for at in range(200))
        name = f"folder {i % int(row.folders)}/{square}/a name that all have.txt"
        return name.encode() if i else b""

    def key(i):
        j = i - count
        return text(i) if j < 0 else struct.pack("<4Q", ROOT_2, j, ROOT_2, j % 3)

    def values(i):
        number = 0 if i % 11 == 10 else 1 + int(row.lists) * (i % 3)
        return [text((i + j) % 200) for j in range(number)]

    return {key(i): values(i) for i in range(count + int(row.twins))}


@each(TOKENS)
def test_every_entry(row):
    table, model = Table(table_bytes(row)), entries(row)
    assert table.values.encoding == row.values
    for key, values in model.items():
        assert table.get_all(key) == values
        assert table.lookup(key + b"?") is None
    assert dict(table) == {key: next(iter(values), None) for key, values in model.items()}
    if row.layout == "compact":
        ordered = sorted(model)
        assert [entry.key for entry in table] == ordered
        assert all(next(table.seek(key)).key == key for key in ordered[::37])


def test_the_files_reach_the_rarer_structures():
    for row in TOKENS:
        container = Table(table_bytes(row)).container
        for name, encoding in [("key-tokens", row.keys), ("value-tokens", row.values)]:
            size = container.section(name).size
            is_trained = encoding == "tokens" and row.name != "no-dictionary"
            assert size > 4 if is_trained else size == (4 if encoding == "tokens" else 0)
    longest = max(entries(TOKENS[0]), key=len)
    assert ESCAPE + longest in table_bytes(TOKENS[0])


def test_the_example_of_the_specification():
    items = struct.pack("<512I", 1, 10, 10 * 2048 + 4, 4, *[1] * 508)
    section = Span.of("example", struct.pack("<I", 9) + items + b"usr/share/doc/" + bytes(32))
    assert Tokens(section, 99).decode(bytes.fromhex("01040C00")) == b"usr/share/doc/usr/"


@each(TOKENS)
def test_forged_tables_raise_only_format_errors(row):
    data, keys, rng, read = table_bytes(row), list(entries(row))[::49], random.Random(1), 0
    for _ in range(20):
        with suppress(FormatError):
            table = Table(forged(data, rng.randrange(64, len(data) - 24), rng.randbytes(3)))
            read += len(list(map(table.get_all, keys)))
    assert read
