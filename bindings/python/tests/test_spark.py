"""`stillmap.spark` on a real cluster with two executors."""

import os
import re
import subprocess
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import pyarrow.fs
import pytest
import servers
import spark_faults
from pyspark import cloudpickle
from pyspark.errors import PythonException

import stillmap
import stillmap.spark

# The executors cannot import it.
cloudpickle.register_pickle_by_value(spark_faults)

REPO = Path(__file__).parents[3]
COUNT = 6000
MODEL = {number: f"name {number % 1000}" for number in range(COUNT)}


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "users"


@pytest.fixture
def users(spark):
    return spark.range(COUNT, numPartitions=3).selectExpr("id", "'name ' || id % 1000 as name")


def write(frame, folder, shards=3, **options):
    return stillmap.spark.write(frame, folder, key="id", value="name", shards=shards, **options)


def shard_bytes(folder):
    return [file.read_bytes() for file in sorted(folder.glob("shard-*"))]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"layout": "hashed", "values": "shared"},
        {"layout": "paged", "values": "zstd"},
        {"layout": "compact", "keys": "tokens", "values": "tokens"},
    ],
    ids=str,
)
def test_each_shard_has_the_bytes_that_the_command_makes(users, folder, tmp_path, options):
    version = write(users, folder, **options)
    assert stillmap.versions(folder) == [version]
    (tmp_path / "users.tsv").write_text("".join(f"{k}\t{v}\n" for k, v in MODEL.items()))
    flags = [f"--{name}={option}" for name, option in options.items()]
    flags += ["--shards=3", "--key-type=i64", "--value-type=text", "-o", "built"]
    command = os.environ.get("STILLMAP_COMMAND", REPO / "target/debug/stillmap")
    subprocess.run([command, "build", "users.tsv", *flags], cwd=tmp_path, check=True)
    assert shard_bytes(folder) == shard_bytes(tmp_path / "built") != []


def test_lookup_adds_a_column_from_one_version_and_shuffles_nothing(spark, users, folder):
    first = write(users, folder)
    keys = [5, None, -1, 5, COUNT - 1, COUNT]
    events = spark.createDataFrame([(key, [0.5]) for key in keys], "`a.user` int, x array<float>")
    joined = stillmap.spark.lookup(events, folder, key="a.user", into="name")
    stillmap.build(folder, {5: "newer"}, shards=2)
    assert [tuple(row) for row in joined.collect()] == [(k, [0.5], MODEL.get(k)) for k in keys]
    assert "Exchange" not in joined._jdf.queryExecution().executedPlan().toString()

    for version, expected in [(None, {5: "newer"}), (first, MODEL)]:
        assert dict(stillmap.spark.read(spark, folder, version=version).collect()) == expected
    newest = stillmap.spark.lookup(events, folder, key="a.user", into="name")
    assert newest.first().name == "newer"


def test_empty_partitions_empty_shards_and_an_empty_frame(spark, users, folder):
    write(users.where("id = 7"), folder, shards=4)
    assert stillmap.open(folder) == {7: "name 7"} and len(shard_bytes(folder)) == 4
    write(users.limit(0), folder, shards=2)
    assert stillmap.open(folder) == {}
    empty = stillmap.spark.read(spark, folder, key="id", value="name")
    assert (empty.dtypes, empty.collect()) == ([("id", "bigint"), ("name", "string")], [])
    assert stillmap.spark.lookup(users.limit(1), folder, key="id").first().value is None


def test_optimize_gives_all_shards_one_layout(users, folder):
    # Each alone, the shards whose names have one length would be binned, and the rest hashed.
    write(users.where("id < 12"), folder, shards=5, optimize="speed")
    assert stillmap.open(folder) == {key: MODEL[key] for key in range(12)}


def test_binary_keys_unsigned_values_and_long_ones(spark, folder):
    rows = [(b"", Decimal(2**64 - 1)), (b"\xff" * 9000, Decimal(0))]
    frame = spark.createDataFrame(rows, "id binary, name decimal(20)")
    write(frame, folder, shards=1, value_type="u64")
    assert stillmap.open(folder) == dict(rows)
    assert stillmap.spark.read(spark, folder).collect() == rows
    found = stillmap.spark.lookup(frame, folder, key="id").collect()
    assert [row.value for row in found] == [value for _, value in rows]


def test_lookup_finds_keys_as_python_does(spark, folder, tmp_path):
    uuid = "00112233-4455-6677-8899-aabbccddeeff"
    row = (7, 7.0, "CAFE", uuid, "10.0.0.1")
    frame = spark.createDataFrame([row], "id long, real double, hex string, uuid string, ip string")

    def found(column):
        return stillmap.spark.lookup(frame, folder, key=column).first().value

    command = os.environ.get("STILLMAP_COMMAND", REPO / "target/debug/stillmap")
    subprocess.run([command, "build", "-", "--shards=2", "-o", folder], input=b"7\ta", check=True)
    assert found("id") == found("real") == b"a"
    stillmap.build(folder, {b"\xca\xfe": "b"}, shards=2, key_type="hex")
    assert found("hex") == "b"
    types = {"key_type": "uuid", "value_type": "ip"}
    stillmap.spark.write(frame, folder, key="uuid", value="ip", shards=1, **types)
    assert stillmap.open(folder, **types).view(uuid)[-4:] == bytes([10, 0, 0, 1])
    assert found("uuid") == "10.0.0.1"
    assert stillmap.spark.read(spark, folder).collect() == [(uuid, "10.0.0.1")]


def test_the_values_of_a_repeated_key_keep_the_order_of_the_frame(spark, folder):
    frame = spark.range(COUNT, numPartitions=5).selectExpr("id % 4 as id", "id as name")
    write(frame, folder, shards=2, duplicates="all")
    assert stillmap.open(folder).get_all(1) == list(range(1, COUNT, 4))
    assert sorted(stillmap.spark.read(spark, folder).collect()) == sorted(frame.collect())


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("least(id, 5998)", "name", "key 5998 is repeated; pass duplicates="),
        ("nullif(id, 7)", "name", "a key is null"),
        ("id", "if(id = 7, null, name)", "the value of key 7 is null"),
    ],
)
def test_a_bad_row_fails_the_job_and_the_old_version_stands(users, folder, key, value, words):
    version = stillmap.build(folder, {1: "old"}, shards=2)
    with pytest.raises(PythonException, match=words):
        write(users.selectExpr(f"{key} as id", f"{value} as name"), folder)
    assert stillmap.versions(folder) == [version] and stillmap.open(folder) == {1: "old"}


def test_a_mistake_is_named_before_any_job_runs(spark, users, folder):
    stillmap.build(folder, {"text": "keys"}, shards=1)
    floats, lookup = users.selectExpr("id", "0.5d as name"), stillmap.spark.lookup
    for words, mistake in [
        ("'name' has the type double", lambda: write(floats, folder)),
        (
            "holds integers, but the dataset's keys are text",
            lambda: lookup(users, folder, key="id"),
        ),
        ("holds strings, but the dataset's values", lambda: write(users, folder, value_type="u64")),
        ("has a column 'Name' already", lambda: lookup(users, folder, key="name", into="Name")),
        ("1 to 65536 shards", lambda: write(users, folder, shards=0)),
        ("option layout", lambda: write(users, folder, layout="heap")),
    ]:
        with pytest.raises(ValueError, match=words):
            mistake()
    with pytest.raises(FileNotFoundError, match="nothing"):
        stillmap.spark.read(spark, folder / "nothing")


def test_an_s3_url_serves_all_three_calls(spark, users, bucket, tmp_path):
    write(users, bucket.url, layout="paged")
    assert stillmap.open(bucket.url).get_many([5, -1]) == [MODEL[5], None]
    assert dict(stillmap.spark.read(spark, bucket.url).collect()) == MODEL
    few = stillmap.spark.lookup(users.where("id < 50"), bucket.url, key="id").collect()
    assert len(few) == 50 and all(row.value == row.name for row in few)

    bucket.requests.clear()
    place = {"filesystem": bucket.filesystem, "copy_to": tmp_path / "copy"}
    everyone = stillmap.spark.lookup(users, bucket.prefix, key="id", **place)
    assert everyone.where("value = name").count() == COUNT
    assert len(bucket.requests) < 100


@pytest.mark.parametrize("fault", ["error", "kill"])
def test_an_attempt_that_fails_while_it_writes_is_made_again(users, folder, tmp_path, fault):
    files = pyarrow.fs.PyFileSystem(spark_faults.FailsOnce(fault, tmp_path / "has failed"))
    write(users, str(folder), filesystem=files)
    assert (tmp_path / "has failed").exists()
    check_whole_beside_leftovers(folder)


def test_a_speculative_attempt_overtakes_one_that_hangs(spark, users, folder, tmp_path):
    files = pyarrow.fs.PyFileSystem(spark_faults.FailsOnce("hang", tmp_path / "has failed"))
    with servers.another_host(spark, tmp_path):
        write(users, str(folder), filesystem=files)
    assert not (tmp_path / "has woken").exists()
    check_whole_beside_leftovers(folder)


def check_whole_beside_leftovers(folder):
    dataset = stillmap.open(folder)
    dataset.verify()
    assert dataset == MODEL
    left = stillmap.prune(folder, keep=1, grace=timedelta(0))
    assert left and all(re.fullmatch(r"shard-.*\.smap", name) for name in left)
    assert len(shard_bytes(folder)) == 3 and stillmap.open(folder) == MODEL


def test_the_examples_of_the_manual_run(spark, users, bucket, tmp_path, capsys):
    page = (REPO / "docs/spark.md").read_text()
    names = {"spark": spark, "path": bucket.url, "local_folder": tmp_path / "copy"}
    names |= {"exported": str(tmp_path / "exported"), "rows_path": tmp_path / "rows"}
    users.write.parquet(names["exported"])
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", page, re.DOTALL | re.M)), names)
    assert capsys.readouterr().out == "name 7\n"
    assert [row.name for row in names["joined"].collect()] == ["name 7", None]
    assert dict(names["everyone"].collect()) == MODEL
    assert [row.emb for row in names["enriched"].collect()] == [[0.5, 1.5], None]
    stillmap.build(bucket.url, {7: "newer"}, shards=1)
    names["every_minute"]()
    assert names["names"][7] == "newer"
