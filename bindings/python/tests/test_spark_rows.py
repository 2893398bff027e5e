"""Rows on a real Spark cluster."""

from datetime import date, datetime
from decimal import Decimal

import pyarrow
import pytest
from row_types import every_type

import stillmap
import stillmap.spark

KEY = ["user.id", "country"]
COLUMNS = """`user.id` long, country string, ctr float, day date, at timestamp, price decimal(9,2),
    emb array<float>"""
ROWS = [
    (
        n,
        "DE",
        None if n % 3 else n / 2,
        date(2024, 1, 1),
        datetime(2024, 1, 1, n % 24),
        Decimal(n),
        [n / 1, 0.5],
    )
    for n in range(700)
]


def test_write_lookup_and_read(spark, tmp_path):
    frame, folder = spark.createDataFrame(ROWS, COLUMNS), tmp_path / "features"
    options = {"key": KEY, "columns": "all", "types": {"emb": "vector(f32,2)"}, "shards": 2}
    stillmap.spark.write(frame, folder, **options)
    stillmap.build(tmp_path / "local", frame.toArrow(), **options)
    ours, local = (
        [it.read_bytes() for it in sorted((tmp_path / name).glob("shard-*"))]
        for name in ["features", "local"]
    )
    assert ours == local != []

    read = stillmap.spark.read(spark, folder)
    assert read.schema == frame.schema and sorted(map(tuple, read.collect())) == ROWS

    events = spark.createDataFrame(
        [("DE", 3), ("FR", 3), ("DE", None)], "country string, `user.id` int"
    )
    joined = stillmap.spark.lookup(events, folder, columns=["emb", "ctr"], found="known")
    assert [tuple(row) for row in joined.collect()] == [
        ("DE", 3, [3.0, 0.5], 1.5, True),
        ("FR", 3, None, None, False),
        ("DE", None, None, None, False),
    ]
    plan = joined._jdf.queryExecution().executedPlan().toString()
    assert "Exchange" not in plan and plan.count("stillmap_lookup(") == 1


def test_every_type_has_one_in_spark(spark, tmp_path):
    rows = every_type()
    uuids = pyarrow.ListArray.from_arrays([0, 1, 3, 3, 4], rows["uuid"].chunk(0))
    rows = rows.append_column("uuids", uuids).slice(1, 1)
    stillmap.build(tmp_path / "all", rows, key="id", columns="all", shards=1)
    found, (expected,) = stillmap.spark.read(spark, tmp_path / "all").toArrow(), rows.to_pylist()
    for name, value in found.to_pylist()[0].items():
        if isinstance(value, str) and name.startswith("time("):
            assert expected[name] == expected[name].fromisoformat(value)
        elif isinstance(value, str):
            assert value == (f"{expected[name]:f}" if "decimal" in name else str(expected[name]))
        elif name == "uuids":
            assert value == list(map(str, expected[name]))
        else:
            assert value == expected[name], name


def test_mistakes_cost_no_job(spark, tmp_path):
    frame = spark.createDataFrame([], "a long, b string, odd map<int,int>")
    with pytest.raises(ValueError, match="odd"):
        stillmap.spark.write(frame, tmp_path / "x", key="a", columns="all", shards=1)
    stillmap.build(tmp_path / "x", {(1, "x"): {"odd": 1, "n": 2}}, key=["a", "b"], shards=1)
    for options, message in [
        ({}, "'odd' already"),
        ({"key": ["b", "a"], "columns": "n"}, '"a"'),
        ({"key": "a"}, "each of"),
    ]:
        with pytest.raises(ValueError, match=message):
            stillmap.spark.lookup(frame, tmp_path / "x", **options)


def test_a_bare_value_goes_into_one_column(spark, tmp_path):
    stillmap.build(tmp_path / "x", {7: 0.5}, shards=1)
    events = spark.createDataFrame([(7,), (8,)], "user long")
    joined = stillmap.spark.lookup(events, tmp_path / "x", key="user", into="score")
    assert [row.score for row in joined.collect()] == [0.5, None]
