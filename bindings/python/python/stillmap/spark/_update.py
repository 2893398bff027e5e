"""The modes of `write` that change a dataset's newest version.

Each task writes a table of its shard's changes into the dataset's folder. The driver applies those
tables as one update, and removes them.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

from .. import _stillmap
from .._build import Builder
from .._dataset import Dataset
from .._files import Location
from .._options import BuildOptions, settle
from .._table import Table
from .._update import UpdateOptions

# The options that say how keys and values are stored.
_FORM = frozenset({"key_type", "value_type", "schema"})


@dataclass(frozen=True)
class Change:
    """An update of the dataset at `folder`, whose newest version was `parent` at the start."""

    folder: Location
    is_complete: bool
    parent: str
    shards: int
    # What the dataset dictates of the tasks' options. It has no types if the dataset is empty.
    form: dict[str, Any]

    @classmethod
    def of(cls, folder: Location, mode: str, shards: int | None, given: dict[str, Any]) -> Self:
        if mode not in ("update", "complete"):
            raise ValueError(f"mode is 'overwrite', 'update' or 'complete', not {mode!r}")
        settled = settle(given, UpdateOptions.__optional_keys__)
        with Dataset(folder, access="read") as dataset:
            if shards not in (None, dataset.shards):
                raise ValueError(f"an update keeps the dataset's {dataset.shards} shards")
            form: dict[str, Any] = {"duplicates": "all"} if dataset._has_lists() else {}
            form = {} if "duplicates" in given else form
            if len(dataset) > 0 and dataset.schema is not None:
                form["schema"] = dataset.schema
            elif len(dataset) > 0:
                form["key_type"], form["value_type"] = dataset._types()
            change = cls(folder, mode == "complete", dataset.version, dataset.shards, form)
        # It checks the options, so that a mistake costs no job.
        change._start(False, None, settled).abort()
        return change

    @property
    def has_entries(self) -> bool:
        return not _FORM.isdisjoint(self.form)

    def packing(self, options: dict[str, Any]) -> dict[str, Any]:
        """Those of the `options` that say what bytes an entry has."""
        return {name: option for name, option in options.items() if name in _FORM}

    def _start(
        self, is_complete: bool, shard: int | None, options: dict[str, Any]
    ) -> _stillmap.Builder:
        # Differences from one version mean nothing on top of another.
        place = (self.parent if self.is_complete else None, shard)
        if self.has_entries:
            options = {name: option for name, option in options.items() if name not in _FORM}
        return _stillmap.start_update(self.folder.store(), is_complete, place, options, None)

    @contextmanager
    def writing(
        self, shard: int, path: str, options: dict[str, Any]
    ) -> Iterator[_stillmap.Builder]:
        """Takes a task's entries, and writes its table at `path`."""
        if self.is_complete:
            update = self._start(True, shard, settle(options, BuildOptions.__optional_keys__))
            yield update
            _stillmap.write_changes(update, path)
        else:
            # Only the driver can tell what is a change, since another writer may come first.
            plain: Any = options | {"zstd_level": None}
            with Builder(path, **plain) as builder:
                yield builder

    def publish(self, files: list[str], options: dict[str, Any]) -> str:
        """Applies the tasks' tables, and returns the name of the newest version."""
        try:
            # The tasks have dealt with repeated keys, and all the values that they kept must stay.
            kept = {"duplicates": "all"} if options.get("duplicates") == "all" else {}
            rest = {name: option for name, option in options.items() if name != "duplicates"}
            update = self._start(False, None, rest | kept)
            for name in files:
                with Table(self.folder / name, access="read") as table:
                    _stillmap.apply_table(update, table)
            return str(_stillmap.publish_update(update)["version"])
        finally:
            self.folder.take_back(files)
