"""What a file system of fsspec needs beyond pyarrow's `FSSpecHandler`.

fsspec keeps listings and sizes for ever, reads tens of megabytes ahead, and buffers as much of an
upload. That suits a scan of files that nobody changes, and not lookups in a dataset.
"""

from datetime import datetime
from typing import Any


def behind(filesystem: Any, method: str | None = None) -> Any:
    """The fsspec file system that `filesystem` wraps, unless its handler has its own `method`."""
    from pyarrow.fs import FSSpecHandler

    handler = getattr(filesystem, "handler", None)
    if not isinstance(handler, FSSpecHandler):
        return None
    is_usual = method is None or getattr(type(handler), method) is getattr(FSSpecHandler, method)
    return handler.fs if is_usual else None


def _layers(fs: Any) -> list[Any]:
    """`fs` and the file systems that it wraps, as those that cache or change directory do."""
    return [fs, *_layers(getattr(fs, "fs", None))] if hasattr(fs, "invalidate_cache") else []


def forget_listings(filesystem: Any) -> None:
    """All of them, since the cached listing of any folder above can hide a new file."""
    for layer in _layers(behind(filesystem)):
        layer.invalidate_cache()


def open_for_ranges(fs: Any, path: str) -> Any:
    """Something with the `size` and `read_at` of a pyarrow file, which fetches what it is asked."""
    import pyarrow

    info = fs.info(path)
    if info["type"] == "directory":
        raise FileNotFoundError(path)
    if all(type(layer).async_impl for layer in _layers(fs)):
        return _Ranges(fs, path, info["size"])
    try:
        file = fs.open(path, "rb", cache_type="none")
    except TypeError:
        # It has no such option, or sets it itself.
        file = fs.open(path, "rb")
    return pyarrow.PythonFile(file, mode="r")


class _Ranges:
    """An open file has one position, so its reads would take turns. These run side by side."""

    def __init__(self, fs: Any, path: str, size: int) -> None:
        self._fs, self._path, self._size = fs, path, size

    def size(self) -> int:
        return self._size

    def read_at(self, length: int, offset: int) -> Any:
        return self._fs.cat_file(self._path, start=offset, end=offset + length)


def modified(filesystem: Any, path: str) -> datetime | None:
    """pyarrow looks for the time under one name, which object stores do not use."""
    fs = behind(filesystem)
    try:
        time = None if fs is None else fs.modified(path)
    except NotImplementedError:
        return None
    return time if isinstance(time, datetime) else None
