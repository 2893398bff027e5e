"""A perfect hash function on its own."""

import mmap
import os
import sys
from collections.abc import Iterable
from typing import Any, Self, SupportsIndex, overload
from uuid import UUID

from . import _stillmap
from ._arrow import Arrow, as_arrow, like
from ._errors import WrongTypeError
from ._options import AnyPath, absolute


class Function(_stillmap.Function):
    """Numbers a fixed set of n keys from 0 to n - 1, in a few bits a key and without storing them.

    It cannot tell that a key is outside the set, and gives some index in range for it. Make one
    with `build` or `open`, or from what `bytes(function)` gave. Threads may share it.
    """

    __module__ = "stillmap"
    __slots__ = ("__weakref__",)

    def __new__(cls, data: bytes | bytearray | memoryview) -> Self:
        if not isinstance(data, bytes | bytearray | memoryview):
            raise WrongTypeError(
                f"expected a function's bytes, not a {type(data).__name__}; "
                "see Function.build and Function.open"
            )
        return super().__new__(cls, bytes(data), "the bytes")

    @classmethod
    def build(
        cls,
        keys: Arrow | Iterable[object],
        *,
        scheme: str | None = None,
        threads: int | None = None,
    ) -> Self:
        """A function for distinct keys: all 64-bit integers, or all str, bytes or UUIDs.

        They may be an iterable, a NumPy array or an Arrow column, and their order has no effect.
        The default scheme is `pilot`. From 200,000 keys on, `phast` takes under two bits a key.
        """
        if threads is not None and threads < 0:
            raise ValueError(f"threads is 0 or more, not {threads}")
        if (integers := _integers(keys)) is not None:
            kind = "int64" if integers.dtype.kind == "i" else "uint64"
            column, is_arrow = memoryview(sys.modules["numpy"].require(integers, kind, "CA")), False
        else:
            column, is_arrow = _column(keys)
        return cls(_stillmap.build_function(column, is_arrow, scheme, threads or 0))

    @classmethod
    def open(cls, path: AnyPath) -> Self:
        """Maps a file that `save` wrote, so that processes share its memory."""
        name = absolute(path)
        with open(name, "rb") as file:
            # Neither a pipe nor an empty file can be mapped.
            can_map = os.fstat(file.fileno()).st_size > 0 and file.seekable()
            data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) if can_map else file.read()
        return _stillmap.Function.__new__(cls, data, name)

    def save(self, path: AnyPath) -> None:
        """Writes its bytes to a file, which appears or is replaced only when it is complete."""
        self._save(absolute(path))

    @overload
    def index(self, keys: int | str | bytes | UUID, /) -> int: ...
    @overload
    def index(self, keys: Arrow | Iterable[object] | SupportsIndex, /) -> Any: ...
    def index(self, keys: Any, /) -> Any:
        """The index of one key, or of each key in a column, which is much faster than a loop.

        A NumPy array gives one of int64, and an Arrow array gives one as `Table.get_many` does. Any
        other iterable gives a list. A null key has a null index.
        """
        if (index := self._index_one(keys)) is not None:
            return index
        if (integers := _integers(keys)) is not None:
            indices = integers.astype("uint64", order="C")
            self._index_in_place(memoryview(indices))
            return indices.view("int64")
        column, is_arrow = _column(keys)
        if is_arrow or _is_series(keys):
            return like(keys, self._index_column(column, is_arrow))
        indices = self._index_list(column)
        numpy = sys.modules.get("numpy")
        if numpy and isinstance(keys, numpy.ndarray) and None not in indices:
            return numpy.array(indices, "int64")
        return indices

    def __repr__(self) -> str:
        return f"<stillmap.Function, {self.scheme}, {len(self)} keys>"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (bytes(self),)


def _integers(keys: Any) -> Any:
    """The keys if they are a NumPy array of integers that has no mask, and otherwise None."""
    numpy = sys.modules.get("numpy")
    if not (numpy and type(keys) in (numpy.ndarray, numpy.memmap)):
        return None
    return numpy.asarray(keys) if keys.ndim == 1 and keys.dtype.kind in "iu" else None


def _is_series(keys: object) -> bool:
    """Whether it is a series whose indices can be given as one."""
    polars, pandas = map(sys.modules.get, ["polars", "pandas"])
    if pandas and "pyarrow" in sys.modules and isinstance(keys, pandas.Series):
        return True
    return polars is not None and isinstance(keys, polars.Series)


def _column(keys: Any) -> tuple[Any, bool]:
    """The keys as the extension takes them, and whether that is as an Arrow array."""
    if isinstance(keys, str | bytes | bytearray | memoryview):
        raise WrongTypeError("expected an iterable of keys, not one key")
    if _is_series(keys) and str(keys.dtype).lower() == "object":
        return keys.to_list(), False
    if (column := as_arrow(keys)) is not None:
        return column, True
    numpy = sys.modules.get("numpy")
    # Python's own objects are faster to read. But NumPy gives some dates as integers.
    if numpy and isinstance(keys, numpy.ndarray) and keys.dtype.kind in "iuSUT":
        keys = keys.tolist()
    if not isinstance(keys, Iterable):
        raise WrongTypeError(f"a function's keys are integers, str, bytes or UUIDs, not {keys!r}")
    return keys, False
