"""A column of each type that a row can hold, with its extremes and a null."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from uuid import UUID

import numpy
import pyarrow as pa


def integers(kind):
    limits = numpy.iinfo(kind.to_pandas_dtype())
    return kind, [int(limits.min), 1, int(limits.max)]


def decimals(kind):
    most = Decimal(f"{'9' * kind.precision}E{-kind.scale}")
    return kind, [most.copy_negate(), Decimal(f"1E{-kind.scale}"), most]


def moments(zone):
    return [datetime(*it, tzinfo=zone) for it in [(1969, 7, 20, 1), (2024, 2, 29), (2200, 1, 1)]]


FLOATS = [float("-inf"), 0.5, 1024.0]
TEXTS, BYTES = ["", "a\0b", "é" * 40], [b"", b"\0\xff", b"\xff" * 40]
DATES = [date.min, date(2024, 2, 29), date.max]
SPANS = [timedelta(days=-3), timedelta(), timedelta(days=400, seconds=1)]

# The name of each type, its Arrow type, and three values in ascending order.
SCALARS = {
    "bool": (pa.bool_(), [False, True, True]),
    **{f"i{bits}": integers(pa.type_for_alias(f"int{bits}")) for bits in (8, 16, 32, 64)},
    **{f"u{bits}": integers(pa.type_for_alias(f"uint{bits}")) for bits in (8, 16, 32, 64)},
    "f16": (pa.float16(), FLOATS),
    "f32": (pa.float32(), FLOATS),
    "f64": (pa.float64(), [float("-inf"), 0.1, 1e300]),
    "decimal32(9,2)": decimals(pa.decimal32(9, 2)),
    "decimal64(18,0)": decimals(pa.decimal64(18, 0)),
    "decimal(38,10)": decimals(pa.decimal128(38, 10)),
    "decimal256(76,5)": decimals(pa.decimal256(76, 5)),
    "date": (pa.date32(), DATES),
    "date64": (pa.date64(), DATES),
    "time(s)": (pa.time32("s"), [time.min, time(1, 2, 3), time(23, 59, 59)]),
    "time(ms)": (pa.time32("ms"), [time.min, time(1, 2, 3, 4000), time(23, 59, 59)]),
    "time(us)": (pa.time64("us"), [time.min, time(1, 2, 3, 4), time.max]),
    "time(ns)": (pa.time64("ns"), [time.min, time(1, 2, 3, 4), time.max]),
    "timestamp(s)": (pa.timestamp("s"), moments(None)),
    "timestamp(ms,UTC)": (pa.timestamp("ms", "UTC"), moments(UTC)),
    "timestamp(us,-03:30)": (pa.timestamp("us", "-03:30"), moments(UTC)),
    "timestamp(ns,Europe/Paris)": (pa.timestamp("ns", "Europe/Paris"), moments(UTC)),
    **{f"duration({unit})": (pa.duration(unit), SPANS) for unit in ("s", "ms", "us", "ns")},
    "uuid": (pa.uuid(), [UUID(int=0), UUID(int=7 << 64), UUID(int=2**128 - 1)]),
    "text": (pa.string(), TEXTS),
    "bytes": (pa.binary(), BYTES),
    "bytes(2)": (pa.binary(2), [b"\0\0", b"ab", b"\xff\xff"]),
}
LISTS = {
    "vector(f32,2)": (pa.list_(pa.float32(), 2), [[0.5, -1.0], [0.0, 0.0], [None, 3.0]]),
    "vector(i8,3)": (pa.list_(pa.int8(), 3), [[1, 2, 3], [-128, 0, 127], [0, 0, 0]]),
    "list(f64)": (pa.list_(pa.float64()), [[], [0.1, None], [1.0] * 40]),
    "list(text)": (pa.list_(pa.string()), [[], ["", None], TEXTS]),
    "list(date)": (pa.list_(pa.date32()), [[], [None], DATES]),
    "list(list(i16))": (pa.list_(pa.list_(pa.int16())), [[], [[], None], [[1, None], [2]]]),
}
TYPES = SCALARS | LISTS


def every_type():
    """Four rows, of which the last has only nulls, under the key `id`."""
    columns = {name: pa.array([*values, None], kind) for name, (kind, values) in TYPES.items()}
    return pa.table({"id": range(4), **columns})
