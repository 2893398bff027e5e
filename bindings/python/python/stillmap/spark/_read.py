"""Reading a dataset on the executors. The driver chooses the version, and every task opens that."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pyarrow
from pyspark.sql import Column, DataFrame, SparkSession, functions, types

from .._dataset import Dataset
from .._files import FileSystem, Location, locate
from .._options import AnyPath, absolute
from ._columns import choose, for_spark, require_fit, spark_type

# Spark keeps a worker between tasks. An open dataset remembers which pages it has checked, and an
# object store's index, so the last few stay open.
_KEPT_OPEN = 4
_opened: dict[tuple[str, str, str | None], Dataset] = {}


@dataclass(frozen=True)
class _Version:
    location: Location
    name: str
    copy_to: str | None = None

    def open(self) -> Dataset:
        identity = (self.location.name, self.name, self.copy_to)
        dataset = _opened.pop(identity, None)
        if dataset is None:
            dataset = Dataset(self.location, version=self.name)
            if self.copy_to is not None:
                dataset.copy_to(self.copy_to)
        _opened[identity] = dataset
        if len(_opened) > _KEPT_OPEN:
            del _opened[next(iter(_opened))]
        return dataset


def lookup(
    df: DataFrame,
    path: AnyPath,
    *,
    key: str | Column = "key",
    into: str = "value",
    version: str | None = None,
    copy_to: AnyPath | None = None,
    filesystem: FileSystem = None,
) -> DataFrame:
    """The frame with one more column, `into`, that has each key's value, or null if it is absent.

    It shuffles nothing. All tasks read the `version` that is named, or else the one that is the
    newest now. From an object store each key costs a request, so for many keys name a local folder
    as `copy_to`: each machine then fetches the version once, and maps it.
    """
    location = locate(path, filesystem)
    keys, found = choose(df, key, "key", is_asked=True)
    if into.lower() in map(str.lower, df.columns):
        raise ValueError(f"the frame has a column {into!r} already; pass another name as into=")
    with Dataset(location, access="read", version=version) as dataset:
        key_type, value_type = dataset._types()
        chosen = _Version(location, dataset.version, None if copy_to is None else absolute(copy_to))
    require_fit(found, key_type, "key")

    def get_many(keys: pyarrow.Array) -> pyarrow.Array:
        return for_spark(chosen.open()._get_arrow(keys))

    get_many.__name__ = "stillmap_lookup"
    return df.withColumn(into, functions.arrow_udf(get_many, spark_type(value_type))(keys))


def read(
    spark: SparkSession,
    path: AnyPath,
    *,
    key: str = "key",
    value: str = "value",
    version: str | None = None,
    filesystem: FileSystem = None,
) -> DataFrame:
    """The entries of a version, by default the newest, as the columns named `key` and `value`.

    The frame has a partition for each shard. A key with several values has a row for each.
    """
    location = locate(path, filesystem)
    with Dataset(location, access="read", version=version) as dataset:
        version, shards, recorded = dataset.version, dataset.shards, dataset._types()
    fields = zip([key, value], map(spark_type, recorded), strict=True)
    schema = types.StructType([types.StructField(name, kind) for name, kind in fields])

    def scan(batches: Iterator[Any]) -> Iterator[Any]:
        with Dataset(location, access="read", version=version) as dataset:
            for shard in (shard for batch in batches for shard in batch["id"].to_pylist()):
                for columns in dataset._columns(shard):
                    yield pyarrow.record_batch(list(map(for_spark, columns)), [key, value])

    return spark.range(shards, numPartitions=shards).mapInArrow(scan, schema)
