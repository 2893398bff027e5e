"""Opening whatever lies at a path."""

from collections.abc import Sequence
from typing import Any

from ._dataset import Dataset
from ._files import Access, FileSystem, locate
from ._options import AnyPath, TypeName
from ._stack import Stack
from ._table import Table


def open(
    path: AnyPath | Sequence[Table | AnyPath],
    *,
    access: Access | None = None,
    version: str | None = None,
    filesystem: FileSystem = None,
    key_type: TypeName | None = None,
    value_type: TypeName | None = None,
) -> Any:
    """Opens a file as a `Table`, or a folder as a `Dataset` at its newest or the named `version`.

    A list of tables or of their paths, newest first, opens as a `Stack`.

    `path` is local, or a URL such as "s3://bucket/users", or lies in a `pyarrow.fs` `filesystem`.
    For a type checker to know which of the three it is, call that class instead.

    With the access "map", which is the default for a local path, files are mapped into memory, and
    nobody may change them in place while they are open: that could crash the process. Replacing
    them, as `build` does, is safe. The other two are safe whatever happens to a file. "read" reads
    and checks it at each lookup, and "load" copies all of it into private memory now.

    `key_type` and `value_type` state what you expect. A table with other types raises
    WrongTypeError, and so does a dataset's `refresh`, which then keeps its version.
    """
    if isinstance(path, Sequence) and not isinstance(path, str | bytes):
        if version is not None:
            raise ValueError("version= is for a dataset, but a list opens as a stack of tables")
        return Stack(
            path, access=access, filesystem=filesystem, key_type=key_type, value_type=value_type
        )
    location = locate(path, filesystem)
    if location.is_folder():
        return Dataset(
            location, access=access, version=version, key_type=key_type, value_type=value_type
        )
    table = Table(location, access=access, key_type=key_type, value_type=value_type)
    if version is not None:
        table.close()
        raise ValueError(f"version= is for a dataset, but {location.name} is a table")
    return table
