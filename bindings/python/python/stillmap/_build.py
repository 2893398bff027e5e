"""Writing a table."""

from collections.abc import Collection, Iterable, Mapping, Sized
from typing import Any, Self, TypeAlias, Unpack

from . import _stillmap
from ._arrow import Arrow, Column, choose_columns, is_arrow
from ._errors import BeyondI64Error
from ._options import AnyPath, BuildOptions, absolute, settle
from ._progress import OnProgress, reporter

Entries: TypeAlias = Mapping[Any, Any] | Iterable[Iterable[Any]] | Arrow


class Builder(_stillmap.Builder):
    """Takes entries in any order, and writes them as a table at `path`.

    At the end of a `with` block it finishes, or aborts if the block raised. Nothing changes at
    `path` until it has finished. The options are those of `build`.
    """

    __module__ = "stillmap"
    __slots__ = ()

    def __new__(
        cls, path: AnyPath, *, progress: OnProgress = None, **options: Unpack[BuildOptions]
    ) -> Self:
        path = absolute(path)
        given = settle(path, options, BuildOptions.__optional_keys__)
        return super().__new__(cls, path, given, reporter(progress))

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
    progress: OnProgress = None,
    **options: Unpack[BuildOptions],
) -> None:
    """Writes a table at `path`, whole or not at all.

    `entries` is a mapping, an iterable of pairs, or an Arrow table, of which `key` and `value`
    choose two columns. The keys must be all str, all bytes or all int, and so must the values.
    `progress` is a function that takes each `Progress`, or True to print them.
    """
    while True:
        try:
            with Builder(path, progress=progress, **options) as builder:
                builder.insert_all(entries, key=key, value=value)
            return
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
