"""The golden files, which Rust wrote: Python reads them, and writes the same bytes."""

from ipaddress import ip_address
from pathlib import Path
from uuid import UUID

import pyarrow
import pytest

import stillmap

GOLDEN = Path(__file__).parents[3] / "format-spec/golden"
COLUMNS, *LINES = (line.split() for line in (GOLDEN / "values.txt").read_text().splitlines())
ROWS = {line[0]: dict(zip(COLUMNS, line, strict=True)) for line in LINES}


def addresses(n):
    return {
        "uuid": UUID(f"00112233-4455-6677-8899-aabbccdd{n:04x}"),
        "ip": ip_address("2001:db8::" if n % 2 else "10.0.0.0") + n,
    }


def lists(row):
    """Each key with its values, or none if it is deleted, by the golden folder's rule."""

    def key(i):
        typed = {"u64": i, "i64": i - 20, "text": f"key/{i}", **addresses(i)}
        return typed.get(row["key-type"], f"key/{i}".encode())

    def value(i, j):
        kind = (i * i + j) % int(row["kinds"])
        text = {0: "", 1: "1"}.get(kind, f"value of kind {kind}; " * int(row["repeats"]))
        return {"u64": kind, "text": text, **addresses(kind)}.get(row["value-type"], text.encode())

    def count(i):
        return 0 if i % 11 == 10 else 1 + int(row["lists"]) * (i % 4)

    return {key(i): [value(i, j) for j in range(count(i))] for i in range(int(row["count"]))}


@pytest.mark.parametrize("name", ROWS)
def test_python_reads_what_rust_wrote(name, access):
    table, expected = (
        stillmap.open(GOLDEN / f"values/{name}.smap", access=access),
        lists(ROWS[name]),
    )
    assert {key: table.get_all(key) for key in expected} == expected
    assert table == {key: values[0] for key, values in expected.items() if values}


@pytest.mark.parametrize(
    "name",
    ["shared-compact", "shared-lists", "lists-aligned", "types-fixed", "types-uuid", "types-ip"],
)
def test_python_writes_what_rust_wrote(name, path):
    row = ROWS[name]
    with stillmap.Builder(
        path,
        layout=row["layout"],
        values=row["encoding"],
        duplicates="all" if row["lists"] == "1" else "error",
        value_alignment=int(row["alignment"]),
        key_type=row["key-type"],
        value_type=row["value-type"],
    ) as builder:
        for key, values in lists(row).items():
            builder.insert_all((key, value) for value in values)
            if not values:
                builder.delete(key)
    assert path.read_bytes() == (GOLDEN / f"values/{name}.smap").read_bytes()


def test_a_table_with_no_types_gives_bytes_and_takes_text():
    table = stillmap.open(GOLDEN / "values/shared-sorted.smap")
    assert (table["key/1"], table[b"key/1"], table.get(1)) == (b"1", b"1", None)
    assert table.get_many(pyarrow.array(["key/1", "key/10"])) == pyarrow.array([b"1", None])
    assert next(table.prefix("key/1")) == next(table.range(b"key/1", "key/2")) == (b"key/1", b"1")
