"""Reading a table."""

import hashlib
from dataclasses import dataclass
from typing import Any, Self

from . import _stillmap
from ._errors import ReplacedError
from ._files import Access, FileSystem, Location, locate
from ._mapping import Reader
from ._options import AnyPath, TypeName
from ._progress import OnProgress, reporter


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
    keys: str = "plain"
    schema: _stillmap.Schema | None = None


class Table(_stillmap.Table, Reader):
    """A table as a read-only mapping, which threads and forked processes may share. See `open`."""

    __module__ = "stillmap"
    __slots__ = ("__weakref__", "_access", "_location")

    _access: Access
    _location: Location

    def __new__(
        cls,
        path: AnyPath,
        *,
        access: Access | None = None,
        filesystem: FileSystem = None,
        key_type: TypeName | None = None,
        value_type: TypeName | None = None,
    ) -> Self:
        location = locate(path, filesystem)
        access = location.settle(access)
        self = super().__new__(
            cls, location.name, access, location.remote_file(), (key_type, value_type)
        )
        self._location, self._access = location, access
        return self

    @property
    def path(self) -> str:
        """The absolute path or the URL from which the table was opened."""
        return self._location.name

    def info(self) -> Info:
        """The table's counts and settings."""
        facts = self._info()
        facts["sections"] = {name: range(start, end) for name, start, end in facts["sections"]}
        return Info(**facts, schema=self.schema)

    def verify(self, *, quick: bool = False, progress: OnProgress = None) -> None:
        """Checks the whole table, and raises DamagedError at the first fault.

        `quick` checks only the checksums, which finds any accident. Otherwise it also looks up
        every key, which finds a table that was written wrongly.
        """
        self._verify(quick, reporter(progress))

    def __repr__(self) -> str:
        state = "closed" if self.closed else f"{len(self)} entries"
        return f"<stillmap.Table {self.path!r}, {state}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopen, (type(self), self._location, self._access, _identity(self))


def _identity(table: Table) -> bytes:
    """It depends on the file's contents alone, so a copy on another machine has the same."""
    return hashlib.blake2b(table._footer(), digest_size=16).digest()


def _reopen(cls: type[Table], location: Location, access: Access, identity: bytes) -> Table:
    table = cls(location, access=access)
    if _identity(table) != identity:
        table.close()
        raise ReplacedError(
            f"{location.name} has been replaced by another table since this one was opened"
        )
    return table
