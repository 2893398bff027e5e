"""A job written against release 0.1.1, which uses every name and keyword of `stillmap.spark`.

Never edit this folder. If something here fails, a change has broken a user's program.
"""

import tempfile

import pyarrow.fs
from pyspark.sql import SparkSession, functions

import stillmap
from stillmap.spark import lookup, read, write

NAMES = {0: "name 0", 1: "name 1", 2: "name 2"}


def run(spark, folder):
    assert set(stillmap.spark.__all__) >= {"lookup", "read", "write"}
    path, files = f"{folder}/users", pyarrow.fs.LocalFileSystem()
    users = spark.range(3, numPartitions=1).selectExpr("id as key", "'name ' || id as value")

    first = write(users, path, shards=1)
    second = write(
        df=users.toDF("id", "name"),
        path=path,
        key="name",
        value=functions.col("id") + 1,
        shards=2,
        filesystem=files,
        layout="hashed",
        values="zstd",
        zstd_level=3,
        duplicates="last",
        key_type="text",
        value_type="i64",
        scheme="pilot",
        fingerprint_bits=16,
        value_alignment=1,
        value_type_name="number",
        metadata={"by": "me"},
        memory="32M",
        spill_dir=folder,
        threads=1,
    )
    assert stillmap.versions(path) == [first, second]
    assert stillmap.open(path, version=first) == NAMES

    newest = read(spark, path)
    assert newest.dtypes == [("key", "string"), ("value", "bigint")]
    older = read(spark=spark, path=path, key="id", value="name", version=first, filesystem=files)
    assert older.columns == ["id", "name"] and dict(older.collect()) == NAMES

    keys = spark.range(2, 4, numPartitions=1).selectExpr("id", "'name ' || id as key")
    joined = lookup(
        df=lookup(keys, path),
        path=path,
        key=functions.col("id"),
        into="name",
        version=first,
        copy_to=f"{folder}/copies",
        filesystem=files,
    )
    assert joined.columns == ["id", "key", "value", "name"]
    assert list(map(tuple, joined.collect())) == [
        (2, "name 2", 3, "name 2"),
        (3, "name 3", None, None),
    ]


if __name__ == "__main__":
    builder = SparkSession.builder.master("local[1]").config("spark.ui.enabled", "false")
    with builder.getOrCreate() as session, tempfile.TemporaryDirectory() as scratch:
        run(session, scratch)
    print("the Spark job of 0.1.1 works")
