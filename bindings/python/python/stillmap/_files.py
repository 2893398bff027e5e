"""Where a table or a dataset lies: on the local disk, or in a file system of `pyarrow.fs`."""

import os
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, TypeAlias
from urllib.parse import SplitResult, unquote, urlsplit

from . import _stillmap
from ._errors import WrongTypeError
from ._forks import between_forks
from ._options import AnyPath, absolute, is_url
from ._remote import Connection, File, Files, arrow_fs

Access: TypeAlias = Literal["map", "read", "load"]
FileSystem: TypeAlias = Any

_AZURE = ("abfs", "abfss")


@dataclass(frozen=True)
class Location(os.PathLike[str]):
    """`name` is for messages, and has no credentials. A local path has no `filesystem`."""

    name: str
    path: str
    filesystem: FileSystem = None
    # The URL from which other processes make the file system, if its pickle would lose something.
    url: str | None = field(default=None, repr=False)

    def __fspath__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        if self.filesystem is None:
            return locate, (self.path,)
        if self.url is not None:
            return _from_url, (self.name, self.path, self.url)
        return Location, (self.name, self.path, self.filesystem)

    def __truediv__(self, name: str) -> Self:
        return replace(
            self, name=f"{self.name.rstrip('/')}/{name}", path=f"{self.path.rstrip('/')}/{name}"
        )

    def settle(self, access: Access | None) -> Access:
        """The access that was asked for, or the default for this place."""
        if self.filesystem is None:
            return "map" if access is None else access
        if access not in (None, "read"):
            raise ValueError(
                f"{self.name} is not local, so its access is 'read', not {access!r}; "
                "a dataset's copy_to makes a local copy"
            )
        return "read"

    def _files(self) -> Files:
        return Files(Connection(self.filesystem, self.url), self.path)

    def is_folder(self) -> bool:
        return os.path.isdir(self.path) if self.filesystem is None else self._files().exists()

    def make_folder(self) -> None:
        if self.filesystem is None:
            os.makedirs(self.path, exist_ok=True)
        else:
            self._files().make()

    def store(self, access: Access = "read") -> _stillmap.Store:
        files = None if self.filesystem is None else self._files()
        return _stillmap.Store(self.name, access, files)

    def remote_file(self) -> File | None:
        if self.filesystem is None:
            return None
        return File(Connection(self.filesystem, self.url), self.path)

    def upload(self, local: str) -> None:
        """Stores a shard in this folder, under the name that it has."""
        self._files().upload(os.path.basename(local), local)

    def take_back(self, names: list[str]) -> None:
        """Removes files of this folder that are in no version. `prune` takes those that stay."""
        if self.filesystem is not None:
            return self._files().take_back(names)
        for name in names:
            with suppress(OSError):
                os.remove((self / name).path)

    def publish(self, local: str) -> str:
        """Uploads the shards of a local dataset's one version, and publishes them here.

        After an exception it removes them again, unless the manifest may exist.
        """
        files, sent = self._files(), []
        files.make()
        try:
            for name in sorted(name for name in os.listdir(local) if name.startswith("shard-")):
                sent.append(name)
                files.upload(name, os.path.join(local, name))
            return _stillmap.Store(self.name, "read", files).publish(len(sent), sent)
        except BaseException:
            if not files.may_have_published:
                files.take_back(sent)
            raise


@between_forks()
def _from_url(name: str, path: str, url: str) -> Location:
    return Location(name, path, arrow_fs().FileSystem.from_uri(url)[0], url)


def locate(path: AnyPath, filesystem: FileSystem = None) -> Location:
    if isinstance(path, Location):
        return path
    name = path = os.fsdecode(path)
    if filesystem is None and not is_url(path):
        path = absolute(path)
        return Location(path, path)
    fs, source = arrow_fs(), None
    if filesystem is not None and not isinstance(filesystem, fs.FileSystem):
        raise WrongTypeError(
            f"filesystem is a pyarrow.fs.FileSystem, not a {type(filesystem).__name__}; "
            "wrap one of fsspec as PyFileSystem(FSSpecHandler(...))"
        )
    if is_url(path):
        url = urlsplit(path)
        host, container = _host_and_container(url)
        name = f"{url.scheme}://{container}{'@' if container else ''}{host}{url.path}"
        if filesystem is None:
            # Azure's pickle loses `credential_kind`, but S3's spares a search for the region.
            source = path if url.scheme in _AZURE else None
            # Hadoop, and so Spark, has its own name for S3.
            scheme = "s3" if url.scheme == "s3a" else url.scheme
            with between_forks():
                filesystem, path = fs.FileSystem.from_uri(scheme + path[len(url.scheme) :])
        else:
            path = _path_of(url)
    while isinstance(filesystem, fs.SubTreeFileSystem):
        filesystem, path = filesystem.base_fs, filesystem.base_path + path.lstrip("/")
    if isinstance(filesystem, fs.LocalFileSystem):
        return locate(path)
    return Location(name, path.rstrip("/") or path, filesystem, source)


def _host_and_container(url: SplitResult) -> tuple[str, str]:
    """Before the host stand credentials, except in `abfss://CONTAINER@ACCOUNT.dfs.DOMAIN`."""
    user, _, host = url.netloc.rpartition("@")
    return host, user.partition(":")[0] if url.scheme in _AZURE and ".dfs." in host else ""


def _path_of(url: SplitResult) -> str:
    """The path that pyarrow's `from_uri` gives. It may connect, so it is not asked."""
    host, container = _host_and_container(url)
    if url.scheme in _AZURE and ("." in host or ":" in host):
        return unquote(container + url.path).removeprefix("/")
    if url.scheme in ("hdfs", "viewfs"):
        return unquote(url.path)
    return unquote(host + url.path)
