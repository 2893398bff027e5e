"""Lookups with a data frame, and vectors as a matrix."""

import sys
from collections.abc import Sequence
from typing import Any

from . import _stillmap
from ._arrow import as_arrow, is_a, is_arrow, pandas_column
from ._errors import WrongTypeError


def names(given: str | Sequence[str] | None) -> list[str] | None:
    return None if given is None else [given] if isinstance(given, str) else list(given)


def lookup(
    reader: _stillmap.Reader,
    frame: Any,
    on: str | Sequence[str] | None,
    columns: str | Sequence[str] | None,
    found: str | None,
) -> Any:
    on, columns = names(on), names(columns)
    # A small lookup takes some microseconds, so the fastest library is tried first.
    pyarrow = sys.modules.get("pyarrow")
    if pyarrow and isinstance(frame, (pyarrow.Table, pyarrow.RecordBatch)):
        rows = pyarrow.record_batch(reader._lookup(frame, on, columns, found))
        return pyarrow.Table.from_batches([rows]) if isinstance(frame, pyarrow.Table) else rows
    polars = sys.modules.get("polars")
    if polars and isinstance(frame, polars.DataFrame):
        keys = of_polars(frame, on or reader._key_names())
        return polars.DataFrame(reader._lookup(keys, on, columns, found))
    if polars and isinstance(frame, polars.LazyFrame):
        return lookup(reader, frame.collect(), on, columns, found).lazy()
    if is_a(frame, "pandas", "DataFrame"):
        keys = of_pandas(frame, on or reader._key_names())
        return _to_pandas(reader._lookup(keys, on, columns, found), frame.index)
    if not is_arrow(frame):
        raise WrongTypeError(
            f"lookup takes a data frame, not a {type(frame).__name__}; get_many takes a list"
        )
    return reader._lookup(frame, on, columns, found)


def of_polars(frame: Any, keys: list[str]) -> Any:
    # A column of objects would come as their addresses, with nothing to show it.
    for name, kind in zip(frame.columns, frame.dtypes, strict=True):
        if name in keys and kind.is_object():
            raise WrongTypeError(f"the key column {name!r} holds objects; cast it to a type")
    return frame


def of_pandas(frame: Any, keys: list[str]) -> Any:
    """Converts only the key columns, since another may hold anything. They may be in the index."""
    import pyarrow

    def column(name: str) -> Any:
        if name in frame.columns:
            return frame[name]
        if name in frame.index.names:
            return frame.index.get_level_values(name)
        known = ", ".join(map(str, frame.columns))
        raise ValueError(f'the frame has no column "{name}"; it has {known}')

    def converted(name: str) -> Any:
        array = pandas_column(column(name), name)
        # pandas makes floats of a column that has nothing but nulls.
        return pyarrow.nulls(len(array)) if array.null_count == len(array) else array

    return pyarrow.table({name: converted(name) for name in keys})


def _to_pandas(rows: _stillmap.ArrowArray, index: Any) -> Any:
    """Arrow's types stay, because NumPy's would turn integers with a null into floats."""
    pandas, batch = sys.modules["pandas"], sys.modules["pyarrow"].record_batch(rows)
    arrays = map(pandas.arrays.ArrowExtensionArray, batch.columns)
    return pandas.DataFrame(dict(zip(batch.schema.names, arrays, strict=True)), index, copy=False)


def to_matrix(column: Any) -> Any:
    """A column of vectors as a read-only NumPy matrix, with a row for each vector.

    The column is one of pyarrow, Polars or pandas. If `lookup` made it, the matrix is no copy,
    and has zeros for each vector that is null.
    """
    import numpy

    if (vectors := as_arrow(column)) is None:
        raise WrongTypeError(f"expected a column of a data frame, not a {type(column).__name__}")
    return numpy.asarray(_stillmap.Matrix(vectors))
