"""Tables with a schema: every type, every mapping method, and builds from Python's objects."""

import pickle
from collections import namedtuple
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from ipaddress import ip_address
from uuid import UUID

import numpy
import pandas
import pyarrow
import pytest
from row_types import SCALARS, TYPES, every_type

import stillmap
from stillmap import Schema, WrongTypeError

MODEL = {
    (user, country): {"n": user * 10 + len(country), "note": None if user else country}
    for user in (-300, 0, 7, 8)
    for country in ("", "DE", "DE\0", "DEU")
}
SCHEMA = Schema({"user": "i16", "country": "text"}, {"n": "i64", "note": "text"})


def built(path, entries, **options):
    stillmap.build(path, entries, **options)
    return stillmap.open(path)


@pytest.fixture(params=[None, 3], ids=["table", "dataset"])
def reader(request, path, access):
    stillmap.build(path, MODEL, schema=SCHEMA, shards=request.param)
    return stillmap.open(path, access=access)


def test_every_type_comes_out_as_it_went_in(path, tmp_path):
    rows = every_type()
    table = built(path, rows, key="id", columns="all")
    assert table.schema == Schema({"id": "i64"}, {name: name for name in TYPES})
    assert pyarrow.table(table).equals(rows)
    assert table.lookup(rows.select(["id"])).equals(rows.drop_columns("id"))
    assert [{"id": key, **row} for key, row in table.items()] == rows.to_pylist()
    assert table[1]["timestamp(ns,Europe/Paris)"].utcoffset() == timedelta(hours=1)

    stillmap.build(tmp_path / "again", dict(table), schema=table.schema)
    stillmap.build(tmp_path / "copy", table)
    for name in ["again", "copy"]:
        assert (tmp_path / name).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("name", SCALARS)
def test_keys_of_every_type_sort_by_value_and_are_found(path, name):
    kind, values = SCALARS[name]
    rows = pyarrow.table({"a": pyarrow.array(values, kind), "b": [1, 2, 3], "n": [0, 1, 2]})
    table = built(path, rows.take([2, 0, 1]), key=["a", "b"], columns="all")
    keys = list(zip(values, [1, 2, 3], strict=True))
    assert list(table) == keys
    assert table.get_many(keys) == [{"n": 0}, {"n": 1}, {"n": 2}]
    assert table.lookup(rows).equals(rows.select(["n"]))
    assert [key for key, _ in table.prefix(values[0])] == keys[:1]
    assert [key for key, _ in table.range(values[1])] == keys[1:]


@pytest.mark.parametrize("key", ["a", b"a", -1, 2**63, UUID(int=1), ip_address("10.0.0.1"), 0.5])
def test_a_key_of_one_column_may_be_a_tuple_or_not(path, key):
    table = built(path, {(key,): "x"})
    assert table[key] == table[key,] == "x" and list(table) == [key]
    assert list(table.prefix((key,))) == [(key, "x")]


def test_nanoseconds_are_kept(path):
    moment, span = pandas.Timestamp(-1, tz="UTC"), pandas.Timedelta(-1)
    table = built(path, {(moment, 1): {"span": span, "at": numpy.datetime64(5, "ns")}})
    assert dict(table) == {(moment, 1): {"span": span, "at": pandas.Timestamp(5)}}
    assert (moment.floor("us"), 1) not in table


def test_the_methods_of_a_mapping(reader):
    pairs = sorted(MODEL.items())
    assert reader.schema == SCHEMA and reader == MODEL and len(reader) == len(MODEL)
    assert list(reader.items()) == pairs and list(reversed(reader)) == sorted(MODEL)[::-1]
    assert list(reader.values()) == [row for _, row in pairs]
    assert reader[7, "DE"] == reader[7.0, "DE"] == reader[numpy.int8(7), "DE"] == MODEL[7, "DE"]
    assert reader.get_all((7, "DE")) == [MODEL[7, "DE"]] and len(reader.view((7, "DE"))) > 8
    assert pickle.loads(pickle.dumps(reader)) == MODEL

    absent = [(7, "D"), (2**40, "DE"), (7.5, "DE"), (None, "DE"), ("7", "DE"), 7, (7, "DE", 1), []]
    for key in absent:
        assert key not in reader and reader.get(key, "no") == "no" and reader.get_all(key) == []
        with pytest.raises(KeyError):
            reader[key]
    assert reader.get_many([*absent, (0, "")]) == [None] * len(absent) + [MODEL[0, ""]]
    assert reader.contains_many([*absent, (0, "")]) == [False] * len(absent) + [True]
    for keys in [[7, 8], numpy.array([7, 8])]:
        with pytest.warns(UserWarning, match=r"every key is absent.*\(user, country\)"):
            assert reader.get_many(keys) == [None, None]


def test_prefixes_ranges_and_neighbours_take_the_leading_columns(reader):
    pairs = sorted(MODEL.items())
    sevens = [pair for pair in pairs if pair[0][0] == 7]
    assert list(reader.prefix(7)) == list(reader.prefix((7,))) == sevens
    assert list(reader.prefix((7, "DE"))) == [((7, "DE"), MODEL[7, "DE"])]
    assert list(reader.prefix(7, reverse=True)) == sevens[::-1]
    assert list(reader.prefix(7.5)) == list(reader.prefix(2**40)) == []
    bounds = [(-(2**40),), (-0.5, "Z"), (0,), (7, "DE"), (7, "DE\0"), (7.5,), (8, "Z"), (2**40,)]
    for start in bounds:
        for stop in bounds:
            assert list(reader.range(start, stop)) == [p for p in pairs if start <= p[0] < stop]
    keys = [(-301, ""), (7, "DE"), (7, "DF"), (7.5, ""), (2**40, "")]
    floors = [max((pair for pair in pairs if pair[0] <= key), default=None) for key in keys]
    ceilings = [min((pair for pair in pairs if pair[0] >= key), default=None) for key in keys]
    assert [*map(reader.floor, keys)] == reader.floor_many(keys) == floors
    assert [*map(reader.ceiling, keys)] == reader.ceiling_many(keys) == ceilings
    assert reader.floor((7, None)) is None

    asked = pyarrow.table({"user": [7, -301, None], "country": ["DF", "", ""]})
    entry = {"key": {"user": 7, "country": "DEU"}, "value": MODEL[7, "DEU"]}
    assert reader.floor_many(asked).to_pylist() == [entry, None, None]
    for ask in [reader.prefix, reader.range, reader.floor]:
        with pytest.raises(WrongTypeError, match="user"):
            ask("7")
    with pytest.raises(WrongTypeError, match="prefixes"):
        reader.longest_prefix((7, "DE"))


def test_a_bound_may_be_finer_than_its_column(path):
    noon = datetime(2024, 1, 1, 12)
    table = built(path, {(7, noon): 1.5}, key=["user", "at"], types={"at": "timestamp(s)"})
    later = noon + timedelta(microseconds=1)
    assert table.floor((7, later)) == ((7, noon), 1.5)
    assert table.ceiling((7, later)) is None and (7, later) not in table
    assert len(list(table.range((7, date(2024, 1, 1)), (7, later)))) == 1
    assert (7, noon.replace(tzinfo=UTC)) not in table


Point = namedtuple("Point", "x y")


@pytest.mark.parametrize(
    ("entries", "keys", "values"),
    [
        ({"a": 1.5, "b": None, "c": float("inf")}, {"key": "text"}, "f64"),
        ({1: 2, 2: 2.5}, {"key": "i64"}, "f64"),
        ({2**63: True, 1: False}, {"key": "u64"}, "bool"),
        ({b"a": numpy.float32(0.1)}, {"key": "bytes"}, "f32"),
        ({UUID(int=1): date(2024, 2, 29)}, {"key": "uuid"}, "date"),
        ({ip_address("::1"): Decimal("1.25")}, {"key": "ip"}, "decimal(38,2)"),
        ({"a": [], "b": [1, None]}, {"key": "text"}, "list(i64)"),
        ({(1, "x"): "text"}, {"key_0": "i64", "key_1": "text"}, "text"),
        ({Point(1, 2): {"ip": ip_address("10.0.0.1")}}, {"x": "i64", "y": "i64"}, {"ip": "ip"}),
        (
            {1: {"a": None, "b": 1}, 2: {"a": "x", "b": 0.5}},
            {"key": "i64"},
            {"a": "text", "b": "f64"},
        ),
    ],
    ids=str,
)
def test_a_mapping_implies_its_schema_in_any_order(path, entries, keys, values):
    table = built(path, entries)
    assert table.schema == Schema(keys, values) and table == entries
    assert table.get_many(list(entries)) == list(entries.values())
    expected = path.read_bytes()
    stillmap.build(path, list(entries.items())[::-1])
    assert path.read_bytes() == expected


def test_numpy_vectors_even_from_a_generator_that_reuses_one(path):
    matrix, buffer = numpy.arange(12, dtype="f4").reshape(3, 4), numpy.zeros(4, "f4")

    def pairs():
        for key, row in enumerate(matrix):
            buffer[:] = row
            yield key, buffer

    for entries in [dict(enumerate(matrix)), pairs()]:
        table = built(path, entries)
        assert table.schema.values == {"value": "vector(f32,4)"} and table[1] == [4, 5, 6, 7]
        found = stillmap.to_matrix(table.get_many(pyarrow.array([2, 0])))
        assert found.dtype == "f4" and (found == matrix[[2, 0]]).all()


def test_records_names_types_sets_and_nulls(path):
    records = [{"u": 1, "c": "DE", "x": 0.5}, {"u": 2, "c": "FR", "y": "why"}]
    table = built(path, records, key=["u", "c"], columns="all", types={"x": "f32", "u": "u8"})
    assert table.schema == Schema({"u": "u8", "c": "text"}, {"x": "f32", "y": "text"})
    assert table[2, "FR"] == {"x": None, "y": "why"}
    assert built(path, iter(records), key="c", columns=["u"]) == {"DE": {"u": 1}, "FR": {"u": 2}}
    assert built(path, {(1, 2): (3, 4)}, key=["a", "b"], columns=["c", "d"])[1, 2]["d"] == 4
    assert built(path, {1: {"a": 1, "b": 2}}, columns=["b"]) == {1: {"b": 2}}
    assert built(path, {(1, 2)}, no_value=True) == {(1, 2): {}}
    assert built(path, {(1, None): 1.5, (1, 2): 2.5}, nulls="skip") == {(1, 2): 2.5}
    assert built(path, {"10.0.0.1": 0.5}, key_type="ip") == {ip_address("10.0.0.1"): 0.5}
    assert built(path, {"a": float("nan"), "b": 1}, nulls="skip").schema is None


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"a": 1.5, "b": "x"}, 'entry 1.*"value"'),
        ({"a": 0.5, "b": 2**53 + 1}, 'entry 1.*"value"'),
        ({(1, 2): 1, (1, 2, 3): 1}, r"entry 1.*\(key_0, key_1\), but its length is 3"),
        ({(1, 2): 1, (1, None): 1}, 'entry 1.*"key_1"'),
        (iter([(1, {"a": 1}), (2, {"b": 1})]), "entry 1.*no value column is 'b'"),
        (iter([(1, numpy.zeros(2)), (2, numpy.zeros(3))]), 'entry 1.*"value"'),
        ({1: {"a": None}}, "'a' has only nulls.*types="),
        ({1: {"a": object()}}, "'a' is object"),
        ({1: numpy.zeros((2, 2))}, "one dimension"),
        ([((1, "a"), 0.5), ((1, "a"), 1.5)], r"key \(1, .a.\) is repeated, in entries 0 and 1"),
    ],
)
def test_a_bad_entry_is_named_and_the_old_file_stays(path, entries, message):
    stillmap.build(path, {"old": 1})
    with pytest.raises(ValueError, match=message):
        stillmap.build(path, entries)
    assert stillmap.open(path) == {"old": 1}


def test_a_builder_takes_rows_and_deletions_and_a_merge_keeps_the_schema(path, tmp_path):
    stillmap.build(path, MODEL, schema=SCHEMA)
    with stillmap.Builder(tmp_path / "new", schema=SCHEMA) as builder:
        builder.delete((7, "DE"))
        builder.insert((9, "FR"), {"n": 1})
        with pytest.raises(WrongTypeError, match='"user"'):
            builder.insert((2**20, "FR"), {})
        builder.insert_all(pyarrow.table({"note": ["x"], "n": [2], "country": ["IT"], "user": [9]}))
    stillmap.merge(tmp_path / "merged", [tmp_path / "new", path])
    expected = MODEL | {(9, "FR"): {"n": 1, "note": None}, (9, "IT"): {"n": 2, "note": "x"}}
    del expected[7, "DE"]
    assert stillmap.open(tmp_path / "merged") == expected

    with stillmap.Builder(tmp_path / "new") as builder:
        with pytest.raises(WrongTypeError, match="schema="):
            builder.delete((7, "DE"))
        builder.delete("gone")
        builder.insert("a", 0.5)
    assert stillmap.open(tmp_path / "new") == {"a": 0.5}
    with pytest.raises(ValueError, match="column"):
        stillmap.merge(tmp_path / "merged", [tmp_path / "new", path])


def test_plain_entries_and_rows_do_not_mix(path):
    with stillmap.Builder(path) as builder:
        builder.insert("a", "b")
        with pytest.raises(ValueError, match="schema"):
            builder.insert_all(pyarrow.table({"key": ["c"], "n": [1]}), columns="all")
        with pytest.raises(WrongTypeError):
            builder.insert("c", 0.5)
    assert stillmap.open(path) == {"a": "b"}


def test_a_schema_is_a_value(path):
    assert (SCHEMA.keys, SCHEMA.is_bare) == ({"user": "i16", "country": "text"}, False)
    assert eval(repr(SCHEMA)) == pickle.loads(pickle.dumps(SCHEMA)) == SCHEMA in {SCHEMA}
    assert pyarrow.schema(SCHEMA).names == ["user", "country", "n", "note"]
    assert built(path, {}, schema=SCHEMA).info().schema == SCHEMA
    named = {"key": [*SCHEMA.keys], "columns": [*SCHEMA.values]}
    assert built(path, [], **named, types=SCHEMA.keys | SCHEMA.values).schema == SCHEMA
    with pytest.raises(ValueError, match=r'"n".*float'):
        Schema({"key": "text"}, {"n": "floaty"})


def test_a_refresh_follows_a_new_schema_and_warns(path):
    dataset = built(path, {(1, 2): {"a": 1}}, shards=2)
    with pytest.warns(UserWarning, match=r'schemas differ.*"b"'):
        stillmap.build(path, {(1, 2): {"b": 0.5}}, shards=2)
    with pytest.warns(UserWarning, match=r'schemas differ.*"b"'):
        dataset.refresh()
    assert dataset[1, 2] == {"b": 0.5}
