"""Every golden file reads back whole."""

import mmap
import re
from bisect import bisect_left
from collections import Counter
from itertools import islice

import pytest
from listing import (
    FUNCTIONS,
    GOLDEN,
    INDICES,
    SPEC,
    TABLES,
    crc_of,
    each,
    entries,
    function_bytes,
    strings,
    table_bytes,
    twin,
)

from stillmap_reader import Function, Table
from stillmap_reader.layouts.binned import Binned

ORDERED = ("sorted", "compact")


def queries(model):
    near = [other for key in model for other in (key + b"!", key[:-1])]
    return [*model, *near, *map(twin, range(30)), b"", b"\xff"]


@each(TABLES)
def test_settings_and_extras(row):
    table, model = Table(table_bytes(row.name)), entries(row)
    table.verify()
    assert table.layout.name.lower() == row.layout
    if row.layout == "binned":
        assert table.footer.overflow >= int(row.twins)
    else:
        assert table.parts.scheme == row.scheme.split("/")[0]
        assert table.footer.overflow == max(int(row.twins) - 3, 0)
    assert table.footer.fingerprint_bits == int(row.fingerprint)
    assert table.footer.alignment == int(row.alignment)
    assert table.footer.keys == len(model)
    assert len(table) == sum(value is not None for value in model.values())
    extras = ("example/bytes", {"empty": b"", "größe": bytes(range(200))})
    assert (table.value_type(), table.metadata()) == (extras if row.extras == "1" else (None, {}))


@each(TABLES)
def test_lookups(row):
    table, model = Table(table_bytes(row.name)), entries(row)
    for key in queries(model):
        assert table.lookup(key) == ((key, model[key]) if key in model else None)
        assert table.get(key) == model.get(key)


@each(TABLES)
def test_dense_indices(row):
    table, model = Table(table_bytes(row.name)), entries(row)
    assert sorted(map(table.index_of, model)) == list(range(len(model)))
    live = [table.index_of(key) for key, value in model.items() if value is not None]
    assert crc_of(live) == INDICES[f"tables/{row.name}.smap"]
    assert table.index_of(b"absent") is None


@each(TABLES)
def test_scans_and_seeks(row):
    table, model = Table(table_bytes(row.name)), entries(row)
    if row.layout in ORDERED:
        keys, expected = sorted(model), sorted(model.items())
        assert list(table) == expected
        for key in queries(model)[:: 7 if len(model) > 100 else 1]:
            assert list(islice(table.seek(key), 2)) == expected[bisect_left(keys, key) :][:2]
    else:
        assert list(table) == sorted(model.items(), key=lambda entry: table.index_of(entry[0]))
        with pytest.raises(TypeError, match="no key order"):
            table.seek(b"")


@each(TABLES)
def test_sections_have_the_specified_sizes(row):
    table = Table(table_bytes(row.name))
    footer, section = table.footer, table.container.section
    slots = 0 if row.layout == "binned" else table.parts.range + footer.overflow

    def padded(count, width):
        return (count * width + 7) // 8 + 8

    sizes = dict.fromkeys(["fingerprints", "locators", "ranks", "tombstones", "blocks"], 0)
    if footer.fingerprint_bits:
        sizes["fingerprints"] = table.parts.range * footer.fingerprint_bits // 8 + 2
    if row.layout in ORDERED:
        sizes["locators"] = padded(slots, footer.locator_bits)
        sizes["blocks"] = 2 * ((section("records").size + 1023) // 1024)
    elif row.layout == "paged":
        sizes["locators"] = padded(slots + 1, footer.locator_bits)
        sizes["ranks"] = padded(slots, footer.keys.bit_length())
    elif row.layout == "hashed":
        sizes["drifts"] = slots
    elif row.layout == "binned":
        bins = section("records").size // 64
        sizes["occupied"] = padded(bins, Binned(table.container).cells)
        sizes["tombstones"] = sizes["occupied"] if footer.deleted else 0
        sizes["ranks"] = padded((bins + 15) // 16, footer.keys.bit_length())
    elif footer.deleted:
        sizes["tombstones"] = padded(slots, 1)
    assert {name: section(name).size for name in sizes} == sizes


@each(FUNCTIONS)
def test_functions(row):
    function = Function(function_bytes(row.name))
    if row.keys == "integers":
        indices = [function.index(100 * i) for i in range(int(row.count))]
    else:
        indices = [function.index_slice(key) for key in strings(row)]
    assert crc_of(indices) == INDICES[f"functions/{row.name}.smf"]
    assert (function.parts.scheme, function.keys) == (row.scheme.split("/")[0], len(indices))
    assert max(Counter(indices).values(), default=0) <= (4 if row.scheme == "chd/k4" else 1)
    outside = [function.index_slice(twin(j)) for j in range(100)]
    assert max(indices + outside) < max(function.range, 1)
    assert row.minimal == "0" or function.range == function.keys


def test_the_files_reach_the_rarer_structures():
    assert Function(function_bytes("several-parts")).parts.count > 1
    assert Table(table_bytes("sorted-fks")).parts.ranked
    binned = Binned(Table(table_bytes("binned-large")).container)
    assert binned.bins > binned.part
    assert Table(table_bytes("paged-large")).parts.range > 1
    assert Table(table_bytes("hashed-large")).container.section("apart").size > 0
    assert Table(table_bytes("hashed-aligned")).container.section("apart").size > 0
    assert Table(table_bytes("hashed-coarse-drift")).footer.value_width > 0
    for layout in ORDERED:
        section = Table(table_bytes(f"{layout}-large")).container.section
        assert section("key-index").size >= 3 * 16
        assert b"\xff\xff" in section("blocks").read(0, section("blocks").size)


def test_a_mapped_file_is_read_in_place():
    with (
        (GOLDEN / "tables/compact-large.smap").open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped,
    ):
        assert Table(mapped).get(b"key/1") == b"\x01"


def test_the_readme_runs(monkeypatch):
    monkeypatch.chdir(SPEC / "reader")
    (code,) = re.findall(r"```python\n(.*?)```", (SPEC / "reader/README.md").read_text(), re.S)
    exec(code, {})
