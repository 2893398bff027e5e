"""Rows from and to the frames of pyarrow, Polars, pandas and DuckDB."""

import gc
import os
import subprocess
from pathlib import Path
from uuid import UUID

import duckdb
import numpy
import pandas
import polars
import pyarrow
import pyarrow.parquet
import pytest

import stillmap
from stillmap import WrongTypeError

COMMAND = os.environ.get("STILLMAP_COMMAND", Path(__file__).parents[3] / "target/debug/stillmap")
KEY = ["user", "country"]
COUNT = 3000
MATRIX = numpy.arange(COUNT * 4, dtype="f4").reshape(COUNT, 4)
ROWS = pyarrow.table(
    {
        "user": range(COUNT),
        "country": ["DE", "FR", "US"] * (COUNT // 3),
        "clicks": [2**60 + n if n % 5 else None for n in range(COUNT)],
        "name": [f"name {n}" for n in range(COUNT)],
        "emb": pyarrow.FixedSizeListArray.from_arrays(MATRIX.ravel(), 4),
    }
)
VALUES = ROWS.drop_columns(KEY)
REQUESTS = {"country": ["FR", "FR", "DE", None, "US", "FR"], "user": [7, 8, 0, 1, None, 7]}
PLACES = pyarrow.array([7, None, 0, None, None, 7])


@pytest.fixture
def table(path):
    stillmap.build(path, ROWS, key=KEY, columns="all")
    return stillmap.open(path)


@pytest.mark.parametrize("shards", [None, 3])
@pytest.mark.parametrize(
    "options",
    [{}, {"layout": "hashed", "values": "shared"}, {"layout": "paged", "values": "zstd"}],
    ids=str,
)
def test_lookups_and_scans_wherever_the_rows_lie(path, access, shards, options):
    stillmap.build(path, ROWS, key=KEY, columns="all", shards=shards, **options)
    reader = stillmap.open(path, access=access)
    assert reader.lookup(pyarrow.table(REQUESTS)).equals(VALUES.take(PLACES))
    order = numpy.random.default_rng(0).permutation(COUNT)
    chunks = pyarrow.concat_tables([ROWS.take(order[:5]), ROWS.take(order).slice(5)])
    assert reader.lookup(chunks).equals(VALUES.take(order))
    assert reader.lookup(ROWS.slice(0, 0)).equals(VALUES.slice(0, 0))
    assert pyarrow.table(reader).sort_by("user").equals(ROWS)


@pytest.mark.parametrize(
    "make",
    [pyarrow.table, pyarrow.record_batch, polars.DataFrame, polars.LazyFrame, pandas.DataFrame],
)
def test_lookup_returns_the_kind_that_it_was_given(table, make):
    requests = make(REQUESTS)
    found = table.lookup(requests, columns=["emb", "clicks"], found="known")
    assert type(found) is type(requests)
    found = found.collect() if isinstance(found, polars.LazyFrame) else found
    expected = (
        VALUES.select(["emb", "clicks"]).take(PLACES).append_column("known", [PLACES.is_valid()])
    )
    assert pyarrow.table(found).to_pydict() == expected.to_pydict()
    assert (
        stillmap.to_matrix(found["emb"])
        == [MATRIX[it or 0] * (it is not None) for it in PLACES.to_pylist()]
    ).all()


def test_key_columns_are_converted_and_others_are_never_looked_at(table):
    wide = polars.DataFrame(REQUESTS).with_columns(
        polars.col("user").cast(polars.UInt8),
        polars.col("country").cast(polars.Categorical),
        other=polars.Series([object()] * 6, dtype=polars.Object),
    )
    names = VALUES["name"].take(PLACES).to_pylist()
    assert table.lookup(wide, columns="name")["name"].to_list() == names

    indexed = pandas.DataFrame(REQUESTS | {"other": [object()] * 6}).set_index("country")
    found = table.lookup(indexed)
    assert found.index.equals(indexed.index)
    assert found["clicks"].iloc[0] == 2**60 + 7
    unknown = pandas.DataFrame({"user": [7], "country": [float("nan")]})
    assert table.lookup(unknown, [], found="known")["known"].to_list() == [False]

    renamed = duckdb.sql("SELECT 7::TINYINT AS a, 'FR' AS b, {'x': 1} AS c")
    assert pyarrow.table(table.lookup(renamed, on=["a", "b"])).equals(VALUES.take([7]))


def test_floats_that_may_have_been_rounded_give_a_warning(path):
    stillmap.build(path, {(2**60, "DE"): 0.5}, key=KEY)
    requests = pandas.DataFrame({"user": [2**60 + 1, None], "country": "DE"})
    with pytest.warns(UserWarning, match="rounded") as caught:
        stillmap.open(path).lookup(requests)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("requests", "options", "message"),
    [
        ({"user": [1]}, {}, 'no column "country"; it has user'),
        ({"user": ["1"], "country": ["DE"]}, {}, '"user"'),
        (REQUESTS, {"columns": ["nome"]}, "nome"),
        (REQUESTS, {"columns": ["user"]}, "key column"),
        (REQUESTS, {"columns": ["name", "name"]}, '"name" twice'),
        (REQUESTS, {"found": "name"}, '"name" twice'),
        (REQUESTS, {"on": "user"}, "a name for each"),
    ],
)
def test_a_bad_request_is_named(table, requests, options, message):
    for make in [pyarrow.table, polars.DataFrame, pandas.DataFrame]:
        with pytest.raises(ValueError, match=message):
            table.lookup(make(requests), **options)


def test_get_many_and_contains_many_take_a_frame(table):
    rows = [it if it is None else VALUES.to_pylist()[it] for it in PLACES.to_pylist()]
    assert table.get_many(pyarrow.table(REQUESTS)).to_pylist() == rows
    for make in [polars.DataFrame, pandas.DataFrame]:
        assert table.contains_many(make(REQUESTS)).to_list() == PLACES.is_valid().to_pylist()
    with pytest.raises(WrongTypeError, match="pass a frame"):
        table.get_many(pyarrow.array([7]))
    with pytest.raises(WrongTypeError, match="get_many"):
        table.lookup([(7, "FR")])


def test_a_matrix_is_no_copy_and_outlives_its_frame(table):
    column = table.lookup(pyarrow.table(REQUESTS))["emb"]
    matrix = stillmap.to_matrix(column)
    assert matrix.ctypes.data == column.chunk(0).values.buffers()[1].address
    assert not matrix.flags.writeable and (stillmap.to_matrix(column[2:]) == matrix[2:]).all()
    for make in [polars.DataFrame, pandas.DataFrame]:
        series = table.lookup(make(REQUESTS))["emb"]
        assert numpy.shares_memory(stillmap.to_matrix(series), stillmap.to_matrix(series))
    del column
    table.close()
    gc.collect()
    assert (matrix[0] == MATRIX[7]).all()

    assert stillmap.to_matrix(pyarrow.array([[1, 2], None, [3, 4]])).tolist() == [
        [1, 2],
        [0, 0],
        [3, 4],
    ]
    for bad, message in [([[1], [2, 3]], "length"), ([[1, None]], "row 0"), (["a"], "not vectors")]:
        with pytest.raises(ValueError, match=message):
            stillmap.to_matrix(pyarrow.array(bad))


def test_the_whole_table_streams_to_each_library_even_after_close(table):
    assert polars.scan_arrow_c_stream(table).collect().equals(polars.DataFrame(ROWS))
    features = table  # noqa: F841
    query = "SELECT count(*), count(a.clicks) FROM features a JOIN features b USING (user)"
    assert duckdb.sql(query).fetchall() == [(COUNT, COUNT * 4 // 5)]
    stream = pyarrow.RecordBatchReader.from_stream(table)
    table.close()
    assert stream.read_all().equals(ROWS)


@pytest.mark.parametrize("shards", [None, 2])
def test_a_key_with_several_rows_streams_them_all(path, shards):
    rows = pyarrow.table({"key": [1, 1, 2], "n": [5, 4, 3]})
    stillmap.build(path, rows, columns="all", duplicates="all", shards=shards)
    reader = stillmap.open(path)
    assert pyarrow.table(reader).equals(rows) and reader.get_all(1) == [{"n": 5}, {"n": 4}]


def test_damage_is_an_error_in_a_lookup_and_in_a_stream(table, path):
    table.close()
    path.write_bytes(path.read_bytes().replace(b"name 1500", b"fame 1500"))
    with pytest.raises(stillmap.DamagedError):
        stillmap.open(path).lookup(ROWS)
    with pytest.raises(OSError, match="DamagedError"):
        pyarrow.table(stillmap.open(path))


def test_a_table_with_no_schema_has_the_columns_key_and_value(path, tmp_path):
    entries = {UUID(int=n): "x" * 2**20 for n in range(9)}
    stillmap.build(path, entries)
    table = stillmap.open(path)
    assert table.schema is None and pyarrow.table(table)["value"].num_chunks > 1
    assert pyarrow.table(table)["key"].to_pylist() == list(map(str, entries))
    found = table.lookup(polars.DataFrame({"id": [str(UUID(int=1)), None]}), on="id", found="is")
    assert found.rows() == [("x" * 2**20, True), (None, False)]
    # As the entries of a build, it is still a mapping.
    stillmap.build(tmp_path / "copy", table)
    assert (tmp_path / "copy").read_bytes() == path.read_bytes()


def test_frames_and_files_give_the_bytes_of_the_command(tmp_path):
    file, ours, theirs = (tmp_path / name for name in ["rows.parquet", "ours", "theirs"])
    pyarrow.parquet.write_table(ROWS, file)
    flags = ["--key=user", "--key=country", "--columns=all"]
    subprocess.run([COMMAND, "build", file, *flags, "-o", theirs], check=True)
    categories = ROWS.set_column(1, "country", ROWS["country"].dictionary_encode())
    sources = [file, ROWS, categories, ROWS.to_batches(700)[::-1], polars.DataFrame(ROWS)]
    sources += [polars.scan_parquet(file), duckdb.from_arrow(ROWS), ROWS.to_pylist()]
    sources += [ROWS.to_pandas(types_mapper=pandas.ArrowDtype).set_index("user")]
    for source in sources:
        types = {"emb": "vector(f32,4)"} if source is sources[-2] else None
        stillmap.build(ours, source, key=KEY, columns="all", types=types)
        assert ours.read_bytes() == theirs.read_bytes(), type(source)


def test_a_text_file_has_text_columns_unless_types_are_named(path, tmp_path):
    (tmp_path / "a.csv").write_text('id,code,"a,b"\n7,007,0.5\n')
    types = {"id": "i32", "a,b": "f32"}
    stillmap.build(path, tmp_path / "a.csv", key="id", columns=["code", "a,b"], types=types)
    assert stillmap.open(path) == {7: {"code": "007", "a,b": 0.5}}


def test_a_pandas_frame_as_pandas_makes_it(path):
    frame = pandas.DataFrame(
        {"user": [1, 2], "country": "DE", "ctr": [0.5, None], "emb": list(MATRIX[:2])}
    )
    stillmap.build(path, frame.set_index(KEY), columns="all", types={"emb": "vector(f32,4)"})
    assert stillmap.open(path)[2, "DE"] == {"ctr": None, "emb": [4, 5, 6, 7]}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (pyarrow.table({"key": [1], "odd": [{"a": 1}]}), "odd.*Struct"),
        (polars.DataFrame({"key": [1], "odd": [object()]}), "odd.*Object"),
        (pyarrow.table({"key": [1, None], "n": [1, 2]}), "entry 1.*null"),
        ([pyarrow.table({"key": [1], "n": [1]}), pyarrow.table({"key": [2], "n": ["a"]})], '"n"'),
    ],
)
def test_a_bad_column_is_named(path, source, message):
    with pytest.raises(ValueError, match=message):
        stillmap.build(path, source, key="key", columns="all")
    assert not path.exists()


def test_rows_in_an_object_store(bucket):
    stillmap.build(bucket.url, ROWS, key=KEY, columns="all", shards=2, layout="paged")
    dataset = stillmap.open(bucket.url)
    assert dataset.lookup(pyarrow.table(REQUESTS)).equals(VALUES.take(PLACES))
    assert len(polars.from_arrow(dataset)) == duckdb.sql("FROM dataset").shape[0] == COUNT
