"""Arrow's side of builds and lookups. No data frame library is imported unless it is in use."""

import datetime
import re
import sys
from typing import Any, Protocol, TypeAlias

from ._errors import WrongTypeError
from ._stillmap import ArrowArray, Reader


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None, /) -> object: ...


class ArrowData(Protocol):
    def __arrow_c_array__(self, requested_schema: Any = None, /) -> object: ...


Arrow: TypeAlias = ArrowStream | ArrowData


def is_a(source: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(source, tuple(getattr(module, it) for it in classes))


def is_arrow(data: object) -> bool:
    """Whether `data` stands for Arrow data. A table of ours stands for a mapping."""
    if isinstance(data, Reader):
        return False
    # Asked of the class, since a data frame takes any attribute for a column's name.
    return hasattr(type(data), "__arrow_c_stream__") or hasattr(type(data), "__arrow_c_array__")


def as_arrow(keys: Any) -> Any:
    """The keys as an Arrow array, or None if they are a plain iterable."""
    if is_arrow(keys):
        return keys
    # Before version 3, a series does not offer itself.
    pyarrow, pandas = map(sys.modules.get, ["pyarrow", "pandas"])
    return pyarrow.array(keys) if pandas and pyarrow and isinstance(keys, pandas.Series) else None


def pandas_column(column: Any, name: str) -> Any:
    """A series or an index as an Arrow array."""
    pyarrow = sys.modules["pyarrow"]
    try:
        array = pyarrow.array(column, from_pandas=True)
        # pyarrow goes by the first object, and so cuts a later datetime down to its date.
        is_guessed = column.dtype == object and pyarrow.types.is_temporal(array.type)
        if is_guessed and array.drop_null().to_pylist() != column.dropna().tolist():
            raise TypeError(f"not all its objects fit {array.type}")
    except (TypeError, ValueError, OverflowError, NotImplementedError) as error:
        raise WrongTypeError(f"the column {name!r} has no one type: {error}") from error
    return array


def spelled(key: Any, is_text: bool) -> str | None:
    """The text that a build stores for `key` as a cell of a column, if that is text.

    Unless the keys are recorded as text, a whole float is left to ask for its integer.
    """
    numpy, decimal = map(sys.modules.get, ["numpy", "decimal"])
    if isinstance(key, bool) or (numpy and isinstance(key, numpy.bool_)):
        return str(key).lower()
    if isinstance(key, float) or (numpy and isinstance(key, numpy.floating)):
        is_spelled = str(key) != "nan" and (is_text or not key.is_integer())
        return str(key) if is_spelled else None
    if decimal and isinstance(key, decimal.Decimal):
        # No column has more digits, and a short decimal can stand for any number of them.
        return format(key, "f") if key.is_finite() and abs(key.adjusted()) < 77 else None
    text, zone = "NaT", ""
    if isinstance(key, datetime.datetime) and key.tzinfo:
        key, zone = key.astimezone(datetime.UTC).replace(tzinfo=None), "Z"
    if isinstance(key, datetime.date | datetime.time):
        text = key.isoformat()
    elif numpy and isinstance(key, numpy.datetime64):
        text = str(key)
    # A second's fraction has as many groups of three digits as it needs.
    return (
        None if text == "NaT" else re.sub(r"(\.(\d{3})*?)(000)+$", r"\1", text).rstrip(".") + zone
    )


def like(keys: Any, values: ArrowArray) -> Any:
    """The values, as an array of the library that the keys came from."""
    pyarrow, polars, pandas = map(sys.modules.get, ["pyarrow", "polars", "pandas"])
    if pyarrow and is_a(keys, "pyarrow", "Array", "ChunkedArray", "Table", "RecordBatch"):
        return pyarrow.array(values)
    if polars and isinstance(keys, polars.Series | polars.DataFrame):
        return polars.Series(values)
    if pandas and pyarrow and isinstance(keys, pandas.Series | pandas.DataFrame):
        return pandas.Series(pandas.arrays.ArrowExtensionArray(pyarrow.array(values)), keys.index)
    return values
