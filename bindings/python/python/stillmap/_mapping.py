"""The reads that tables and datasets share, where they are easier to say in Python."""

from collections.abc import ItemsView, Iterable, Iterator, KeysView, Mapping, ValuesView
from typing import Any, Self, overload

from . import _stillmap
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
        """
        if (array := as_arrow(keys)) is not None:
            if default is not None:
                raise ValueError("an Arrow array gives nulls for absent keys, not a default")
            return like(keys, self._get_arrow(array))
        if isinstance(keys, str | bytes | bytearray | memoryview):
            raise WrongTypeError("get_many takes an iterable of keys, not one key")
        return self._get_list(keys, default)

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
