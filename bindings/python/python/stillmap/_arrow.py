"""Arrow's side of builds and lookups. No data frame library is imported unless it is in use."""

import sys
from typing import Any, Protocol, TypeAlias

from ._errors import WrongTypeError
from ._stillmap import ArrowArray


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None, /) -> object: ...


class ArrowData(Protocol):
    def __arrow_c_array__(self, requested_schema: Any = None, /) -> object: ...


Arrow: TypeAlias = ArrowStream | ArrowData
Column: TypeAlias = str | int | None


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


def choose_columns(names: list[str], key: Column, value: Column) -> tuple[int, int]:
    """The places of the keys and of the values among the columns."""
    keys, values = _place(names, key, "key"), _place(names, value, "value")
    if keys is not None and values is not None:
        return keys, values
    if len(names) != 2:
        missing = "key" if keys is None else "value"
        raise ValueError(f"pass {missing}= to choose one of the columns {names}")
    if keys is None:
        keys = 0 if values is None else 1 - values
    return keys, 1 - keys


def _place(names: list[str], column: Column, role: str) -> int | None:
    if column is None:
        return names.index(role) if names.count(role) == 1 else None
    if not isinstance(column, str | int):
        raise WrongTypeError(f"{role} is a column's name or number, not {column!r}")
    places = [place for place, name in enumerate(names) if column in (place, name)]
    if len(places) != 1:
        problem = "is ambiguous" if places else "is not"
        raise ValueError(f"the {role} column {column!r} {problem} among the columns {names}")
    return places[0]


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
