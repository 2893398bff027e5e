"""A reader of stillmap tables and functions, written from the specification."""

from .errors import DamagedError, ForeignError, FormatError, TooNewError
from .function import Function
from .layouts.base import Entry
from .table import Table

__all__ = [
    "DamagedError",
    "Entry",
    "ForeignError",
    "FormatError",
    "Function",
    "Table",
    "TooNewError",
]
