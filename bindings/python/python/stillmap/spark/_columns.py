"""Spark's columns, and the types that a dataset records for them."""

from pyspark.sql import Column, DataFrame, functions, types

from .._errors import WrongTypeError
from .._options import TypeName
from .._stillmap import suits

_EXAMPLES: dict[str, object] = {"text": "", "bytes": b"", "i64": 0}


def quoted(name: str) -> Column:
    """Unquoted, a dot would stand for a field of a struct."""
    return functions.col(f"`{name.replace('`', '``')}`")


def named(frame: DataFrame, column: str | Column) -> Column:
    if not isinstance(column, str):
        return column
    return quoted(column) if column in frame.columns else functions.col(column)


def choose(
    frame: DataFrame, column: str | Column, role: str, *, is_asked: bool = False
) -> tuple[Column, TypeName]:
    """The column, and the type that it is stored as unless another is named.

    Keys that are only asked for may be floats, which stand for the integers that they equal.
    """
    column = named(frame, column)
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
