"""Every layout, encoding, type and access against a dict."""

import itertools
import random
from collections.abc import Mapping

import pyarrow
import pytest

import stillmap

ALPHABET = "ab\0\t/é語\uffff🍐"
EDGES = {"i64": [-(2**63), -1, 0, 1, 2**63 - 1], "u64": [0, 2**63 - 1, 2**63, 2**64 - 1]}
ARROW = {"text": "string", "bytes": "binary", "i64": "int64", "u64": "uint64"}
SETTINGS = [
    *itertools.product(
        ["sorted", "compact", "hashed", "paged"], ["plain", "shared", "zstd", "tokens"]
    ),
    ("fixed", "plain"),
    ("binned", "plain"),
]


def draw(rng, kind):
    length = rng.choice([0, 1, 2, 3, 8, 200])
    if kind == "text":
        return "".join(rng.choices(ALPHABET, k=length))
    if kind == "bytes":
        return bytes(rng.choices(b"\0a\x80\xff", k=length))
    low, *_, high = EDGES[kind]
    return rng.choice([rng.choice(EDGES[kind]), rng.randint(low, high), rng.randrange(300)])


@pytest.mark.parametrize(("layout", "values"), SETTINGS)
@pytest.mark.parametrize("seed", range(8))
def test_a_table_reads_as_its_dict(path, layout, values, seed):
    rng = random.Random(f"{layout} {values} {seed}")
    kinds = list(EDGES if layout in ("fixed", "binned") else ARROW)
    key_type, value_type = kinds[seed % len(kinds)], rng.choice(kinds)
    count = rng.choice([0, 1, 2, 40, 400])
    pairs = [(draw(rng, key_type), draw(rng, value_type)) for _ in range(count)]
    duplicates = rng.choice(["first", "last"] + ["all"] * (layout not in ("fixed", "binned")))
    lists = {}
    for key, value in pairs:
        lists.setdefault(key, []).append(value)
    kept = {"first": slice(1), "last": slice(-1, None), "all": slice(None)}[duplicates]
    lists = {key: every[kept] for key, every in lists.items()}
    model = {key: every[0] for key, every in lists.items()}
    options = {"layout": layout, "values": values, "duplicates": duplicates}
    stillmap.build(path, pairs, key_type=key_type, value_type=value_type, **options)

    table = stillmap.open(path, access=rng.choice(["map", "read", "load"]))
    table.verify()
    assert isinstance(table, Mapping)
    assert (table, len(table), bool(table)) == (model, len(model), bool(model))
    assert list(zip(table, table.values(), strict=True)) == list(table.items())
    assert list(reversed(table)) == list(table.keys())[::-1]
    probes = [*model, *(draw(rng, key_type) for _ in range(50))]
    strangers = [*(draw(rng, kind) for kind in ARROW), None, 2**64, -(2**200), ("a",), "\ud800"]
    for key in probes + strangers:
        assert (table.get(key), key in table) == (model.get(key), key in model)
        assert table.get_all(key) == lists.get(key, [])
    assert table.get_many(strangers + probes) == [model.get(key) for key in strangers + probes]
    column = table.get_many(pyarrow.array([None, *probes], ARROW[key_type]))
    assert column == pyarrow.array([None, *map(model.get, probes)], ARROW[value_type])

    ordered = sorted(model.items())
    if layout not in ("sorted", "compact"):
        assert sorted(table.items()) == ordered
        with pytest.raises(ValueError, match="keeps no key order"):
            table.range()
        return
    assert list(table.items()) == ordered
    bounds = [None, *probes[-10:], *probes[:5]] + [-(2**70), 2**70] * (key_type in EDGES)
    for _ in range(20):
        start, stop = rng.choices(bounds, k=2)
        above = [pair for pair in ordered if start is None or pair[0] >= start]
        between = [pair for pair in above if stop is None or pair[0] < stop]
        assert list(table.range(start, stop)) == between
        assert list(table.range(start, stop, reverse=True)) == between[::-1]
        if isinstance(start, str | bytes):
            expected = [pair for pair in ordered if pair[0].startswith(start[:2])]
            assert list(table.prefix(start[:2])) == expected
            assert list(table.prefix(start[:2], reverse=True)) == expected[::-1]


def test_more_entries_than_one_batch_holds(path):
    model = {f"key {number}": number for number in range(60_000)}
    stillmap.build(path, model, layout="hashed")
    table = stillmap.open(path)
    keys = [f"key {number}" for number in range(50_000, 50_000 + 3 * 4096)]
    assert table == model
    assert table.get_many(iter(keys), -1) == [model.get(key, -1) for key in keys]
    assert table.get_many(pyarrow.array(keys)).to_pylist() == [model.get(key) for key in keys]
