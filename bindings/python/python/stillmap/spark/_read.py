"""Reading a dataset on the executors. The driver chooses the version, and every task opens that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow
from pyspark.sql import Column, DataFrame, SparkSession, functions

from .._dataset import Dataset
from .._files import FileSystem, Location, locate
from .._frames import names
from .._options import AnyPath, absolute
from ._columns import choose, named, require_fit
from ._rows import empty_table, for_spark, struct_type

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
    key: str | Column | Sequence[str | Column] | None = None,
    into: str = "value",
    columns: str | Sequence[str] | None = None,
    found: str | None = None,
    version: str | None = None,
    copy_to: AnyPath | None = None,
    filesystem: FileSystem = None,
) -> DataFrame:
    """The frame with one more column, `into`, that has each key's value, or null if it is absent.

    A dataset of rows adds its value `columns` instead, by default all. `key` is by default the
    columns that have the names of the dataset's, or the column "key". `found` names one more
    column, which says whether the key is present.

    It shuffles nothing. All tasks read the `version` that is named, or else the one that is the
    newest now. From an object store each key costs a request, so for many keys name a local folder
    as `copy_to`: each machine then fetches the version once, and maps it.
    """
    location = locate(path, filesystem)
    wanted = None if columns == "all" else names(columns)
    with Dataset(location, access="read", version=version) as dataset:
        chosen = _Version(location, dataset.version, None if copy_to is None else absolute(copy_to))
        schema, on = dataset.schema, dataset._key_names()
        given: Any = on if key is None else key if isinstance(key, list | tuple) else [key]
        if len(given) != len(on):
            raise ValueError(f"key= needs a column for each of {on}")
        keys = [named(df, column) for column in given]
        if schema is None:
            require_fit(choose(df, keys[0], "key", is_asked=True)[1], dataset._types()[0], "key")
        # Asking for no keys checks their types, and shows the result's.
        nothing = empty_table(df.select(*keys)).rename_columns(on)
        fields = list(pyarrow.record_batch(dataset._lookup(nothing, None, wanted, found)).schema)

    added = [field.name for field in fields]
    if schema is None or schema.is_bare:
        added[0] = into
    elif into != "value":
        raise ValueError("into= names a lone value, but this dataset has rows; pass columns=")
    taken = [name.lower() for name in df.columns]
    for name in added:
        if name.lower() in taken:
            raise ValueError(
                f"the frame has a column {name!r} already; pass another name as into= or found=, "
                "leave it out of columns=, or rename the frame's"
            )
        taken.append(name.lower())
    if not added:
        return df

    def get_many(*keys: pyarrow.Array) -> pyarrow.Array:
        rows = chosen.open()._lookup(pyarrow.table(list(keys), on), None, wanted, found)
        return for_spark(rows).to_struct_array()

    get_many.__name__ = "stillmap_lookup"
    row = functions.arrow_udf(get_many, struct_type(fields))(*keys)
    return df.withColumns({name: row[it.name] for name, it in zip(added, fields, strict=True)})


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

    A dataset of rows gives the columns of its schema. The frame has a partition for each shard.
    A key with several values has a row for each.
    """
    location = locate(path, filesystem)
    with Dataset(location, access="read", version=version) as dataset:
        version, shards, fields = dataset.version, dataset.shards, pyarrow.schema(dataset)

    def scan(batches: Iterator[Any]) -> Iterator[Any]:
        with Dataset(location, access="read", version=version) as dataset:
            for shard in (shard for batch in batches for shard in batch["id"].to_pylist()):
                yield from map(for_spark, dataset._batches(shard))

    frame = spark.range(shards, numPartitions=shards).mapInArrow(scan, struct_type(fields))
    return frame.toDF(*({"key": key, "value": value}.get(name, name) for name in fields.names))
