"""Reading and writing files in a file system of `pyarrow.fs`.

What an upload shows before it has ended decides how a manifest is written. pyarrow cannot abort an
upload: a stream that is abandoned is closed, and so stores what it was given.

| file system | during the upload | after an exception |
|---|---|---|
| S3, GCS | nothing | nothing, or what was written so far |
| Azure | an empty object, then what has been flushed | the same |
| HDFS, and any other | perhaps a part | perhaps a part |

On the first three, a manifest is one write with no flush, so it has all its bytes or none, and
readers pass over an empty one. Elsewhere it is written under another name, and then renamed.
"""

import os
import pickle
from collections.abc import Iterable
from contextlib import closing, suppress
from datetime import UTC, datetime
from typing import Any, TypeAlias

from . import _fsspec
from ._forks import between_forks, require_new_client

FileSystem: TypeAlias = Any

# These have no real folders, and cannot rename in one step.
_OBJECT_STORES = ("s3", "gcs", "abfs")

# pyarrow sends parts of this size in the background, and queues as many as it is given. So an
# upload waits after every few.
_PART = 10 << 20
_PARTS_UNDER_WAY = 3


def arrow_fs() -> Any:
    try:
        import pyarrow.fs
    except ImportError as error:
        raise ImportError("URLs and file systems need pyarrow: pip install pyarrow") from error
    return pyarrow.fs


class Connection:
    """A file system, which each process makes anew so as not to share its parent's sockets.

    It is made from `url`, if there is one, and otherwise from a pickle.
    """

    def __init__(self, filesystem: FileSystem, url: str | None = None) -> None:
        self._filesystem, self._url = filesystem, url
        self._by_process = {os.getpid(): filesystem}
        self.is_object_store = filesystem.type_name in _OBJECT_STORES
        _fsspec.forget_listings(filesystem)

    def get(self) -> FileSystem:
        process = os.getpid()
        if process not in self._by_process:
            require_new_client(self._filesystem.type_name)
            self._by_process[process] = (
                pickle.loads(pickle.dumps(self._filesystem))
                if self._url is None
                else arrow_fs().FileSystem.from_uri(self._url)[0]
            )
        return self._by_process[process]


class File:
    """What the extension reads through, from many threads at once."""

    def __init__(self, connection: Connection, path: str) -> None:
        self._connection, self._path = connection, path
        self._by_process: dict[int, Any] = {}

    def _opened(self) -> Any:
        process = os.getpid()
        if process not in self._by_process:
            filesystem = self._connection.get()
            fs = _fsspec.behind(filesystem, "open_input_file")
            self._by_process[process] = (
                filesystem.open_input_file(self._path)
                if fs is None
                else _fsspec.open_for_ranges(fs, self._path)
            )
        return self._by_process[process]

    @between_forks()
    def size(self) -> int:
        return int(self._opened().size())

    @between_forks()
    def read(self, offset: int, length: int) -> bytes:
        """Up to `length` bytes, in one request."""
        return bytes(self._opened().read_at(length, offset))


class Upload:
    """A table on its way into a file system."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    @between_forks()
    def send(self, parts: Iterable[bytes]) -> None:
        """Waits until the parts have been taken."""
        for part in parts:
            self._stream.write(part)
        self._stream.flush()

    @between_forks()
    def close(self) -> None:
        self._stream.close()


class Files:
    """A dataset's folder, as the extension asks for it."""

    def __init__(self, connection: Connection, path: str) -> None:
        self._connection, self._folder = connection, path
        # Whether a manifest may have been stored through this, even by a call that failed.
        self.may_have_published = False

    def _path(self, name: str) -> str:
        return f"{self._folder.rstrip('/')}/{name}"

    @between_forks()
    def exists(self) -> bool:
        info = self._connection.get().get_file_info(self._folder)
        return bool(info.type == arrow_fs().FileType.Directory)

    @between_forks()
    def make(self) -> None:
        if not self._connection.is_object_store:
            self._connection.get().create_dir(self._folder)

    @between_forks()
    def names(self) -> list[str]:
        filesystem, is_object_store = self._connection.get(), self._connection.is_object_store
        _fsspec.forget_listings(filesystem)
        # An object store has no folder until it has a file.
        selector = arrow_fs().FileSelector(self._folder, allow_not_found=is_object_store)
        return [info.base_name for info in filesystem.get_file_info(selector)]

    def open(self, name: str) -> File:
        return File(self._connection, self._path(name))

    @between_forks()
    def create(self, name: str, content: bytes) -> None:
        """Stores a manifest, so that it is never seen with only some of its bytes."""
        filesystem, is_handed_over = self._connection.get(), False
        draft = name if self._connection.is_object_store else f"{name}.partial"
        try:
            self.may_have_published = True
            with filesystem.open_output_stream(self._path(draft), compression=None) as stream:
                is_handed_over = True
                stream.write(content)
            if draft != name:
                filesystem.move(self._path(draft), self._path(name))
        except BaseException as error:
            # After Ctrl-C the store can be trusted to hold what it has said; after an error, not.
            self.may_have_published = is_handed_over or isinstance(error, Exception)
            # Earlier releases take an empty manifest for a damaged one.
            with suppress(Exception):
                if draft != name or filesystem.get_file_info(self._path(name)).size == 0:
                    self.remove(draft)
            raise

    def upload(self, name: str, local: str) -> None:
        """Stores a shard. One that is cut off does no harm, since no manifest will list it."""
        with open(local, "rb") as source, closing(self.start_upload(name)) as upload:
            while source.peek(1):
                upload.send(source.read(_PART) for _ in range(_PARTS_UNDER_WAY))

    @between_forks()
    def start_upload(self, name: str) -> Upload:
        filesystem, path = self._connection.get(), self._path(name)
        fs = _fsspec.behind(filesystem, "open_output_stream")
        if fs is None:
            return Upload(filesystem.open_output_stream(path, compression=None))
        return Upload(fs.open(path, "wb", block_size=_PART))

    def take_back(self, names: Iterable[str]) -> None:
        """Removes files until the store fails. `prune` takes the rest."""
        with suppress(Exception):
            for name in names:
                with suppress(FileNotFoundError):
                    self.remove(name)

    @between_forks()
    def modified(self, name: str) -> datetime | None:
        filesystem, path = self._connection.get(), self._path(name)
        info = filesystem.get_file_info(path)
        if not info.is_file:
            return None
        time = info.mtime or _fsspec.modified(filesystem, path)
        # A file of unknown age may be a running build's.
        return datetime.now(UTC) if time is None else time.astimezone(UTC)

    @between_forks()
    def remove(self, name: str) -> None:
        self._connection.get().delete_file(self._path(name))
