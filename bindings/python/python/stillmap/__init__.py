"""An immutable, checksummed map in one file, which is read in place and shared between processes.

`build` writes a table, or a dataset of several, and `open` reads either as a mapping.
"""

from . import _stillmap
from ._build import Builder, build
from ._dataset import Dataset, VersionInfo, history, prune, rollback, versions
from ._diff import diff
from ._errors import ConflictError, DamagedError, ReplacedError, WrongTypeError
from ._frames import to_matrix
from ._function import Function
from ._merge import merge
from ._open import open
from ._options import BuildOptions, TableOptions
from ._progress import Progress
from ._stack import Stack
from ._stillmap import ArrowArray, Schema
from ._table import Info, Table
from ._update import Updated, compact, update

__version__ = _stillmap.VERSION

__all__ = [
    "ArrowArray",
    "BuildOptions",
    "Builder",
    "ConflictError",
    "DamagedError",
    "Dataset",
    "Function",
    "Info",
    "Progress",
    "ReplacedError",
    "Schema",
    "Stack",
    "Table",
    "TableOptions",
    "Updated",
    "VersionInfo",
    "WrongTypeError",
    "build",
    "compact",
    "diff",
    "history",
    "merge",
    "open",
    "prune",
    "rollback",
    "to_matrix",
    "update",
    "versions",
]
