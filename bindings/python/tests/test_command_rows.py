"""The command's rows, against files that pyarrow, pandas, Polars and DuckDB write and read."""

import datetime as dt
import io
import json
import os
import subprocess
import uuid
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any

import duckdb
import numpy
import pandas
import polars
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

COMMAND = Path(__file__).parents[3] / "target/debug/stillmap"
INSTANT = dt.datetime(2021, 3, 4, 5, 6, 7, 8000)
TEXTS = ["007", 'a "b", c;\td\r\ne', "", "grün 黄"]

# Four values of each type. A null follows them.
COLUMNS: dict[str, tuple[pa.DataType, list[Any]]] = {
    "bool": (pa.bool_(), [True, False, False, True]),
    **{
        f"i{bits}": (pa.type_for_alias(f"int{bits}"), [-(2 ** (bits - 1)), -1, 0, 2**bits // 2 - 1])
        for bits in (8, 16, 32, 64)
    },
    **{
        f"u{bits}": (pa.type_for_alias(f"uint{bits}"), [0, 1, 7, 2**bits - 1])
        for bits in (8, 16, 32, 64)
    },
    "f16": (pa.float16(), list(numpy.array([0.1, -65504, 6e-8, "inf"], numpy.float16))),
    "f32": (pa.float32(), [0.1, -3.4e38, 1e-45, float("-inf")]),
    "f64": (pa.float64(), [0.1, 1.7e308, 5e-324, 7.0]),
    "decimal32(5,2)": (pa.decimal32(5, 2), [Decimal(it) for it in ("-999.99", "0", ".05", "1.5")]),
    "decimal64(18,0)": (pa.decimal64(18, 0), [1 - 10**18, 0, 5, 10**18 - 1]),
    "decimal(38,9)": (pa.decimal128(38, 9), [1 - 10**29, 0, Decimal("-1e-9"), 10**28]),
    "decimal256(76,1)": (pa.decimal256(76, 1), [1 - 10**75, 0, Decimal("0.5"), 10**70]),
    "date": (pa.date32(), [dt.date.min, dt.date(1969, 12, 31), INSTANT.date(), dt.date.max]),
    "time(ms)": (pa.time32("ms"), [0, 1, 3_600_000, 86_399_999]),
    "time(ns)": (pa.time64("ns"), [0, 1, 10**9, 86_400 * 10**9 - 1]),
    "timestamp(ms)": (pa.timestamp("ms"), [dt.datetime.min, -1, 0, INSTANT]),
    "timestamp(us,UTC)": (pa.timestamp("us", "UTC"), [-1, 0, INSTANT, dt.datetime.max]),
    "timestamp(ns,Europe/Paris)": (pa.timestamp("ns", "Europe/Paris"), [-1, 0, 1, 2**63 - 1]),
    "duration(s)": (pa.duration("s"), [-90, 0, 1, 2**62]),
    "duration(ns)": (pa.duration("ns"), [-1, 0, 1500, 2**63 - 1]),
    "uuid": (pa.uuid(), [uuid.UUID(int=7**it).bytes for it in (0, 9, 30, 45)]),
    "text": (pa.string(), TEXTS),
    "bytes": (pa.binary(), [b"\0", b"\xff\n", b"", b"abc"]),
    "bytes(2)": (pa.binary(2), [b"\0\0", b"\xff\n", b"ab", b"ba"]),
    "vector(f32,2)": (pa.list_(pa.float32(), 2), [[0.1, -2], [None, 1], [0, 0], [numpy.inf, 3]]),
    "list(i64)": (pa.list_(pa.int64()), [[], [1], [None, 2**63 - 1], [3, 4, 5]]),
    "list(text)": (pa.list_(pa.string()), [TEXTS, [], [None], ["null"]]),
    "list(list(date))": (pa.list_(pa.list_(pa.date32())), [[[0, None], None, []], [], [[]], [[9]]]),
    "list(duration(ms))": (pa.list_(pa.duration("ms")), [[1], [], [None], [-1, 2]]),
}
TABLE = pa.table(
    {
        "user": pa.array([-3, 7, 7, 10, 200], pa.int32()),
        "country": ["FR", "DE", "DEU", "AT", "ZA"],
        **{
            f"c{number}": pa.array([*values, None], kind)
            for number, (kind, values) in enumerate(COLUMNS.values())
        },
    }
)
TYPES = ["--type=user=i32", *(f"--type=c{number}={kind}" for number, kind in enumerate(COLUMNS))]
KEY = ["--key", "user", "--key", "country"]


@pytest.fixture(autouse=True)
def folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("STILLMAP_COMMAND", os.path.abspath(os.getenv("STILLMAP_COMMAND", COMMAND)))
    monkeypatch.chdir(tmp_path)


def run(*arguments: str, status: int = 0) -> bytes:
    """What it prints, or its message if it is to fail."""
    done = subprocess.run([os.environ["STILLMAP_COMMAND"], *arguments], capture_output=True)
    assert done.returncode == status, done.stderr.decode()
    return done.stderr if status else done.stdout


def through(source: str, *options: str) -> pa.Table:
    """The file's rows, after a build and an export."""
    run("build", source, "--columns", "all", "-o", "t.smap", *options)
    run("export", "t.smap", "--format", "parquet", "-o", "out.parquet")
    return pq.read_table("out.parquet")


def assert_same(found: pa.Table, expected: pa.Table) -> None:
    assert found.column_names == expected.column_names
    for name in expected.column_names:
        assert found[name].equals(expected[name]), (name, found[name], expected[name])


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.parquet", pq.write_table),
        ("a.parquet", lambda *it: pq.write_table(*it, data_page_version="2.0", row_group_size=2)),
        ("a.feather", lambda *it: pyarrow.feather.write_feather(*it, chunksize=3)),
    ],
)
def test_every_type_from_pyarrow(name: str, write: Callable[..., None]) -> None:
    write(TABLE.take([4, 2, 0, 1, 3]), name)
    assert_same(through(name, *KEY), TABLE)


@pytest.mark.parametrize("form", ["csv", "jsonl"])
def test_every_type_through_text(form: str) -> None:
    pq.write_table(TABLE, "a.parquet")
    run("build", "a.parquet", *KEY, "--columns", "all", "-o", "a.smap")
    Path(f"a.{form}").write_bytes(run("dump", "a.smap", "--format", form))
    assert_same(through(f"a.{form}", *KEY, *TYPES), TABLE)
    assert Path("t.smap").read_bytes() == Path("a.smap").read_bytes()


def test_units_that_parquet_lacks_and_encoded_columns() -> None:
    plain = {
        "key": pa.array(["a", "b"]),
        "second": pa.array([1, None], pa.timestamp("s", "Asia/Tokyo")),
        "clock": pa.array([1, None], pa.time32("s")),
        "day": pa.array([86_400_000, None], pa.date64()),
        "seconds": pa.array([[1], None], pa.list_(pa.timestamp("s"))),
    }
    table = pa.table({**plain, "key": plain["key"].dictionary_encode()})
    table = table.append_column("view", pa.array(["x", None], pa.string_view()))
    pyarrow.feather.write_feather(table, "a.feather")
    pq.write_table(table, "a.parquet")
    pq.write_table(pa.table({**plain, "view": ["x", None]}), "plain.parquet")
    for name in ["a.feather", "a.parquet"]:
        assert_same(through(name), pq.read_table("plain.parquet"))


def test_polars() -> None:
    unknown = [
        f"c{number}" for number, it in enumerate(COLUMNS) if it in ("uuid", "decimal256(76,1)")
    ]
    frame = polars.DataFrame(TABLE.drop_columns(unknown))
    frame.with_columns(polars.col("country").cast(polars.Categorical)).write_parquet("a.parquet")
    frame.write_ipc("a.arrow")
    for name in ["a.parquet", "a.arrow"]:
        through(name, *KEY)
        found = polars.read_parquet("out.parquet")
        assert found.schema == frame.schema
        assert found.equals(frame)


def test_pandas_with_its_index_as_the_key() -> None:
    frame = pandas.DataFrame(
        {
            "count": pandas.array([1, None, 3], "Int64"),
            "share": [0.5, None, 2.0],
            "seen": pandas.to_datetime(["2020-01-02 03:04:05.5", None, "1960-01-01 00:00:00.0"]),
            "wait": pandas.to_timedelta([1, None, -5], unit="s"),
            "name": ["007", None, "x"],
        },
        pandas.MultiIndex.from_tuples([(1, "a"), (1, "b"), (2, "a")], names=["user", "country"]),
    )
    frame["local"] = frame["seen"].dt.tz_localize("America/New_York")
    frame.to_parquet("a.parquet")
    expected = pq.read_table("a.parquet").select(["user", "country", *frame.columns])
    assert_same(through("a.parquet"), expected)

    types = {"user": "i64", "count": "i64", "share": "f64", "seen": "timestamp(us)"}
    options = [f"--type={name}={kind}" for name, kind in types.items()]
    options += ["--type=local=timestamp(us,America/New_York)", *KEY]
    plain = frame.drop(columns="wait").astype({"count": float})
    plain.to_csv("a.csv")
    found = through("a.csv", *options).to_pydict()
    assert found == expected.drop_columns("wait").to_pydict()


def test_a_folder_of_parts_with_shards() -> None:
    table = pa.table({"id": range(60), "year": [2020, 2021, None] * 20, "v": [[0.5]] * 60})
    pq.write_to_dataset(table, "parts", partition_cols=["year"])
    run("build", "parts", "--columns", "all", "--type", "year=i64", "--shards", "3", "-o", "set")
    run("export", "set", "--format", "parquet", "-o", "out.parquet")
    assert_same(pq.read_table("out.parquet"), table.select(["id", "v", "year"]))


def test_duckdb_both_ways() -> None:
    rows = """SELECT i AS id, (i::VARCHAR || '0000000-0000-0000-0000-000000000007')::UUID AS u,
        [u] AS us, 1.25::DECIMAL(9, 2) AS d, TIMESTAMP '2020-01-02 03:04:05' AS t
        FROM range(3) r(i)"""
    duckdb.sql(f"COPY ({rows}) TO 'a.parquet'")
    through("a.parquet")
    found, expected = duckdb.sql("FROM 'out.parquet'"), duckdb.sql(rows)
    assert (found.types, found.fetchall()) == (expected.types, expected.fetchall())


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (pa.array([{"a": 1}]), "Struct"),
        (pa.array([[{"a": 1}]]), "Struct"),
        (pa.array([[("a", 1)]], pa.map_(pa.string(), pa.int8())), "Map"),
        (pa.array(pandas.period_range("2020", periods=1, freq="D")), "pandas.period"),
        (pa.nulls(1), "--type"),
    ],
)
def test_other_types_are_refused_by_name(column: pa.Array, words: str) -> None:
    pq.write_table(pa.table({"id": [1], "odd": column, "fine": [2]}), "a.parquet")
    message = run("build", "a.parquet", "--columns", "all", "-o", "t.smap", status=2).decode()
    assert '"odd"' in message and words in message
    assert not Path("t.smap").exists()
    run("build", "a.parquet", "--columns", "fine", "-o", "t.smap")


def test_a_later_part_is_converted_only_if_nothing_is_lost() -> None:
    pq.write_table(pa.table({"id": [1], "x": pa.array([0.5], pa.float32())}), "a.parquet")
    pq.write_table(pa.table({"x": [0.1], "id": pa.array([2], pa.int8())}), "b.parquet")
    build = ["build", "a.parquet", "b.parquet", "--columns", "all", "-o", "t.smap"]
    assert b'b.parquet: the column "x" is f64 here, but f32' in run(*build, status=2)
    run(*build, "--type", "x=f64")
    assert run("dump", "t.smap", "--format", "csv") == b"id,x\n1,0.5\n2,0.1\n"


def test_join_agrees_with_polars() -> None:
    random = numpy.random.default_rng(5)
    table = polars.DataFrame({"user": range(0, 6000, 2), "country": ["DE", "a,b", 'c"'] * 1000})
    table = table.with_columns(ctr=random.random(3000), note=polars.col("country") + "\n")
    table.write_parquet("a.parquet")
    run("build", "a.parquet", *KEY, "--columns", "all", "-o", "t.smap")
    users = [None if user % 50 == 0 else int(user) for user in random.integers(0, 6000, 20_000)]
    clicks = polars.DataFrame({"country": random.choice(["DE", "a,b"], 20_000), "user": users})
    expected = clicks.join(table, ["user", "country"], "left", maintain_order="left")
    assert 0 < expected["ctr"].null_count() < len(clicks)
    clicks.write_csv("clicks.csv")
    assert polars.read_csv(io.BytesIO(run("join", "t.smap", "clicks.csv"))).equals(expected)
    clicks.write_ndjson("clicks.jsonl")
    lines = run("join", "t.smap", "clicks.jsonl", "--threads", "3").splitlines()
    assert list(map(json.loads, lines)) == expected.to_dicts()
