"""The keyword arguments of builds and merges."""

import os
import re
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias, TypedDict

from . import _stillmap
from ._errors import WrongTypeError

AnyPath: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]
TypeName: TypeAlias = Literal["bytes", "text", "hex", "u64", "i64", "uuid", "ip"]


class TableOptions(TypedDict, total=False):
    """What `merge` takes. None stands for the default."""

    optimize: Literal["speed", "size", "disk"] | None
    ordered: bool | None
    layout: str | None
    keys: Literal["plain", "tokens"] | None
    values: Literal["plain", "shared", "zstd", "tokens"] | None
    zstd_level: int | None
    key_type: TypeName | None
    value_type: TypeName | None
    scheme: str | None
    fingerprint_bits: int | None
    value_alignment: int | None
    value_type_name: str | None
    metadata: Mapping[str, str | bytes] | None
    memory: int | str | None
    spill_dir: AnyPath | None
    threads: int | None


class BuildOptions(TableOptions, total=False):
    """What `build` and `Builder` take."""

    duplicates: Literal["error", "first", "last", "all"] | None
    schema: _stillmap.Schema | None


def is_url(name: str) -> bool:
    # A single letter would be a drive.
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", name) is not None


def check_shard_count(shards: object) -> None:
    if isinstance(shards, bool) or not isinstance(shards, int):
        raise WrongTypeError(f"shards is a whole number, not {shards!r}")
    if not 1 <= shards <= _stillmap.MAX_SHARDS:
        raise ValueError(f"a dataset has 1 to {_stillmap.MAX_SHARDS} shards, not {shards}")


def absolute(path: AnyPath) -> str:
    """The path in a form that outlasts `chdir`. It keeps `..`, which may follow a link."""
    name = os.fsdecode(path)
    if is_url(name):
        raise ValueError("expected a local path, not a URL")
    if "\0" in name:
        raise ValueError("the path has a null byte")
    return name if not name or os.path.isabs(name) else os.path.join(os.getcwd(), name)


def settle(options: Mapping[str, Any], known: frozenset[str]) -> dict[str, Any]:
    """The options as the extension takes them."""
    for name in options:
        if name not in known:
            names = ", ".join(sorted(known))
            raise TypeError(f"no option is named {name!r}; there are {names}")
    given = {name: value for name, value in options.items() if value is not None}
    if "spill_dir" in given:
        given["spill_dir"] = absolute(given["spill_dir"])
    if "metadata" in given:
        given["metadata"] = dict(_note(*note) for note in dict(given["metadata"]).items())
    return given


def _note(name: str, note: object) -> tuple[str, bytes]:
    if not isinstance(note, str | bytes):
        raise WrongTypeError(f"option metadata: {name!r} is {note!r}, not str or bytes")
    return name, note.encode() if isinstance(note, str) else note
