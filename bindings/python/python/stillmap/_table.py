"""Reading a table."""

import hashlib
from collections.abc import ItemsView, Iterable, Iterator, KeysView, Mapping, ValuesView
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias, overload

from . import _stillmap
from ._arrow import Arrow, is_arrow, like
from ._errors import ReplacedError, WrongTypeError
from ._options import AnyPath, TypeName, absolute
from ._progress import OnProgress, reporter

Access: TypeAlias = Literal["map", "read", "load"]


@dataclass(frozen=True)
class Info:
    """A table's counts and settings. `sections` says where each part of the file lies."""

    entries: int
    deleted: int
    bytes: int
    layout: str
    scheme: str
    values: str
    has_lists: bool
    key_type: TypeName | None
    value_type: TypeName | None
    value_type_name: str | None
    value_alignment: int
    fingerprint_bits: int
    function_bits_per_key: float
    format_version: int
    sections: dict[str, range]


class Table(_stillmap.Table, Mapping[Any, Any]):
    """A table as a read-only mapping, which threads and forked processes may share. See `open`."""

    __module__ = "stillmap"
    __slots__ = ("__weakref__", "_access", "_path")

    _access: Access
    _path: str

    def __new__(cls, path: AnyPath, *, access: Access = "map") -> Self:
        path = absolute(path)
        self = super().__new__(cls, path, access)
        self._path, self._access = path, access
        return self

    @property
    def path(self) -> str:
        """The absolute path from which the table was opened."""
        return self._path

    @overload
    def get_many(self, keys: Arrow) -> Any: ...
    @overload
    def get_many(self, keys: Iterable[object], default: object = None) -> list[Any]: ...
    def get_many(self, keys: Any, default: object = None) -> Any:
        """The value of each key, in order. It overlaps the lookups, so it is faster than a loop.

        An iterable gives a list, with `default` for each absent key. An Arrow array gives an Arrow
        array, with nulls: of pyarrow, polars or pandas if the keys are, and else an `ArrowArray`.
        """
        if is_arrow(keys):
            if default is not None:
                raise ValueError("an Arrow array gives nulls for absent keys, not a default")
            return like(keys, self._get_arrow(keys))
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

    def info(self) -> Info:
        """The table's counts and settings."""
        facts = self._info()
        facts["sections"] = {name: range(start, end) for name, start, end in facts["sections"]}
        return Info(**facts)

    def verify(self, *, quick: bool = False, progress: OnProgress = None) -> None:
        """Checks the whole table, and raises DamagedError at the first fault.

        `quick` checks only the checksums, which finds any accident. Otherwise it also looks up
        every key, which finds a table that was written wrongly.
        """
        self._verify(quick, reporter(progress))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        state = "closed" if self.closed else f"{len(self)} entries"
        return f"<stillmap.Table {self._path!r}, {state}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (type(self), self._path, self._access, _identity(self))


def open(path: AnyPath, *, access: Access = "map") -> Table:
    """Opens the table at `path`.

    With the access "map", the file is mapped into memory, and nobody may change it in place while
    it is open: that could crash the process. Replacing it, as `build` does, is safe. The other two
    are safe whatever happens to the file. "read" reads and checks it at each lookup, and "load"
    copies all of it into private memory now.
    """
    return Table(path, access=access)


def _identity(table: Table) -> bytes:
    """It depends on the file's contents alone, so a copy on another machine has the same."""
    return hashlib.blake2b(table._footer(), digest_size=16).digest()


def _reopen(cls: type[Table], path: str, access: Access, identity: bytes) -> Table:
    table = cls(path, access=access)
    if _identity(table) != identity:
        table.close()
        raise ReplacedError(f"{path} has been replaced by another table since this one was opened")
    return table


# The standard views would look each key up again, and cannot be reversed.


class _Keys(KeysView[Any]):
    __slots__ = ()
    _mapping: Table

    def __iter__(self) -> Iterator[Any]:
        return self._mapping._keys(False)

    def __reversed__(self) -> Iterator[Any]:
        return self._mapping._keys(True)


class _Values(ValuesView[Any]):
    __slots__ = ()
    _mapping: Table

    def __iter__(self) -> Iterator[Any]:
        return self._mapping._values(False)

    def __reversed__(self) -> Iterator[Any]:
        return self._mapping._values(True)


class _Items(ItemsView[Any, Any]):
    __slots__ = ()
    _mapping: Table

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return self._mapping._items(False)

    def __reversed__(self) -> Iterator[tuple[Any, Any]]:
        return self._mapping._items(True)
