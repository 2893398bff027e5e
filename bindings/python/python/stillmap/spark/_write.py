"""Building a dataset's shards on the executors.

The first stage packs the rows into pieces, each for one shard. Spark shuffles those, so that a task
of the second stage gets all the pieces of one shard. It builds the shard under a name of its own,
and Spark hands the driver the name from one attempt that succeeded. In an update, the task writes
the shard's changes in that way, and the driver applies them.
"""

import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, Literal, Unpack

import pyarrow
from pyspark import TaskContext
from pyspark.sql import Column, DataFrame, functions

from .. import _stillmap
from .._build import Builder
from .._errors import WrongTypeError
from .._files import FileSystem, Location, locate
from .._options import AnyPath, BuildOptions, check_shard_count, settle
from ._columns import choose, quoted, require_fit
from ._rows import schema_of
from ._update import Change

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
    shards: int | None = None,
    mode: Literal["overwrite", "update", "complete"] = "overwrite",
    delete: DataFrame | None = None,
    filesystem: FileSystem = None,
    **options: Unpack[BuildOptions],
) -> str:
    """Publishes two columns as a new version of the dataset at `path`, and returns its name.

    With several columns as `key`, or with `columns`, `types` or `schema`, it publishes rows.

    With the `mode` "update", the new version is the last one with the frame's entries, and without
    the keys in the frame `delete`. With "complete", the frame is all the data, but only what
    differs is written. Both keep the dataset's shards, types and layout, as `stillmap.update` does.
    If nothing changes, they return the name of the version that was there.

    The options are those of `stillmap.build`. They hold for each task, which builds one shard:
    `memory` is "256M" by default, and `spill_dir` is the executor's local folder. If the job
    fails, the versions that were there stay as they were.
    """
    location = locate(path, filesystem)
    given: dict[str, Any] = {"memory": _MEMORY}
    given |= {name: option for name, option in options.items() if option is not None}
    if delete is not None and mode != "update":
        raise ValueError(f"delete= needs mode='update'; with {mode!r}, the frame is all the data")
    change = None if mode == "overwrite" else Change.of(location, mode, shards, given)
    if change is not None:
        shards, given = change.shards, given | change.form
    check_shard_count(shards)
    assert shards is not None

    keys: list[Any] = list(key) if isinstance(key, list | tuple) else [key]
    if len(keys) > 1 or columns is not None or types or "schema" in given:
        if change is not None and change.has_entries and "schema" not in change.form:
            raise WrongTypeError("the dataset has no schema, so it cannot take rows")
        choice = {"key": keys, "value": None if columns is not None else value}
        choice = {} if "schema" in given else choice
        named: Any = given
        schema = schema_of(df, named, **choice, columns=columns, types=types)
        given |= {"schema": schema, "key_type": None}
        entries = _numbered(df, [*schema.keys, *schema.values])
        deleted = None if delete is None else _numbered(delete, list(schema.keys))
    else:
        entries = df.select(_typed(df, keys[0], "key", given), _typed(df, value, "value", given))
        deleted = None
        if delete is not None:
            deleted = delete.select(
                _typed(delete, keys[0], "key", given), functions.lit(b"").alias("value")
            )
    settled = settle(given, BuildOptions.__optional_keys__)
    # It checks the options here, so that a mistake costs no job. An update has done so already.
    packing = settled if change is None else change.packing(settled)
    router = _stillmap.Router(shards, False, packing)
    if "optimize" in given and change is None:
        # The tasks have to agree on it.
        given["layout"] = router.layout
    location.make_folder()

    pieces = entries.mapInArrow(partial(_pack, shards, False, packing), _PIECES)
    if deleted is not None:
        pieces = pieces.union(deleted.mapInArrow(partial(_pack, shards, True, packing), _PIECES))
    # A shard that gets no entries needs its table too.
    empty_pieces = df.sparkSession.range(shards, numPartitions=1).selectExpr(
        "cast(id as int)", "0", "0L", "x''"
    )
    pieces = pieces.union(empty_pieces).repartitionById(shards, "shard")
    if given.get("duplicates", "error") != "error":
        # The shuffle keeps no order, and which value is a key's first depends on it.
        pieces = pieces.sortWithinPartitions("partition", "number")
    names = pieces.select("shard", "piece").mapInArrow(
        lambda batches: _build_shard(batches, location, given, change), "name string"
    )
    files = [row.name for row in names.collect()]
    try:
        if change is not None:
            return change.publish(files, settled)
        return location.store().publish(shards, files)
    except FileNotFoundError as error:
        error.add_note("The driver and all the executors must see the same files at this path.")
        raise


def _typed(df: DataFrame, name: str | Column, role: str, given: dict[str, Any]) -> Column:
    """The key or the value column. Its type goes into `given`, unless that names one."""
    column, kind = choose(df, name, role)
    require_fit(kind, given.setdefault(f"{role}_type", kind), role)
    return column.alias(role)


def _numbered(df: DataFrame, names: list[str]) -> DataFrame:
    """These columns under other names, since `mapInArrow` cannot take one with a dot."""
    return df.select(*map(quoted, names)).toDF(*(f"c{number}" for number in range(len(names))))


def _pack(
    shards: int, deletes: bool, options: dict[str, Any], batches: Iterator[Any]
) -> Iterator[Any]:
    router, count = _stillmap.Router(shards, deletes, options), 0
    # Deletions count as coming after all the entries.
    partition = _task().partitionId() + (deletes << 30)
    for batch in chain(batches, [None]):
        if batch is not None and (schema := options.get("schema")):
            batch = batch.rename_columns([*schema.keys, *schema.values][: batch.num_columns])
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


def _build_shard(
    batches: Iterator[Any], folder: Location, given: dict[str, Any], change: Change | None
) -> Iterator[Any]:
    first = next(batches)
    shard = first["shard"][0].as_py()
    name = _stillmap.new_shard_name(shard)
    options: dict[str, Any] = {"spill_dir": _local_folder(), "threads": int(_task().cpus())} | given

    def build(path: str) -> None:
        writing = (
            Builder(path, **options) if change is None else change.writing(shard, path, options)
        )
        with writing as builder:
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
