"""The type of column that holds some of Python's objects."""

import sys
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from ipaddress import IPv4Address, IPv6Address
from itertools import chain
from numbers import Integral
from typing import Any
from uuid import UUID

from ._errors import WrongTypeError

# The first that fits counts, since a bool is an integer and a datetime is a date.
_TYPES: list[tuple[Any, str]] = [
    (str, "text"),
    (bytes | bytearray | memoryview, "bytes"),
    (bool, "bool"),
    (float, "f64"),
    (timedelta, "duration"),
    (Integral, "i64"),
    (UUID, "uuid"),
    (IPv4Address | IPv6Address, "ip"),
    (Decimal, "decimal"),
    (datetime, "timestamp"),
    (date, "date"),
    (time, "time(us)"),
    (list, "list"),
]
_NUMPY_TYPES = {"b": "bool", "M": "timestamp", "m": "duration"}

# A table needs no schema for these.
_PLAIN = {"text", "bytes", "i64", "u64", "uuid", "ip"}


def is_missing(value: object) -> bool:
    """pandas gives NaN for what is missing, so that tells nothing of a column's type."""
    is_nan = isinstance(value, float) and value != value
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")


def is_plain(value: object) -> bool:
    return _kind_of(type(value)) in _PLAIN


def needs_schema(first: object, column: Iterable[Any]) -> bool:
    """Whether only a schema can hold a column. `first` is its first object that is not missing."""
    if first is None:
        return any(isinstance(it, float) for it in column)
    kind = _kind_of(type(first))
    if kind == "i64" and not _kinds(column).isdisjoint(["f16", "f32", "f64"]):
        return any(not isinstance(it, Integral) and not is_missing(it) for it in column)
    return kind != "" and kind not in _PLAIN


def _kind_of(cls: type) -> str:
    """The type that objects of a class are stored as, without its parameters; "" if none."""
    numpy = sys.modules.get("numpy")
    if numpy and issubclass(cls, numpy.ndarray):
        return "vector"
    if numpy and issubclass(cls, numpy.generic) and numpy.dtype(cls).kind in "bfmM":
        dtype = numpy.dtype(cls)
        return _NUMPY_TYPES.get(dtype.kind) or f"f{8 * dtype.itemsize}"
    return next((kind for classes, kind in _TYPES if issubclass(cls, classes)), "")


def _kinds(column: Iterable[Any]) -> set[str]:
    return {_kind_of(cls) for cls in {*map(type, column)} - {type(None)}}


def type_of(name: str, column: Iterable[Any]) -> str:
    """The type that holds the whole column. If there is none, the build names the first misfit."""
    told = [it for it in column if not is_missing(it)]
    if not told and any(isinstance(it, float) for it in column):
        return "f64"
    if not told or not (kind := _kind_of(type(told[0]))):
        why = f"is {type(told[0]).__name__}" if told else "has only nulls or empty lists so far"
        raise WrongTypeError(f"the column {name!r} {why}; name its type with types= or schema=")
    kinds = _kinds(told)
    if kinds <= {"i64", "f16", "f32", "f64"} and len(kinds) > 1:
        return "f64"
    if kinds == {"i64", "decimal"}:
        kind = "decimal"
    alike = told if len(kinds) == 1 else [it for it in told if _kind_of(type(it)) == kind]
    match kind:
        case "i64":
            return "u64" if max(alike) >= 2**63 else "i64"
        case "decimal":
            scale = max((-it.as_tuple().exponent for it in alike if it.is_finite()), default=0)
            return f"decimal(38,{max(scale, 0)})"
        case "timestamp" | "duration":
            unit = "ns" if any(map(_has_nanoseconds, alike)) else "us"
            return f"{kind}({unit}{',UTC' if getattr(alike[0], 'tzinfo', None) else ''})"
        case "list":
            return f"list({type_of(name, list(chain.from_iterable(alike)))})"
        case "vector":
            return _type_of_arrays(name, alike)
    return kind


def _has_nanoseconds(value: Any) -> bool:
    if hasattr(value, "dtype"):
        return bool(value != value.astype(f"{value.dtype.kind}8[us]") and value == value)
    return bool(getattr(value, "nanosecond", 0) or getattr(value, "nanoseconds", 0))


def _type_of_arrays(name: str, arrays: list[Any]) -> str:
    dtype = sys.modules["numpy"].result_type(*{array.dtype for array in arrays})
    shapes = {array.shape for array in arrays}
    if dtype.kind not in "biuf" or any(len(shape) != 1 for shape in shapes):
        raise WrongTypeError(
            f"the column {name!r} has arrays of {dtype} with the shape {max(shapes, key=len)}, "
            "but a vector has one dimension, and holds numbers"
        )
    item = "bool" if dtype.kind == "b" else f"{dtype.kind}{8 * dtype.itemsize}"
    return f"vector({item},{len(arrays[0])})" if len(shapes) == 1 else f"list({item})"
