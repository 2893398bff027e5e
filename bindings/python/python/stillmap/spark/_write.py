"""Building a dataset's shards on the executors.

The first stage packs the rows into pieces, each for one shard. Spark shuffles those, so that a task
of the second stage gets all the pieces of one shard. It builds the shard under a name of its own,
and Spark hands the driver the name from one attempt that succeeded.
"""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, Literal, Unpack

import pyarrow
from pyspark import TaskContext
from pyspark.sql import Column, DataFrame

from .. import _stillmap
from .._build import Builder
from .._files import FileSystem, Location, locate
from .._options import AnyPath, BuildOptions, check_shard_count, settle
from ._columns import choose, quoted, require_fit
from ._rows import schema_of

# A Python worker's memory comes out of an executor's overhead, which is small by default.
_MEMORY = "256M"

_PIECES = "shard int, partition int, number long, piece binary"


def write(
    df: DataFrame,
    path: AnyPath,
    *,
    key: str | Column | Sequence[str] = "key",
    value: str | Column = "value",
    columns: Literal["all"] | Sequence[str] | None = None,
    types: Mapping[str, str] | None = None,
    shards: int,
    filesystem: FileSystem = None,
    **options: Unpack[BuildOptions],
) -> str:
    """Publishes two columns as a new version of the dataset at `path`, and returns its name.

    With several columns as `key`, or with `columns`, `types` or `schema`, it publishes rows.

    The options are those of `stillmap.build`. They hold for each task, which builds one shard:
    `memory` is "256M" by default, and `spill_dir` is the executor's local folder. If the job
    fails, the versions that were there stay as they were.
    """
    location = locate(path, filesystem)
    check_shard_count(shards)
    given: dict[str, Any] = {"memory": _MEMORY}
    given |= {name: option for name, option in options.items() if option is not None}
    keys: list[Any] = list(key) if isinstance(key, list | tuple) else [key]
    if len(keys) > 1 or columns is not None or types or "schema" in given:
        choice = {"key": keys, "value": None if columns is not None else value}
        choice = {} if "schema" in given else choice
        schema = schema_of(df, options, **choice, columns=columns, types=types)
        given |= {"schema": schema, "key_type": None}
        entries = df.select(*map(quoted, [*schema.keys, *schema.values]))
    else:
        chosen = []
        for role, column in [("key", keys[0]), ("value", value)]:
            column, kind = choose(df, column, role)
            require_fit(kind, given.setdefault(f"{role}_type", kind), role)
            chosen.append(column.alias(role))
        entries = df.select(*chosen)
    settled = settle(given, BuildOptions.__optional_keys__)
    # It checks the options here, so that a mistake costs no job.
    _stillmap.Router(shards, settled)
    location.make_folder()

    pieces = entries.mapInArrow(lambda batches: _pack(batches, shards, settled), _PIECES)
    # A shard that gets no entries needs its table too.
    empty_pieces = df.sparkSession.range(shards, numPartitions=1).selectExpr(
        "cast(id as int)", "0", "0L", "x''"
    )
    pieces = pieces.union(empty_pieces).repartitionById(shards, "shard")
    if given.get("duplicates", "error") != "error":
        # The shuffle keeps no order, and which value is a key's first depends on it.
        pieces = pieces.sortWithinPartitions("partition", "number")
    names = pieces.select("shard", "piece").mapInArrow(
        lambda batches: _build_shard(batches, location, given), "name string"
    )
    files = [row.name for row in names.collect()]
    try:
        return location.store().publish(shards, files)
    except FileNotFoundError as error:
        error.add_note("The driver and all the executors must see the same files at this path.")
        raise


def _pack(batches: Iterator[Any], shards: int, options: dict[str, Any]) -> Iterator[Any]:
    router, partition, count = _stillmap.Router(shards, options), _task().partitionId(), 0
    for batch in chain(batches, [None]):
        homes, pieces = router.finish() if batch is None else router.route(batch)
        if len(pieces) > 0:
            columns = {
                "shard": pyarrow.array(homes).cast(pyarrow.int32()),
                "partition": pyarrow.repeat(pyarrow.scalar(partition, "int32"), len(pieces)),
                "number": pyarrow.array(range(count, count + len(pieces)), pyarrow.int64()),
                "piece": pyarrow.array(pieces),
            }
            count += len(pieces)
            yield pyarrow.record_batch(columns)


def _build_shard(batches: Iterator[Any], folder: Location, given: dict[str, Any]) -> Iterator[Any]:
    first = next(batches)
    name = _stillmap.new_shard_name(first["shard"][0].as_py())
    options: dict[str, Any] = {"spill_dir": _local_folder(), "threads": int(_task().cpus())} | given

    def build(path: str) -> None:
        with Builder(path, **options) as builder:
            for batch in chain([first], batches):
                builder._insert_pieces(batch["piece"])

    if folder.filesystem is None:
        folder.make_folder()
        build((folder / name).path)
    else:
        with tempfile.TemporaryDirectory(dir=os.fsdecode(options["spill_dir"])) as scratch:
            build(os.path.join(scratch, name))
            folder.upload(os.path.join(scratch, name))
    yield pyarrow.record_batch({"name": [name]})


def _task() -> Any:
    return TaskContext.get()


def _local_folder() -> str:
    """One of the folders that Spark has given this executor, and clears after it."""
    folders = os.environ.get("SPARK_LOCAL_DIRS", tempfile.gettempdir()).split(",")
    return str(folders[_task().partitionId() % len(folders)])
