"""The kinds of object that a build takes. The library chooses their columns."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set, Sized
from itertools import chain, islice, repeat
from typing import Any, Literal, TypeAlias, TypedDict

from . import _stillmap
from ._arrow import Arrow, is_a, is_arrow, pandas_column
from ._errors import WrongTypeError
from ._objects import Naming, as_rows, naming_of
from ._options import AnyPath, absolute

Entries: TypeAlias = Mapping[Any, Any] | Iterable[Any] | Arrow | AnyPath
Column: TypeAlias = str | int | None
Key: TypeAlias = Column | Sequence[str | int]

# The names and the texts of options, as the library takes them.
Given: TypeAlias = list[tuple[str, str]]


class InputOptions(TypedDict, total=False):
    """How entries are read, as by the command's flags. All but the first four are for files."""

    nulls: Literal["error", "skip", "empty"] | None
    no_value: bool | None
    columns: Literal["all"] | Sequence[str | int] | None
    types: Mapping[str, str] | None
    whole_line: bool | None
    format: str | None
    header: bool | None
    delimiter: str | None
    escape: str | None
    encoding: str | None
    line_end: Literal["lf", "any"] | None
    skip_lines: int | None
    ragged: bool | None
    members: bool | None
    tree: str | None


def callers_level() -> int:
    """The `stacklevel` at which a warning names the line that called the package."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    return level


def paths_of(source: Any) -> list[str]:
    """The files that `source` names, if it names any."""
    if isinstance(source, str | bytes | os.PathLike):
        return [absolute(source)]
    if isinstance(source, list | tuple) and source and isinstance(source[0], os.PathLike):
        return [absolute(path) for path in source]
    return []


def insert(
    builder: _stillmap.Builder, source: Any, key: Key, value: Column, options: Mapping[str, Any]
) -> None:
    options = dict(options)
    columns, types = options.pop("columns", None), options.pop("types", None) or {}
    keys: list[Any] = list(key) if isinstance(key, list | tuple) else [] if key is None else [key]
    columns = [columns] if isinstance(columns, str | int) and columns != "all" else columns
    if columns is not None and len(columns) == 0:
        options["no_value"] = True
    given = [
        *chain(*map(_column, chain(["key"], repeat("next_key")), keys)),
        *_column("value", value),
    ]
    if isinstance(columns, str):
        given.append(("columns", columns))
    elif columns is not None:
        given.extend(chain.from_iterable(_column("column", column) for column in columns))
    given += [("type", f"{name}={kind}") for name, kind in types.items()]
    for name, option in options.items():
        if name not in InputOptions.__optional_keys__:
            raise TypeError(f"no option of the input is named {name!r}")
        if option is not None:
            given.append((name, str(option).lower() if isinstance(option, bool) else str(option)))
    if paths := paths_of(source):
        return builder._insert_files(paths, given)
    for name, option in options.items():
        if option is not None and name not in ("nulls", "no_value"):
            raise ValueError(f"{name}= applies to a file, not to a {type(source).__name__}")

    def choose(names: list[str], pandas: str | None = None) -> list[int]:
        return builder._choose_columns(names, pandas, given)

    if is_a(source, "numpy", "ndarray") and source.ndim == 1 and source.dtype.kind in "iuSU":
        given += [] if options.get("no_value") else [("no_value", "true")]
        if source.dtype.kind in "SU" or not (pyarrow := _pyarrow()):
            return builder._insert_pairs(source.tolist(), len(source), given, True)
        source = pyarrow.table({"key": source.astype(source.dtype.newbyteorder("="))})
    naming = naming_of(keys, value, columns, types)
    if isinstance(source, _stillmap.Reader) and source.schema is not None:
        if (naming, key, value) == (None, None, None):
            builder._set_schema(source.schema)
        return builder._insert_arrow(source, choose, given)
    if (key, value) == (None, None):
        source = _named(source, bool(options.get("no_value")))
    if table := _table(source, choose):
        return builder._insert_arrow(*table, given)
    _insert_objects(builder, source, (next(iter(keys), None), value), naming, choose, given)


def _named(source: Any, are_keys: bool) -> Any:
    """Gives one column the names that say what it holds, whatever its own are."""
    if are_keys and is_a(source, "pandas", "Series"):
        return source.to_frame("key").reset_index(drop=True)
    if is_a(source, "pandas", "Series"):
        return source.rename(None)
    if are_keys and is_a(source, "polars", "Series") and str(source.dtype)[:6] != "Struct":
        return source.to_frame("key")
    if are_keys and is_a(source, "pyarrow", "Array", "ChunkedArray"):
        return source if source.type.num_fields else _pyarrow().table({"key": source})
    return source


def _insert_objects(
    builder: _stillmap.Builder,
    source: Any,
    fields: tuple[Column, Column],
    naming: Naming | None,
    choose: Callable[..., list[int]],
    given: Given,
) -> None:
    total = len(source) if isinstance(source, Sized) else None
    are_keys = ("no_value", "true") in given
    items: Iterable[Any]
    first: list[Any]
    # As for `dict`, anything with keys is a mapping.
    if isinstance(source, Mapping):
        items, first = source.keys() if are_keys else source.items(), []
    elif hasattr(source, "keys"):
        keys = source.keys()
        items, first = keys if are_keys else ((key, source[key]) for key in keys), []
    else:
        rest = iter(source)
        first = list(islice(rest, 1))
        items = chain(first, rest)
    if first and is_frame(first[0]):
        for frame in items:
            if not is_frame(frame) or not (table := _table(frame, choose)):
                raise WrongTypeError(f"expected an Arrow table, not {frame!r:.300}")
            builder._insert_arrow(*table, given)
        return None
    are_records = bool(first) and isinstance(first[0], Mapping)
    if first and (isinstance(source, Set) or is_a(source, "numpy", "ndarray")):
        are_keys |= isinstance(first[0], str | bytes) or not isinstance(first[0], Iterable)
    if are_records and naming is None and builder._schema() is None:
        names: list[Any] = list(fields[: 1 if are_keys else 2])
        if not all(isinstance(name, str) for name in names):
            known = list(first[0])
            names = [known[place] for place in choose([str(name) for name in known])]
        may_lack = not {("nulls", "skip"), ("nulls", "empty")}.isdisjoint(given)
        return builder._insert_pairs(_fields(items, names, may_lack), total, given, are_keys)
    items = as_rows(builder, source, items, naming, fields, are_records, are_keys)
    if fields != (None, None) and total != 0 and builder._schema() is None:
        kind = type(source).__name__
        raise ValueError(f"key= and value= choose among Arrow columns or fields, not in a {kind}")
    builder._insert_pairs(items, total, given, are_keys and not are_records)


def _fields(records: Iterable[Any], names: list[Any], may_lack: bool) -> Iterator[Any]:
    for record in records:
        if not isinstance(record, Mapping):
            raise WrongTypeError(
                f"the first entry is a mapping, but a later one is {record!r:.300}"
            )
        if not may_lack and (lacking := [name for name in names if name not in record]):
            raise ValueError(
                f"no field {lacking[0]!r} in {record!r:.300}; key= and value= name the fields, "
                "and nulls='skip' or 'empty' allows one to be absent"
            )
        yield record.get(names[0]) if len(names) == 1 else tuple(map(record.get, names))


def _column(role: str, column: Column) -> Given:
    if column is None or isinstance(column, str):
        return [] if column is None else [(role, column)]
    if not isinstance(column, int):
        raise WrongTypeError(f"{role} is a column's name or number, not {column!r}")
    return [(f"{role}_position", str(int(column)))]


def is_frame(source: object) -> bool:
    """Whether it is a whole table. One with two columns would pass for a pair of their names."""
    is_other = is_a(source, "pandas", "DataFrame") or is_a(source, "polars", "LazyFrame")
    return is_other or (is_arrow(source) and hasattr(type(source), "columns"))


def _pyarrow() -> Any:
    try:
        import pyarrow
    except ImportError:
        return None
    return pyarrow


def _table(source: Any, choose: Callable[..., list[int]]) -> tuple[Any, Any] | None:
    """An Arrow table, and a function that gives the places of the keys and the values in it."""
    if is_a(source, "pandas", "Series", "DataFrame") and _pyarrow():
        table = _from_pandas(source, choose)
        return table, lambda *_: list(range(table.num_columns))
    # These types would come as their addresses or their inner bytes, with nothing to show it.
    disguised: list[str] = []
    if is_a(source, "polars", "LazyFrame", "DataFrame"):
        schema = source.collect_schema()
        disguised = ["Object" if str(kind) == "Object" else "" for kind in schema.dtypes()]
    elif is_a(source, "duckdb", "DuckDBPyRelation"):
        kinds = map(str, source.types)
        disguised = [kind if kind in ("BIT", "TIME WITH TIME ZONE") else "" for kind in kinds]

    def checked(names: list[str], pandas: str | None = None) -> list[int]:
        places = choose(names, pandas)
        for place in places:
            if disguised and disguised[place]:
                raise WrongTypeError(
                    f"the column {names[place]!r} has the type {disguised[place]}, which cannot "
                    "be stored; cast it to strings, binary or integers, or choose another"
                )
        return places

    if is_a(source, "polars", "LazyFrame"):
        places = checked(schema.names())
        frame = source.select(sys.modules["polars"].nth(list(dict.fromkeys(places)))).collect()
        return frame, lambda names, _: [names.index(schema.names()[place]) for place in places]
    return (source, checked) if is_arrow(source) else None


def _from_pandas(source: Any, choose: Callable[..., list[int]]) -> Any:
    """Converts only the chosen columns, since another may hold anything."""
    pyarrow, pandas = _pyarrow(), sys.modules["pandas"]
    if isinstance(source, pandas.Series) and source.name is not None and source.index.name:
        frame = source.to_frame()
    elif isinstance(source, pandas.Series):
        # Its index is the keys, even if that is the default one.
        frame = source.to_frame("value")
        frame = frame.rename_axis("key") if frame.index.nlevels == 1 else frame
    else:
        frame = source
    names = [str(name) for name in frame.columns]
    levels = [
        f"__index_level_{level}__" if name is None or str(name) in names else str(name)
        for level, name in enumerate(frame.index.names)
    ]
    if isinstance(frame.index, pandas.RangeIndex) and frame.index.name is None:
        levels = []
    arrays, chosen = [], choose(names + levels, json.dumps({"index_columns": levels}))
    for place in chosen:
        level = place - len(names)
        column = frame.iloc[:, place] if level < 0 else frame.index.get_level_values(level)
        arrays.append(pandas_column(column, (names + levels)[place]))
    return pyarrow.table(arrays, [(names + levels)[place] for place in chosen])
