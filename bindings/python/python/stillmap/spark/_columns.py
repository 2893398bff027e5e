"""Spark's columns, and the types that a dataset records for them."""

from typing import Any

import pyarrow
from pyspark.sql import Column, DataFrame, functions, types

from .._errors import WrongTypeError
from .._options import TypeName
from .._stillmap import ArrowArray, suits

# Spark has no unsigned integers.
_U64_DIGITS = 20

_EXAMPLES: dict[str, object] = {"text": "", "bytes": b"", "i64": 0}


def choose(
    frame: DataFrame, column: str | Column, role: str, *, is_asked: bool = False
) -> tuple[Column, TypeName]:
    """The column, and the type that it is stored as unless another is named.

    Keys that are only asked for may be floats, which stand for the integers that they equal.
    """
    if isinstance(column, str):
        # Unquoted, a dot would stand for a field of a struct.
        is_whole_name = column in frame.columns
        column = functions.col(f"`{column.replace('`', '``')}`" if is_whole_name else column)
    (field,) = frame.select(column).schema
    kind = field.dataType
    if isinstance(kind, types.StringType):
        return column, "text"
    if isinstance(kind, types.BinaryType):
        return column, "bytes"
    if isinstance(kind, types.IntegralType) or (
        isinstance(kind, types.DecimalType) and kind.scale == 0
    ):
        return column, "i64"
    if is_asked and isinstance(kind, types.FloatType | types.DoubleType):
        return column, "i64"
    raise WrongTypeError(
        f"the {role} column {field.name!r} has the type {kind.simpleString()}; "
        "cast it to a string, binary or an integer"
    )


def require_fit(found: TypeName, recorded: str | None, role: str) -> None:
    if not suits(_EXAMPLES[found], recorded):
        noun = {"text": "strings", "bytes": "binary", "i64": "integers"}[found]
        raise WrongTypeError(
            f"the {role} column holds {noun}, but the dataset's {role}s are {recorded or 'bytes'}"
        )


def spark_type(recorded: str | None) -> types.DataType:
    if recorded in ("text", "uuid", "ip"):
        return types.StringType()
    if recorded == "i64":
        return types.LongType()
    return types.DecimalType(_U64_DIGITS) if recorded == "u64" else types.BinaryType()


def for_spark(values: ArrowArray) -> Any:
    """The array in the form that `spark_type` promises."""
    array = pyarrow.array(values)
    return array.cast(pyarrow.decimal128(_U64_DIGITS)) if array.type == pyarrow.uint64() else array
