"""Writing a table or a dataset."""

import os
import tempfile
import weakref
from collections.abc import Collection
from typing import Any, Self, Unpack

from . import _stillmap
from ._arrow import is_arrow
from ._entries import Column, Entries, InputOptions, Key, insert, paths_of
from ._errors import BeyondI64Error
from ._files import FileSystem, locate
from ._options import AnyPath, BuildOptions, absolute, check_shard_count, settle
from ._progress import OnProgress, reporter


class AllOptions(BuildOptions, InputOptions, total=False):
    """What `build` takes."""


class Builder(_stillmap.Builder):
    """Takes entries in any order, and writes them as a table or a dataset at a local `path`.

    At the end of a `with` block it finishes, or aborts if the block raised. Nothing changes at
    `path` until it has finished. The options are those of `build`.
    """

    __module__ = "stillmap"
    __slots__ = ("_report",)
    _report: Any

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
        given = settle(options, BuildOptions.__optional_keys__)
        if shards is not None:
            _check_dataset(path, shards)
        # The callback may refer to the builder, and the collector cannot see into the extension.
        report = reporter(progress)
        self = super().__new__(cls, path, shards, given, report and weakref.proxy(report))
        self._report = report
        return self

    def insert_all(
        self,
        entries: Entries,
        *,
        key: Key = None,
        value: Column = None,
        **options: Unpack[InputOptions],
    ) -> None:
        """Inserts what `build` takes. After an error, the entries before it stay in the builder."""
        insert(self, entries, key, value, options)

    def set_metadata(self, name: str, note: str | bytes) -> None:
        """Stores a named note in the table, in place of any earlier one of that name."""
        self._set_metadata(name, note.encode() if isinstance(note, str) else note)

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


def build(
    path: AnyPath,
    entries: Entries,
    *,
    key: Key = None,
    value: Column = None,
    shards: int | None = None,
    filesystem: FileSystem = None,
    progress: OnProgress = None,
    **options: Unpack[AllOptions],
) -> str | None:
    """Writes a table at `path`, whole or not at all.

    `entries` is a mapping, an iterable of pairs or of records, a set of keys, a data frame or an
    Arrow table, or the path of any file or folder that the command reads. `key` and `value` choose
    two columns or fields. The keys must be all of one type, and so must the values.
    For a table of rows, `key` may be a list, and `columns` is "all" or a list of value columns.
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
    key: Key,
    value: Column,
    shards: int | None,
    progress: OnProgress,
    given: AllOptions,
) -> str | None:
    options: Any = dict(given)
    reading: Any = {name: options.pop(name) for name in InputOptions.__optional_keys__ & {*given}}
    for source in paths_of(entries):
        if os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise ValueError(f"the table would overwrite its input, {source}")
    while True:
        try:
            with Builder(path, shards=shards, progress=progress, **options) as builder:
                builder.insert_all(entries, key=key, value=value, **reading)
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
