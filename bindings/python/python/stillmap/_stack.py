"""Reading several tables as one."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any, Self

from . import _stillmap
from ._errors import WrongTypeError
from ._files import Access, FileSystem, locate
from ._mapping import Reader
from ._options import AnyPath, TypeName
from ._table import Table


class Stack(_stillmap.Stack, Reader):
    """Tables as one read-only mapping, newest first. See `open`.

    For each key, the first table that has it or has deleted it decides. `len` looks up each key of
    every table but the last, the first time that it is called.
    """

    __module__ = "stillmap"
    __slots__ = ("__weakref__", "_len", "_paths", "_recipes")

    _len: int | None
    _paths: tuple[str, ...]
    # How another process opens each table.
    _recipes: list[tuple[Any, ...]]

    def __new__(
        cls,
        tables: Iterable[Table | AnyPath],
        *,
        access: Access | None = None,
        filesystem: FileSystem = None,
        key_type: TypeName | None = None,
        value_type: TypeName | None = None,
    ) -> Self:
        if isinstance(tables, str | bytes | os.PathLike | Reader):
            raise WrongTypeError("a stack takes a list of tables, not one table")
        with ExitStack() as opened:
            each = [
                it if isinstance(it, Table) else opened.enter_context(_open(it, access, filesystem))
                for it in tables
            ]
            if not each:
                raise ValueError("a stack needs at least one table")
            paths = tuple(table.path for table in each)
            self = super().__new__(cls, each, " over ".join(paths), (key_type, value_type))
            self._len, self._paths = None, paths
            self._recipes = [table.__reduce__() for table in each]
        return self

    @property
    def paths(self) -> tuple[str, ...]:
        """The absolute paths or the URLs of the tables, newest first."""
        return self._paths

    def verify(self, *, quick: bool = False) -> None:
        """Checks each table as `Table.verify` does."""
        self._verify(quick)

    def __len__(self) -> int:
        if self._len is None or self.closed:
            self._len = super().__len__()
        return self._len

    def __repr__(self) -> str:
        return f"<stillmap.Stack {list(self.paths)!r}{', closed' if self.closed else ''}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self.closed:
            raise ValueError("the stack is closed")
        return _reopen, (type(self), self._recipes)


def _open(path: AnyPath | Reader, access: Access | None, filesystem: FileSystem) -> Table:
    if isinstance(path, Reader) or (location := locate(path, filesystem)).is_folder():
        raise WrongTypeError(
            f"a stack is made of tables, but {path!r} is not one; `update` changes a dataset"
        )
    return Table(location, access=access)


def _reopen(cls: type[Stack], recipes: list[tuple[Any, ...]]) -> Stack:
    with ExitStack() as opened:
        return cls([opened.enter_context(reopen(*arguments)) for reopen, arguments in recipes])
