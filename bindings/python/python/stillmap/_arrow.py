"""Arrow's side of builds and lookups. No data frame library is imported unless it is in use."""

import sys
from typing import Any, Protocol, TypeAlias

from ._stillmap import ArrowArray


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None, /) -> object: ...


class ArrowData(Protocol):
    def __arrow_c_array__(self, requested_schema: Any = None, /) -> object: ...


Arrow: TypeAlias = ArrowStream | ArrowData


def is_arrow(data: object) -> bool:
    # Asked of the class, since a data frame takes any attribute for a column's name.
    return hasattr(type(data), "__arrow_c_stream__") or hasattr(type(data), "__arrow_c_array__")


def as_arrow(keys: Any) -> Any:
    """The keys as an Arrow array, or None if they are a plain iterable."""
    if is_arrow(keys):
        return keys
    # Before version 3, a series does not offer itself.
    pyarrow, pandas = map(sys.modules.get, ["pyarrow", "pandas"])
    return pyarrow.array(keys) if pandas and pyarrow and isinstance(keys, pandas.Series) else None


def like(keys: Any, values: ArrowArray) -> Any:
    """The values, as an array of the library that the keys came from."""
    pyarrow, polars, pandas = map(sys.modules.get, ["pyarrow", "polars", "pandas"])
    if pyarrow and isinstance(keys, pyarrow.Array | pyarrow.ChunkedArray):
        return pyarrow.array(values)
    if polars and isinstance(keys, polars.Series):
        return polars.Series(values)
    if pandas and pyarrow and isinstance(keys, pandas.Series):
        return pandas.Series(pandas.arrays.ArrowExtensionArray(pyarrow.array(values)), keys.index)
    return values
