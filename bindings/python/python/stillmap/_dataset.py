"""Reading a dataset, and managing its versions."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Self

from . import _stillmap
from ._files import Access, FileSystem, Location, locate
from ._mapping import Reader
from ._options import AnyPath, TypeName, absolute


class Dataset(_stillmap.Dataset, Reader):
    """One version of a dataset as a read-only mapping, until `refresh`. See `open`."""

    __module__ = "stillmap"
    __slots__ = ("__weakref__", "_access", "_copies", "_expected", "_location")

    _access: Access
    _copies: str | None
    _expected: dict[str, Any]
    _location: Location

    def __new__(
        cls,
        path: AnyPath,
        *,
        access: Access | None = None,
        version: str | None = None,
        filesystem: FileSystem = None,
        key_type: TypeName | None = None,
        value_type: TypeName | None = None,
    ) -> Self:
        location = locate(path, filesystem)
        access = location.settle(access)
        store = location.store(access)
        try:
            self = super().__new__(cls, store, version, (key_type, value_type))
        except ValueError:
            require_versions(location, store)
            raise
        self._location, self._access, self._copies = location, access, None
        self._expected = {"key_type": key_type, "value_type": value_type}
        return self

    @property
    def path(self) -> str:
        """The absolute path or the URL from which the dataset was opened."""
        return self._location.name

    def copy_to(self, folder: AnyPath) -> None:
        """Copies this version into a local folder, checks it, and switches to mapping the copy.

        From then on `refresh` does the same with each new version. Shards that the folder has
        already are only checked. Old copies stay until you `prune` the folder.
        """
        folder = absolute(folder)
        self._copy_to(folder)
        self._copies = folder

    def verify(self, *, quick: bool = False) -> None:
        """Checks each shard as `Table.verify` does, and unless `quick`, that its keys belong."""
        self._verify(quick)

    def _before(self) -> "Dataset":
        """The version that was the newest when this one was published."""
        name = self._location.store().version_before(self.version)
        return Dataset(self._location, access="read", version=name)

    def __repr__(self) -> str:
        state = "closed" if self.closed else f"version {self.version}, {len(self)} entries"
        return f"<stillmap.Dataset {self.path!r}, {state}>"

    def __reduce__(self) -> tuple[Any, ...]:
        place = (self._location, self._access, self.version, self._copies)
        return _reopen, (
            type(self),
            *place,
            {name: it for name, it in self._expected.items() if it},
        )


def _reopen(
    cls: type[Dataset],
    location: Location,
    access: Access,
    version: str,
    copies: str | None,
    expected: dict[str, Any] | None = None,
) -> Dataset:
    dataset = cls(location, access=access, version=version, **expected or {})
    if copies is not None:
        dataset.copy_to(copies)
    return dataset


def require_versions(location: Location, store: _stillmap.Store) -> list[str]:
    names = store.versions()
    if names:
        return names
    if location.is_folder():
        raise IsADirectoryError(f"{location.name} is a folder with no dataset's manifest") from None
    raise FileNotFoundError(f"there is no dataset at {location.name}") from None


def versions(path: AnyPath, *, filesystem: FileSystem = None) -> list[str]:
    """The names of the versions of the dataset at `path`, oldest first."""
    return locate(path, filesystem).store().versions()


@dataclass(frozen=True)
class VersionInfo:
    """What a version's manifest says. `time` is when it was stored, if the file system tells.

    `bytes` is the size of all its tables, and `added_bytes` of those that no older version has.
    """

    name: str
    time: datetime | None
    entries: int
    shards: int
    layers: int
    bytes: int
    added_bytes: int


def history(path: AnyPath, *, filesystem: FileSystem = None) -> list[VersionInfo]:
    """The facts of each of the `versions`, oldest first. It reads every manifest, and no table."""
    return [VersionInfo(**facts) for facts in locate(path, filesystem).store().history()]


def rollback(path: AnyPath, version: str | None = None, *, filesystem: FileSystem = None) -> str:
    """Publishes an older version again as the newest, with no copy, and returns the new name.

    The default is the version before the newest, so a second rollback undoes the first.
    """
    location = locate(path, filesystem)
    store = location.store()
    names = require_versions(location, store)
    if version is None and len(names) < 2:
        raise ValueError(f"{location.name} has only one version")
    return store.rollback(names[-2] if version is None else version)


def prune(
    path: AnyPath,
    *,
    keep: int,
    grace: timedelta = timedelta(hours=24),
    filesystem: FileSystem = None,
) -> list[str]:
    """Removes all but the newest `keep` versions, and returns the names of the removed files.

    What is in no version may be a running build's, so it goes only once it is `grace` old.
    """
    location = locate(path, filesystem)
    removed = location.store().prune(max(keep, 0), grace)
    # An object store lists a mistyped path as it does an empty folder.
    if not removed and not location.is_folder():
        raise ValueError(f"there is no dataset at {location.name}")
    return removed
