"""Rows on Spark: the schema of a frame, and the types that Spark has for a schema's columns."""

import os
import tempfile
from collections.abc import Iterable
from typing import Any

import pyarrow
from pyarrow import types as arrow
from pyspark.sql import DataFrame, types
from pyspark.sql.pandas.types import from_arrow_type, to_arrow_type

from .._build import Builder
from .._errors import WrongTypeError
from .._options import BuildOptions
from .._stillmap import Schema

_MAX_DIGITS = 38

# Spark has no unsigned integers, and one type where Arrow has several.
_WIDER = {
    pyarrow.uint8(): pyarrow.int16(),
    pyarrow.uint16(): pyarrow.int32(),
    pyarrow.uint32(): pyarrow.int64(),
    pyarrow.uint64(): pyarrow.decimal128(20),
    pyarrow.float16(): pyarrow.float32(),
    pyarrow.date64(): pyarrow.date32(),
    pyarrow.large_string(): pyarrow.string(),
    pyarrow.large_binary(): pyarrow.binary(),
}


def empty_table(df: DataFrame) -> Any:
    """An Arrow table with the frame's columns."""

    def arrow_type(kind: types.DataType) -> Any:
        try:
            return to_arrow_type(kind, timezone="UTC")
        except TypeError:
            # A build refuses it by the column's name, if that is chosen.
            return pyarrow.struct({kind.simpleString(): pyarrow.null()})

    return pyarrow.schema([(it.name, arrow_type(it.dataType)) for it in df.schema]).empty_table()


def schema_of(df: DataFrame, options: BuildOptions, **choice: Any) -> Schema:
    """The schema that `build` records for the frame, given `key`, `columns` and the like."""
    named: Any = {name: options.get(name) for name in ["schema", "key_type", "value_type"]}
    with (
        tempfile.TemporaryDirectory() as scratch,
        Builder(os.path.join(scratch, "rows"), **named) as builder,
    ):
        builder.insert_all(empty_table(df), **choice)
        schema = builder._schema()
        builder.abort()
    if schema is None:
        raise WrongTypeError("rows need columns=")
    return schema


def _held(kind: Any) -> Any:
    """The Arrow type in which Spark can hold a column of this one."""
    if isinstance(kind, pyarrow.BaseExtensionType) or arrow.is_time(kind):
        return pyarrow.string()
    if arrow.is_list(kind) or arrow.is_large_list(kind) or arrow.is_fixed_size_list(kind):
        return pyarrow.list_(_held(kind.value_type))
    if arrow.is_decimal(kind):
        scale = max(kind.scale, 0)
        digits = max(kind.precision + scale - kind.scale, scale)
        return pyarrow.decimal128(digits, scale) if digits <= _MAX_DIGITS else pyarrow.string()
    if arrow.is_timestamp(kind):
        return pyarrow.timestamp("us", kind.tz and "UTC")
    if arrow.is_duration(kind):
        return pyarrow.duration("us")
    return pyarrow.binary() if arrow.is_fixed_size_binary(kind) else _WIDER.get(kind, kind)


def struct_type(fields: Iterable[Any]) -> types.StructType:
    """Spark's type for rows with these Arrow fields."""
    kinds = [(it.name, from_arrow_type(_held(it.type), prefer_timestamp_ntz=True)) for it in fields]
    return types.StructType([types.StructField(name, kind) for name, kind in kinds])


def _converted(column: Any) -> Any:
    held = _held(column.type)
    if isinstance(column.type, pyarrow.BaseExtensionType):
        return pyarrow.array([it and str(it) for it in column.to_pylist()], held)
    if arrow.is_list(held) and arrow.is_string(held.value_type):
        lists = column.cast(pyarrow.list_(column.type.value_field))
        items = _converted(lists.values)
        return pyarrow.ListArray.from_arrays(lists.offsets, items, mask=lists.is_null())
    return column.cast(held)


def for_spark(rows: Any) -> Any:
    """A batch in the form that `struct_type` promises. It fails if that would lose nanoseconds."""
    batch, columns = pyarrow.record_batch(rows), []
    for name, column in zip(batch.schema.names, batch.columns, strict=True):
        try:
            columns.append(_converted(column))
        except pyarrow.ArrowInvalid as error:
            raise ValueError(f"Spark cannot hold the column {name!r}: {error}") from error
    return pyarrow.record_batch(columns, batch.schema.names)
