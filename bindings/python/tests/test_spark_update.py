"""Updating a dataset from Spark, and reading a version with layers there."""

import os

import pytest
from pyspark.errors import PythonException

import stillmap
import stillmap.spark

MODEL = {number: f"name {number}" for number in range(4000)}
COLUMNS = {"key": "id", "value": "name"}


def frame(spark, entries):
    return spark.createDataFrame(list(entries), "id long, name string")


def test_updates_give_layers_that_lookup_and_read_see(spark, bucket):
    stillmap.build(bucket.url, MODEL, shards=2, layout="paged")
    changes, gone = frame(spark, [(1, "a"), (2, "name 2"), (-1, "b")]), spark.range(5, 7)
    version = stillmap.spark.write(changes, bucket.url, **COLUMNS, mode="update", delete=gone)
    assert list(stillmap.diff(bucket.url)) == [
        (-1, None, "b"),
        (1, "name 1", "a"),
        (5, "name 5", None),
        (6, "name 6", None),
    ]
    dataset = stillmap.open(bucket.url)
    assert (dataset.version, dataset.layers) == (version, 1)
    assert sum(name.startswith("shard-") for name in bucket.names()) == 2

    found = stillmap.spark.lookup(spark.range(-1, 8), bucket.url, key="id")
    assert dict(found.collect()) == {key: dataset.get(key) for key in range(-1, 8)}
    assert sorted(map(tuple, stillmap.spark.read(spark, bucket.url).collect())) == sorted(
        dataset.items()
    )


def test_a_complete_frame_writes_only_what_differs(spark, tmp_path):
    folder = tmp_path / "users"
    stillmap.build(folder, MODEL, shards=2, values="zstd")
    today = frame(spark, [*list(MODEL.items())[1:], (9000, "new")])
    version = stillmap.spark.write(today, folder, **COLUMNS, mode="complete", zstd_level=3)
    assert list(stillmap.diff(folder)) == [(0, "name 0", None), (9000, None, "new")]
    files = sorted(os.listdir(folder))
    assert stillmap.spark.write(today, folder, **COLUMNS, mode="complete") == version
    assert sorted(os.listdir(folder)) == files and stillmap.open(folder).layers == 1


def test_rows_are_updated_by_their_columns_names(spark, tmp_path):
    folder, rows = tmp_path / "rows", {(key, "DE"): {"score": 0.5} for key in range(3000)}
    stillmap.build(folder, rows, key=["id", "land"], shards=2)
    changes = spark.createDataFrame([(1.5, "DE", 1)], "score double, land string, id int")
    gone = spark.createDataFrame([("DE", 2)], "land string, id long")
    stillmap.spark.write(changes, folder, mode="update", delete=gone)
    assert list(stillmap.diff(folder)) == [
        ((1, "DE"), {"score": 0.5}, {"score": 1.5}),
        ((2, "DE"), {"score": 0.5}, None),
    ]
    assert stillmap.spark.read(spark, folder).count() == 2999


def test_a_mistake_publishes_nothing(spark, tmp_path):
    folder, changes = tmp_path / "users", frame(spark, [(1, "a"), (1, "b")])
    stillmap.build(folder, MODEL, shards=2)
    for error, words, options in [
        (ValueError, "not 'append'", {"mode": "append"}),
        (ValueError, "2 shards", {"mode": "update", "shards": 3}),
        (ValueError, "needs mode='update'", {"mode": "complete", "delete": changes}),
        (TypeError, "layout", {"mode": "update", "layout": "hashed"}),
        (TypeError, "keys are i64", {"mode": "update", "key": "name"}),
        (TypeError, "no schema", {"mode": "update", "columns": "all"}),
        (TypeError, "shards", {}),
        (PythonException, "key 1 is repeated", {"mode": "update"}),
    ]:
        with pytest.raises(error, match=words):
            stillmap.spark.write(changes, folder, **COLUMNS | options)
    assert len(stillmap.versions(folder)) == 1
