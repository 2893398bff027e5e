"""An immutable, checksummed map in one file, which is read in place and shared between processes.

`build` writes a table, or a dataset of several, and `open` reads either as a mapping.
"""

from . import _stillmap
from ._build import Builder, build
from ._dataset import Dataset, prune, rollback, versions
from ._errors import DamagedError, ReplacedError, WrongTypeError
from ._frames import to_matrix
from ._merge import merge
from ._open import open
from ._options import BuildOptions, TableOptions
from ._progress import Progress
from ._stack import Stack
from ._stillmap import ArrowArray, Schema
from ._table import Info, Table

__version__ = _stillmap.VERSION

__all__ = [
    "ArrowArray",
    "BuildOptions",
    "Builder",
    "DamagedError",
    "Dataset",
    "Info",
    "Progress",
    "ReplacedError",
    "Schema",
    "Stack",
    "Table",
    "TableOptions",
    "WrongTypeError",
    "build",
    "merge",
    "open",
    "prune",
    "rollback",
    "to_matrix",
    "versions",
]
