"""Opening whatever lies at a path."""

from typing import Any

from ._dataset import Dataset
from ._files import Access, FileSystem, locate
from ._options import AnyPath
from ._table import Table


def open(
    path: AnyPath,
    *,
    access: Access | None = None,
    version: str | None = None,
    filesystem: FileSystem = None,
) -> Any:
    """Opens a file as a `Table`, or a folder as a `Dataset` at its newest or the named `version`.

    `path` is local, or a URL such as "s3://bucket/users", or lies in a `pyarrow.fs` `filesystem`.
    For a type checker to know which of the two it is, call that class instead.

    With the access "map", which is the default for a local path, files are mapped into memory, and
    nobody may change them in place while they are open: that could crash the process. Replacing
    them, as `build` does, is safe. The other two are safe whatever happens to a file. "read" reads
    and checks it at each lookup, and "load" copies all of it into private memory now.
    """
    location = locate(path, filesystem)
    if location.is_folder():
        return Dataset(location, access=access, version=version)
    table = Table(location, access=access)
    if version is not None:
        table.close()
        raise ValueError(f"version= is for a dataset, but {location.name} is a table")
    return table
