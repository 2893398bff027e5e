"""Rows that are given as Python's objects, and the schema that those imply."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from operator import itemgetter
from typing import Any

from ._errors import WrongTypeError
from ._inference import is_missing, is_plain, needs_schema, type_of
from ._stillmap import Builder, Schema


@dataclass(frozen=True)
class Naming:
    """What the caller has said about the columns."""

    keys: Sequence[Any] = ()
    # A list of names, or "all".
    columns: Sequence[Any] | None = None
    types: Mapping[str, str] = field(default_factory=dict)

    @property
    def listed(self) -> Sequence[str] | None:
        return None if isinstance(self.columns, str) else self.columns

    @property
    def is_complete(self) -> bool:
        """Whether it gives a schema even with no entries."""
        is_named = bool(self.keys) and self.listed is not None
        return is_named and self.types.keys() >= {*self.keys, *(self.listed or ())}


def naming_of(keys: list[Any], value: Any, columns: Any, types: Mapping[str, str]) -> Naming | None:
    """None unless these arguments of a build ask for rows."""
    if len(keys) < 2 and columns is None and not types:
        return None
    return Naming(keys, [value] if columns is None and value is not None else columns, types)


@dataclass(frozen=True)
class _Again:
    """An iterable that starts afresh each time, and ends at an entry that a build will refuse."""

    start: Callable[[], Iterable[Any]]

    def __iter__(self) -> Iterator[Any]:
        with suppress(TypeError, LookupError):
            yield from self.start()


def as_rows(
    builder: Builder,
    source: Any,
    items: Iterable[Any],
    naming: Naming | None,
    fields: tuple[Any, Any],
    are_records: bool,
    are_keys: bool,
) -> Iterable[Any]:
    """Gives the builder the schema that the `items` of `source` imply, if they need one.

    It returns them with each record as a key and a row, and with only the chosen columns.
    """
    schema, recorded = builder._schema(), builder._open_types()
    if naming and not all(isinstance(it, str) for it in [*naming.keys, *(naming.listed or ())]):
        raise WrongTypeError("only a frame or a file has numbered columns; name them instead")
    if schema is not None and are_records:
        named = naming or Naming(columns=None if fields[1] is None else fields[1:])
        naming = replace(named, keys=named.keys or [*filter(None, fields[:1])] or [*schema.keys])
    elif naming and are_records and naming.columns is None and not are_keys:
        raise ValueError("pass columns='all', or a list of the fields to keep")
    elif naming and are_keys:
        naming = replace(naming, columns=[])
    if naming is None and (recorded is None or are_records):
        return items

    def convert(items: Iterable[Any]) -> Iterable[Any]:
        if naming and are_records:
            return (_split_record(record, naming) for record in items)
        if naming and naming.listed and not are_keys:
            return (_narrowed(pair, naming.listed) for pair in items)
        return items

    if schema is not None:
        return convert(items)
    # Anything else may be costly to read twice, or may change an object that it has given.
    sample: Iterable[Any] = source.items() if isinstance(source, dict) and not are_keys else source
    if not isinstance(source, dict | list | tuple | set | frozenset):
        rest = iter(items)
        sample = list(islice(rest, 1))
        items = chain(sample, rest)
    if any(True for _ in sample) or (naming and naming.is_complete):
        halves = [_Again(partial(_halves, convert, sample, half)) for half in [0, 1]]
        keys, values = (sample, None) if are_keys and not are_records else halves
        if schema := schema_of(keys or (), values, recorded or (None, None), naming):
            builder._set_schema(schema)
    return convert(items)


def _halves(convert: Callable[[Any], Iterable[Any]], items: Any, half: int) -> Iterable[Any]:
    return map(itemgetter(half), convert(items))


def _split_record(record: Any, naming: Naming) -> tuple[Any, Any]:
    if not isinstance(record, Mapping):
        raise WrongTypeError(f"the first entry is a mapping, but a later one is {record!r:.300}")
    keys = naming.keys or ["key"]
    names = [it for it in record if it not in keys] if naming.listed is None else naming.listed
    return tuple(map(record.get, keys)), {name: record.get(name) for name in names}


def _narrowed(pair: Any, names: Sequence[str]) -> Any:
    if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[1], Mapping)):
        return pair
    return pair[0], {name: pair[1].get(name) for name in names}


def schema_of(
    keys: Iterable[Any],
    values: Iterable[Any] | None,
    recorded: tuple[str | None, str | None],
    naming: Naming | None = None,
) -> Schema | None:
    """The schema for some entries, or None if they need none or no schema can hold them.

    `values` is None for a set of keys. Both are read several times. `recorded` has the builder's
    key type and value type.
    """
    key = next((it for it in keys if not is_missing(it)), None)
    value = next((it for it in values or () if not is_missing(it)), None)
    is_row = isinstance(value, Mapping) or hasattr(value, "_fields")
    if naming is None and not isinstance(key, tuple):
        if values is None or recorded[1] or not is_plain(key):
            return None
        if not is_row and not needs_schema(value, values):
            return None
    naming = naming or Naming()
    if isinstance(key, tuple) or len(naming.keys) > 1:
        key_columns = _columns(keys, key, naming.keys, "key")
    else:
        key_columns = {next(iter(naming.keys), "key"): keys}
    is_bare = values is not None and not is_row and naming.columns is None
    value_columns: dict[str, Iterable[Any]] = {}
    if values is not None and naming.listed != []:
        value_columns = (
            {"value": values} if is_bare else _columns(values, value, naming.listed or (), "value")
        )

    types = dict(naming.types)
    for kind, columns in zip(recorded, [key_columns, value_columns], strict=True):
        if kind and len(columns) > 1:
            raise ValueError("a type has been named for several columns at once; pass types=")
        types = {name: kind for name in columns if kind} | types
    for name in types.keys() - key_columns.keys() - value_columns.keys():
        known = ", ".join([*key_columns, *value_columns])
        raise ValueError(f"types= names {name!r}, but the columns are {known}")
    key_types, value_types = (
        {name: types.get(name) or type_of(name, column) for name, column in columns.items()}
        for columns in [key_columns, value_columns]
    )
    return Schema(key_types, value_types["value"] if is_bare else value_types)


def _columns(
    rows: Iterable[Any], first: Any, names: Sequence[str], role: str
) -> dict[str, Iterable[Any]]:
    """The columns of some mappings or tuples. A build refuses a row of another shape later."""
    if isinstance(first, Mapping):
        mappings = [row for row in rows if isinstance(row, Mapping)]
        names = names or list(dict.fromkeys(chain.from_iterable(mappings)))
        for name in (name for name in names if not isinstance(name, str)):
            raise WrongTypeError(f"a column's name is a str, not {name!r}")
        return {name: [row.get(name) for row in mappings] for name in names}
    tuples = [row if isinstance(row, tuple) else (row,) for row in rows]
    width = len(first) if isinstance(first, tuple) else 1
    names = names or getattr(first, "_fields", [f"{role}_{at}" for at in range(width)])
    if len(names) != width and first is not None:
        raise ValueError(f"the {role} {first!r:.300} does not have the columns {', '.join(names)}")
    tuples = [row for row in tuples if len(row) == len(names)]
    return {name: [row[at] for row in tuples] for at, name in enumerate(names)}
