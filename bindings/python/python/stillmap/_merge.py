"""Writing several tables as one."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Unpack

from . import _stillmap
from ._errors import WrongTypeError
from ._mapping import Reader
from ._open import open
from ._options import AnyPath, TableOptions, absolute, settle
from ._progress import OnProgress, reporter


def merge(
    path: AnyPath,
    tables: Iterable[Reader | AnyPath],
    *,
    drop_deleted: bool = False,
    progress: OnProgress = None,
    **options: Unpack[TableOptions],
) -> None:
    """Writes one table at `path`, which may be one of `tables`. List the newest first.

    For each key, the first table that has it or has deleted it wins. Deleted keys stay marked as
    deleted, unless `drop_deleted` is true. The last table's settings are the defaults, and the
    metadata of all is kept. A dataset stands for a table of its entries.
    """
    if isinstance(tables, str | bytes | os.PathLike | Reader):
        raise WrongTypeError("merge takes a list of tables, not one table")
    path = absolute(path)
    given = settle(options, TableOptions.__optional_keys__)
    with ExitStack() as opened:
        inputs = [
            table if isinstance(table, Reader) else opened.enter_context(open(table, access="read"))
            for table in tables
        ]
        if not inputs:
            raise ValueError("there are no tables to merge")
        _stillmap.merge(path, inputs, drop_deleted, given, reporter(progress))
