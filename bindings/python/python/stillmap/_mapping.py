"""The reads that tables and datasets share, where they are easier to say in Python."""

import sys
from collections.abc import ItemsView, Iterable, Iterator, KeysView, Mapping, Sequence, ValuesView
from typing import Any, Self, overload

from . import _frames, _stillmap
from ._arrow import Arrow, as_arrow, like
from ._errors import WrongTypeError


class Reader(_stillmap.Reader, Mapping[Any, Any]):
    __slots__ = ()

    @overload
    def get_many(self, keys: Arrow) -> Any: ...
    @overload
    def get_many(self, keys: Iterable[object], default: object = None) -> list[Any]: ...
    def get_many(self, keys: Any, default: object = None) -> Any:
        """The value of each key, in order. It overlaps the lookups, so it is faster than a loop.

        An iterable gives a list, with `default` for each absent key. An Arrow array gives an Arrow
        array, with nulls: of pyarrow, polars or pandas if the keys are, and else an `ArrowArray`.
        It warns if the keys are of a type that can never match.
        """
        if (column := _column(self, keys)) is not None:
            if default is not None:
                raise ValueError("an Arrow array gives nulls for absent keys, not a default")
            return like(keys, self._get_arrow(column))
        return self._get_list(_integers(keys) or _iterable(keys), default)

    def lookup(
        self,
        frame: Any,
        columns: str | Sequence[str] | None = None,
        *,
        found: str | None = None,
        on: str | Sequence[str] | None = None,
    ) -> Any:
        """A frame with the value `columns`, by default all, for each row of `frame`, in order.

        `frame` is one of pyarrow, Polars or pandas, and the result is of the same kind. Its key
        columns have the names that the table's have, or those in `on`. An absent key gives nulls,
        and `found` names one more column that tells those from rows of nulls.
        """
        return _frames.lookup(self, frame, on, None if columns == "all" else columns, found)

    def contains_many(self, keys: Arrow | Iterable[object]) -> Any:
        """Whether each key is present: a list of bools, or an Arrow array as for `get_many`."""
        if (column := _column(self, keys)) is not None:
            return like(keys, self._contains_arrow(column))
        return self._contains_list(_integers(keys) or _iterable(keys))

    def floor_many(self, keys: Arrow | Iterable[object]) -> Any:
        """What `floor` gives for each key, in order.

        An iterable gives a list. An Arrow array gives one as for `get_many`, of structs with the
        fields `key` and `value`.
        """
        return self._nearest_many("floor", keys)

    def ceiling_many(self, keys: Arrow | Iterable[object]) -> Any:
        """What `ceiling` gives for each key, in the form of `floor_many`."""
        return self._nearest_many("ceiling", keys)

    def longest_prefix_many(self, keys: Arrow | Iterable[object]) -> Any:
        """What `longest_prefix` gives for each key, in the form of `floor_many`."""
        return self._nearest_many("longest_prefix", keys)

    def _nearest_many(self, name: str, keys: object) -> Any:
        if (column := _column(self, keys)) is not None:
            return like(keys, self._nearest_arrow(name, column))
        return self._nearest_list(name, _iterable(keys))

    def keys(self) -> KeysView[Any]:
        """The keys, in order if the layout keeps one."""
        return _Keys(self)

    def values(self) -> ValuesView[Any]:
        """The first value of each key."""
        return _Values(self)

    def items(self) -> ItemsView[Any, Any]:
        """Each key with its first value."""
        return _Items(self)

    def __reversed__(self) -> Iterator[Any]:
        return self._keys(True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def _column(reader: Reader, keys: Any) -> Any:
    """A column of keys as an Arrow array, or as a list if it holds objects that Arrow cannot.

    None if the keys are a plain iterable.
    """
    polars, pandas = map(sys.modules.get, ["polars", "pandas"])
    if pandas and isinstance(keys, pandas.DataFrame) and reader.schema is not None:
        return _frames.of_pandas(keys, reader._key_names())
    if polars and isinstance(keys, polars.DataFrame):
        return _frames.of_polars(keys, reader._key_names())
    if polars and isinstance(keys, polars.Series) and keys.dtype == polars.Object:
        return keys.to_list()
    is_series = pandas and "pyarrow" in sys.modules and isinstance(keys, pandas.Series)
    if is_series and keys.dtype == "category" and keys.cat.categories.dtype.kind == "f":
        return as_arrow(keys.astype(keys.cat.categories.dtype))
    if pandas and is_series and keys.dtype == object:
        is_uniform = pandas.api.types.infer_dtype(keys) in ("string", "bytes")
        return as_arrow(keys) if is_uniform else keys.to_list()
    return as_arrow(keys)


def _integers(keys: Any) -> "memoryview | None":
    """A view of the keys as 64-bit integers, if they are a NumPy array of such that has no mask."""
    numpy = sys.modules.get("numpy")
    if not (numpy and type(keys) is numpy.ndarray and keys.ndim == 1 and keys.dtype.kind in "iu"):
        return None
    fits = numpy.can_cast(keys.dtype, "int64")
    return memoryview(numpy.require(keys, "int64", "CA")) if fits else None


def _iterable(keys: Any) -> Any:
    if isinstance(keys, str | bytes | bytearray | memoryview):
        raise WrongTypeError("expected an iterable of keys, not one key")
    numpy = sys.modules.get("numpy")
    if not (numpy and isinstance(keys, numpy.ndarray) and keys.ndim == 1):
        return keys
    # NumPy makes Python's own objects several times faster than it makes its scalars. But a narrow
    # float would gain digits.
    return keys.tolist() if keys.dtype.kind in "iuSU" or keys.dtype == float else keys


# The standard views would look each key up again, and cannot be reversed.


class _Keys(KeysView[Any]):
    __slots__ = ()
    _mapping: Reader

    def __iter__(self) -> Iterator[Any]:
        return self._mapping._keys(False)

    def __reversed__(self) -> Iterator[Any]:
        return self._mapping._keys(True)


class _Values(ValuesView[Any]):
    __slots__ = ()
    _mapping: Reader

    def __iter__(self) -> Iterator[Any]:
        return self._mapping._values(False)

    def __reversed__(self) -> Iterator[Any]:
        return self._mapping._values(True)


class _Items(ItemsView[Any, Any]):
    __slots__ = ()
    _mapping: Reader

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return self._mapping._items(False)

    def __reversed__(self) -> Iterator[tuple[Any, Any]]:
        return self._mapping._items(True)
