"""Columns from pyarrow, polars, pandas and DuckDB, and back."""

import decimal
import subprocess
import sys

import duckdb
import pandas
import polars
import pyarrow
import pytest

import stillmap

USERS = {"score": [0.5, 1.5, 2.5], "id": [3, -1, 2], "name": ["Ada", "", "a name of many bytes, é"]}
NAMES = dict(zip(USERS["id"], USERS["name"], strict=True))


class Foreign:
    """An array of a library that stillmap has never heard of."""

    def __init__(self, array):
        self.array = array

    def __arrow_c_array__(self, requested_schema=None):
        return self.array.__arrow_c_array__()


@pytest.mark.parametrize(
    "make",
    [
        pyarrow.table,
        pyarrow.record_batch,
        lambda users: Foreign(pyarrow.record_batch(users)),
        lambda users: pyarrow.table(users).to_reader(max_chunksize=2),
        pandas.DataFrame,
        lambda users: pandas.DataFrame(users).astype({"name": "category"}),
        polars.DataFrame,
        lambda users: polars.DataFrame(users).cast({"name": polars.Categorical}),
        lambda users: polars.DataFrame(users).with_columns(
            null=None, wide=polars.lit(1, polars.Int128)
        ),
        lambda users: duckdb.from_arrow(pyarrow.table(users)),
        lambda users: duckdb.from_arrow(pyarrow.table(users)).select("id::hugeint as id, name"),
    ],
)
def test_each_library_gives_the_file_that_a_dict_does(path, make):
    stillmap.build(path, NAMES, layout="hashed")
    expected = path.read_bytes()
    path.unlink()
    stillmap.build(path, make(USERS), key="id", value="name", layout="hashed")
    assert path.read_bytes() == expected


TEXT, BYTES = ["a", "a string that no view holds", "é", ""], [b"aa", b"\0\xff", b"cc", b"dd"]


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        *((TEXT, kind) for kind in ["string", "large_string", "string_view"]),
        *((BYTES, kind) for kind in ["binary", "large_binary", "binary_view", pyarrow.binary(2)]),
        *(([1, -(2 ** (n - 1)), 2 ** (n - 1) - 1, 0], f"int{n}") for n in [8, 16, 32, 64]),
        *(([1, 2**n - 1, 2, 0], f"uint{n}") for n in [8, 16, 32, 64]),
        ([decimal.Decimal(n) for n in [1, -2, 3, 4]], pyarrow.decimal128(38, 0)),
        (TEXT, pyarrow.dictionary("int8", "string")),
    ],
)
def test_each_type_of_column_even_in_a_slice(path, cells, kind):
    column = pyarrow.array(cells, kind)
    rows = pyarrow.StructArray.from_arrays([column, column], ["key", "value"])
    for source in [rows[1:3], pyarrow.table({"key": column[1:3], "value": column[1:3]})]:
        stillmap.build(path, source)
        table = stillmap.open(path)
        assert table == {cell: cell for cell in cells[1:3]}
    assert table.get_many(column[2:]).to_pylist() == [cells[2], None]


def test_get_many_answers_in_kind(path):
    stillmap.build(path, NAMES)
    table, keys, names = stillmap.open(path), [3, None, 9, -1], ["Ada", None, None, ""]
    assert table.get_many(pyarrow.array(keys)) == pyarrow.array(names)
    assert table.get_many(pyarrow.chunked_array([keys[:1], [], keys[1:]])) == pyarrow.array(names)
    assert table.get_many(polars.Series(keys)).equals(polars.Series(names))
    series = table.get_many(pandas.Series(keys, list("wxyz"), "Int64"))
    assert series.dropna().to_dict() == {"w": "Ada", "z": ""}
    array = table.get_many(Foreign(pyarrow.array(keys)))
    assert (type(array), len(array)) == (stillmap.ArrowArray, 4)
    assert pyarrow.array(array).to_pylist() == polars.Series(array).to_list() == names


def test_keys_of_another_type_are_absent(path):
    stillmap.build(path, NAMES)
    table = stillmap.open(path)
    with pytest.warns(UserWarning, match="every key is absent"):
        assert table.get_many(pyarrow.array(["3"])) == pyarrow.array([None], "string")
    for keys in [pyarrow.array([2**64 - 1], "uint64"), pyarrow.nulls(1)]:
        assert table.get_many(keys) == pyarrow.array([None], "string")
    assert table.get_many(polars.Series([None])).to_list() == [None]
    assert table.get_many(pyarrow.array([])) == pyarrow.array([], "string")
    with pytest.raises(TypeError, match="List"):
        table.get_many(pyarrow.array([[3]]))
    with pytest.raises(ValueError, match="default"):
        table.get_many(pyarrow.array([3]), "nobody")


@pytest.mark.parametrize(
    ("names", "choice", "entry"),
    [
        (["a", "b"], {}, {0: 1}),
        (["a", "b"], {"key": "b"}, {1: 0}),
        (["a", "b"], {"value": "a"}, {1: 0}),
        (["a", "value", "key"], {}, {2: 1}),
        (["a", "b", "c"], {"key": 2, "value": 0}, {2: 0}),
        (["a"], {"key": "a", "value": "a"}, {0: 0}),
    ],
)
def test_which_columns_are_taken(path, names, choice, entry):
    stillmap.build(path, pyarrow.table({name: [n] for n, name in enumerate(names)}), **choice)
    assert stillmap.open(path) == entry


def test_an_empty_table_keeps_its_types_and_a_named_type_wins(path):
    stillmap.build(path, pyarrow.table(USERS)[:0], key="name", value="id", value_type="u64")
    info = stillmap.open(path).info()
    assert (info.entries, info.key_type, info.value_type) == (0, "text", "u64")


def failing_reader(error):
    batch = pyarrow.record_batch({"key": [1], "value": [2]})

    def batches():
        yield batch
        raise error

    return pyarrow.RecordBatchReader.from_batches(batch.schema, batches())


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (pyarrow.table(USERS), {}, 'pass key= .*"score", "id", "name"'),
        (pyarrow.table(USERS), {"key": "ids"}, '"ids" is not among'),
        (pyarrow.table([[1], [2]], ["a", "a"]), {"key": "a"}, "ambiguous"),
        (pyarrow.table({"key": [1], "value": [[1]]}), {}, '"value" has the type List'),
        (pyarrow.table(USERS), {"key": 1, "value": 2, "key_type": "u64"}, 'entry 1: the key "-1"'),
        (pyarrow.table({"key": [1, None], "value": [1, 2]}), {}, "entry 1: the key is null"),
        (pyarrow.table({"key": [1, 2], "value": [1, None]}), {}, "the value of key 2 is null"),
        (pyarrow.array([{"key": 1, "value": 2}] * 2 + [None])[1:], {}, "row is null"),
        (pyarrow.array([1]), {}, "one Arrow column"),
        (failing_reader(OSError("the network is down")), {}, "the network is down"),
    ],
)
def test_bad_columns_are_named(path, source, options, message):
    with pytest.raises(ValueError, match=message):
        stillmap.build(path, source, **options)
    assert not path.exists()


def test_ctrl_c_inside_a_stream_is_no_value_error(path):
    with pytest.raises(KeyboardInterrupt):
        stillmap.build(path, failing_reader(KeyboardInterrupt()))


def test_capsules_that_were_consumed_are_refused(path):
    stream = pyarrow.table({"key": [1], "value": [2]}).__arrow_c_stream__()

    class Stale:
        def __arrow_c_stream__(self):
            return stream

    stillmap.build(path, Stale())
    with pytest.raises(ValueError, match="consumed"):
        stillmap.build(path, Stale())


def test_no_arrow_library_is_imported():
    code = "import stillmap, sys; assert not {'pyarrow', 'polars', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
