"""Where a table or a dataset lies: on the local disk, or in a file system of `pyarrow.fs`."""

import os
import pickle
import shutil
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, Literal, Self, TypeAlias
from urllib.parse import urlsplit

from . import _stillmap
from ._errors import WrongTypeError
from ._options import AnyPath, absolute, is_url

Access: TypeAlias = Literal["map", "read", "load"]
FileSystem: TypeAlias = Any

# These show an object only once all of it has arrived, and have no real folders.
_OBJECT_STORES = ("s3", "gcs", "abfs")
_UPLOAD_CHUNK = 8 << 20


@dataclass(frozen=True)
class Location(os.PathLike[str]):
    """`name` is for messages, and has no credentials. A local path has no `filesystem`."""

    name: str
    path: str
    filesystem: FileSystem = None

    def __fspath__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Any, ...]:
        if self.filesystem is None:
            return locate, (self.path,)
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

    def is_folder(self) -> bool:
        if self.filesystem is None:
            return os.path.isdir(self.path)
        return bool(self.filesystem.get_file_info(self.path).type == _fs().FileType.Directory)

    def make_folder(self) -> None:
        if self.filesystem is None:
            os.makedirs(self.path, exist_ok=True)
        elif self.filesystem.type_name not in _OBJECT_STORES:
            self.filesystem.create_dir(self.path)

    def store(self, access: Access = "read") -> _stillmap.Store:
        files = None if self.filesystem is None else Files(self)
        return _stillmap.Store(self.name, access, files)

    def remote_file(self) -> "File | None":
        return None if self.filesystem is None else File(_Connection(self.filesystem), self.path)

    def upload(self, local: str) -> None:
        """Stores a shard. One that is cut off does no harm, since no manifest will list it."""
        with (
            open(local, "rb") as source,
            self.filesystem.open_output_stream(self.path, compression=None) as target,
        ):
            shutil.copyfileobj(source, target, _UPLOAD_CHUNK)


def _fs() -> Any:
    try:
        import pyarrow.fs
    except ImportError as error:
        raise ImportError("URLs and file systems need pyarrow: pip install pyarrow") from error
    return pyarrow.fs


def locate(path: AnyPath, filesystem: FileSystem = None) -> Location:
    if isinstance(path, Location):
        return path
    name = path = os.fsdecode(path)
    if filesystem is None and not is_url(path):
        path = absolute(path)
        return Location(path, path)
    fs = _fs()
    if filesystem is not None and not isinstance(filesystem, fs.FileSystem):
        raise WrongTypeError(
            f"filesystem is a pyarrow.fs.FileSystem, not a {type(filesystem).__name__}; "
            "wrap one of fsspec as PyFileSystem(FSSpecHandler(...))"
        )
    if is_url(path):
        url = urlsplit(path)
        name = f"{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path}"
        if filesystem is None:
            # Hadoop, and so Spark, has its own name for S3.
            scheme = "s3" if url.scheme == "s3a" else url.scheme
            filesystem, path = fs.FileSystem.from_uri(scheme + path[len(url.scheme) :])
        else:
            path = name.partition("://")[2]
    while isinstance(filesystem, fs.SubTreeFileSystem):
        filesystem, path = filesystem.base_fs, filesystem.base_path + path.lstrip("/")
    if isinstance(filesystem, fs.LocalFileSystem):
        return locate(path)
    return Location(name, path.rstrip("/") or path, filesystem)


class _Connection:
    """A file system, which a forked process makes anew so as not to share its parent's sockets."""

    def __init__(self, filesystem: FileSystem) -> None:
        self._filesystem = filesystem
        self._by_process = {os.getpid(): filesystem}

    def get(self) -> FileSystem:
        process = os.getpid()
        if process not in self._by_process:
            self._by_process[process] = pickle.loads(pickle.dumps(self._filesystem))
        return self._by_process[process]


class File:
    """What the extension reads through, from many threads at once."""

    def __init__(self, connection: _Connection, path: str) -> None:
        self._connection, self._path = connection, path
        self._by_process: dict[int, Any] = {}

    def _opened(self) -> Any:
        process = os.getpid()
        if process not in self._by_process:
            self._by_process[process] = self._connection.get().open_input_file(self._path)
        return self._by_process[process]

    def size(self) -> int:
        return int(self._opened().size())

    def read(self, offset: int, length: int) -> bytes:
        """Up to `length` bytes, in one request."""
        return bytes(self._opened().read_at(length, offset))


class Files:
    """A dataset's folder, as the extension asks for it."""

    def __init__(self, location: Location) -> None:
        self._connection, self._location = _Connection(location.filesystem), location

    def _path(self, name: str) -> str:
        return (self._location / name).path

    def names(self) -> list[str]:
        # An object store has no folder until it has a file.
        is_object_store = self._location.filesystem.type_name in _OBJECT_STORES
        selector = _fs().FileSelector(self._location.path, allow_not_found=is_object_store)
        return [info.base_name for info in self._connection.get().get_file_info(selector)]

    def open(self, name: str) -> File:
        return File(self._connection, self._path(name))

    def create(self, name: str, content: bytes) -> None:
        """Makes the file appear whole or not at all."""
        filesystem, path = self._connection.get(), self._path(name)
        target = path if filesystem.type_name in _OBJECT_STORES else f"{path}.partial"
        with filesystem.open_output_stream(target, compression=None) as stream:
            stream.write(content)
        if target != path:
            filesystem.move(target, path)

    def modified(self, name: str) -> datetime | None:
        info = self._connection.get().get_file_info(self._path(name))
        if not info.is_file:
            return None
        # A file of unknown age may be a running build's.
        return datetime.now(UTC) if info.mtime is None else info.mtime.astimezone(UTC)

    def remove(self, name: str) -> None:
        self._connection.get().delete_file(self._path(name))
