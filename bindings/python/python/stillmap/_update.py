"""Publishing a version of a dataset that differs from the last in some keys."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypedDict, Unpack

from . import _stillmap
from ._arrow import Arrow, is_a, is_arrow
from ._dataset import require_versions
from ._entries import Column, Entries, InputOptions, Key, insert, is_frame, paths_of
from ._files import FileSystem, Location, locate
from ._options import AnyPath, settle
from ._progress import OnProgress, reporter


class CompactOptions(TypedDict, total=False):
    """What `compact` takes, as for `build`. All else comes from the dataset."""

    zstd_level: int | None
    memory: int | str | None
    spill_dir: AnyPath | None
    threads: int | None


class UpdateOptions(CompactOptions, total=False):
    """What `update` takes, beside the options of the input."""

    duplicates: Literal["error", "first", "last", "all"] | None


class AllOptions(UpdateOptions, InputOptions, total=False):
    """What `update` takes."""


@dataclass(frozen=True)
class Updated:
    """What `update` or `compact` has done.

    If nothing has changed, `is_published` is false and `version` is the one that was there.
    `added`, `changed` and `deleted` count keys, and `added_bytes` the tables that were written.
    """

    version: str
    is_published: bool
    added: int
    changed: int
    deleted: int
    entries: int
    layers: int
    added_bytes: int


def update(
    path: AnyPath,
    entries: Entries = (),
    *,
    delete: Iterable[Any] | Arrow | AnyPath | None = None,
    complete: bool = False,
    key: Key = None,
    value: Column = None,
    filesystem: FileSystem = None,
    progress: OnProgress = None,
    **options: Unpack[AllOptions],
) -> Updated:
    """Publishes the newest version of the dataset at `path` again, with some changes.

    `entries` are added, or replace those of their keys. They are anything that `build` takes, and
    are stored in the dataset's types. `delete` has the keys to take out: an iterable, a column, a
    frame with the key's columns, or the path of a file.

    With `complete`, the entries are all the data, so every other key is deleted. Either way only
    what differs is written, and if nothing does, nothing is published.

    If another writer publishes first, the changes go on top of its version. ConflictError means
    that this was not possible.
    """
    if complete and delete is not None:
        raise ValueError("complete=True deletes every key that the entries lack; leave delete= out")
    if complete and isinstance(entries, tuple) and not entries:
        raise ValueError("complete=True needs the entries; pass [] to delete them all")
    given: Any = dict(options)
    reading = {name: given.pop(name) for name in InputOptions.__optional_keys__ & {*options}}
    location = locate(path, filesystem)
    settled = resources(location, given, UpdateOptions.__optional_keys__)
    builder = _stillmap.start_update(
        _store(location), complete, (None, None), settled, reporter(progress)
    )
    try:
        if not isinstance(entries, tuple) or entries:
            insert(builder, entries, key, value, reading)
        if delete is not None:
            _delete(builder, delete, key, reading)
        return Updated(**_stillmap.publish_update(builder))
    finally:
        builder.abort()


def compact(
    path: AnyPath,
    *,
    filesystem: FileSystem = None,
    progress: OnProgress = None,
    **options: Unpack[CompactOptions],
) -> Updated:
    """Publishes the entries of the newest version again with no layers, unless it has none."""
    location = locate(path, filesystem)
    settled = resources(location, options, CompactOptions.__optional_keys__)
    return Updated(**_stillmap.compact(_store(location), settled, reporter(progress)))


def resources(
    location: Location, options: Mapping[str, Any], known: frozenset[str]
) -> dict[str, Any]:
    """The options as the extension takes them. A local dataset spills into its own folder."""
    beside = {"spill_dir": location.path} if location.filesystem is None else {}
    return beside | settle(options, known)


def _store(location: Location) -> _stillmap.Store:
    store = location.store()
    require_versions(location, store)
    return store


def _delete(builder: _stillmap.Builder, keys: Any, key: Key, reading: Mapping[str, Any]) -> None:
    builder._start_deleting()
    is_column = is_arrow(keys) or is_a(keys, "pandas", "Series")
    if paths_of(keys):
        try:
            return insert(builder, keys, key, None, reading)
        except FileNotFoundError as error:
            error.add_note("A str as delete= is the path of a file of keys. Put one key in a list.")
            raise
    if is_frame(keys):
        return insert(builder, keys, key, None, {"no_value": True})
    if is_column and builder._schema() is None:
        return insert(builder, keys, None, None, {"no_value": True})
    for to_objects in ("to_pylist", "to_list", "tolist"):
        if hasattr(keys, to_objects):
            keys = getattr(keys, to_objects)()
    for one in keys:
        builder.delete(one)
