"""Writing a table or a dataset."""

import os
import tempfile
from collections.abc import Collection, Iterable, Mapping, Sized
from typing import Any, Self, TypeAlias, Unpack

from . import _stillmap
from ._arrow import Arrow, Column, choose_columns, is_arrow
from ._errors import BeyondI64Error
from ._files import FileSystem, locate
from ._options import AnyPath, BuildOptions, absolute, check_shard_count, settle
from ._progress import OnProgress, reporter

Entries: TypeAlias = Mapping[Any, Any] | Iterable[Iterable[Any]] | Arrow


class Builder(_stillmap.Builder):
    """Takes entries in any order, and writes them as a table or a dataset at a local `path`.

    At the end of a `with` block it finishes, or aborts if the block raised. Nothing changes at
    `path` until it has finished. The options are those of `build`.
    """

    __module__ = "stillmap"
    __slots__ = ()

    def __new__(
        cls,
        path: AnyPath,
        *,
        shards: int | None = None,
        progress: OnProgress = None,
        **options: Unpack[BuildOptions],
    ) -> Self:
        path = absolute(path)
        path = path if shards is None else path.rstrip(os.sep) or path
        given = settle(path, options, BuildOptions.__optional_keys__)
        if shards is not None:
            _check_dataset(path, shards)
        return super().__new__(cls, path, shards, given, reporter(progress))

    def insert_all(self, entries: Entries, *, key: Column = None, value: Column = None) -> None:
        """Inserts what `build` takes. After an error, the entries before it stay in the builder."""
        source: Any = entries
        if is_arrow(source):
            self._insert_arrow(source, lambda names: choose_columns(names, key, value))
        elif key is not None or value is not None:
            kind = type(source).__name__
            raise ValueError(f"key= and value= choose columns of an Arrow table, not of a {kind}")
        else:
            total = len(source) if isinstance(source, Sized) else None
            self._insert_pairs(_pairs(source), total)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is not None:
            self.abort()
        elif not self._is_dismissed():
            self.finish()


def _check_dataset(path: str, shards: int) -> None:
    """Before any entry is read, so that a mistake costs no work."""
    check_shard_count(shards)
    if os.path.lexists(path) and not os.path.isdir(path):
        raise NotADirectoryError(f"with shards= the path is a folder, but {path} is not one")
    if not os.path.isdir(os.path.dirname(path)):
        raise FileNotFoundError(f"cannot make {path}: the folder above it is missing")


def _pairs(source: Any) -> Any:
    if isinstance(source, Mapping):
        return source.items()
    # As for `dict`, anything with keys is a mapping.
    if hasattr(source, "keys"):
        return ((key, source[key]) for key in source.keys())  # noqa: SIM118
    return source


def build(
    path: AnyPath,
    entries: Entries,
    *,
    key: Column = None,
    value: Column = None,
    shards: int | None = None,
    filesystem: FileSystem = None,
    progress: OnProgress = None,
    **options: Unpack[BuildOptions],
) -> str | None:
    """Writes a table at `path`, whole or not at all.

    `entries` is a mapping, an iterable of pairs, or an Arrow table, of which `key` and `value`
    choose two columns. The keys must be all str, all bytes or all int, and so must the values.
    `progress` is a function that takes each `Progress`, or True to print them.

    With `shards`, it publishes a new version of the dataset at `path`, and returns its name. That
    may be a URL, or a path in a `pyarrow.fs` file system; the shards then wait in `spill_dir`.
    """
    location = locate(path, filesystem)
    if location.filesystem is None:
        return _build(location.path, entries, key, value, shards, progress, options)
    if shards is None:
        # pyarrow cannot take back an upload that fails half way.
        raise ValueError(f"{location.name} is not local, so it can only be a dataset; pass shards=")
    spill_dir = absolute(options.get("spill_dir") or tempfile.gettempdir())
    with tempfile.TemporaryDirectory(dir=spill_dir) as scratch:
        local = os.path.join(scratch, "built")
        _build(local, entries, key, value, shards, progress, options)
        return location.publish(local)


def _build(
    path: str,
    entries: Entries,
    key: Column,
    value: Column,
    shards: int | None,
    progress: OnProgress,
    options: BuildOptions,
) -> str | None:
    while True:
        try:
            with Builder(path, shards=shards, progress=progress, **options) as builder:
                builder.insert_all(entries, key=key, value=value)
                return builder.finish()
        except BeyondI64Error as error:
            # Only a collection can be read again.
            if not isinstance(entries, Collection) or is_arrow(entries):
                raise
            if error.part == "key" and options.get("key_type") is None:
                options["key_type"] = "u64"
            elif error.part == "value" and options.get("value_type") is None:
                options["value_type"] = "u64"
            else:
                raise
