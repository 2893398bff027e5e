"""The objects for times and decimals, which a row stores as a count of some unit."""

import re
import sys
import zoneinfo
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from numbers import Integral
from typing import Any, Protocol

_DAY = 86_400 * 10**9
_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)

# No column has more digits than a decimal of 256 bits.
_DIGITS = 76


class Unit(Protocol):
    """A count that needs more than 128 bits comes and goes as 32 bytes."""

    def to_object(self, count: Any) -> object: ...

    def count(self, value: Any) -> tuple[int | bytes, bool] | None:
        """The count at or below `value` and whether it is exact, or None for another kind."""


def unit_of(kind: str) -> Unit | None:
    """The unit of a column's type, if its values are counts of one."""
    name, _, rest = kind.partition("(")
    first, _, second = rest.removesuffix(")").partition(",")
    if name.startswith("decimal"):
        return _Decimals(int(second))
    if name in ("date", "date64"):
        return _Times("date", _DAY if name == "date" else _NANOSECONDS["ms"])
    if name in ("time", "timestamp", "duration"):
        return _Times(name, _NANOSECONDS[first], second or None)
    return None


def simpler(value: Any) -> object:
    """A plain object that equals one of NumPy's or pandas', or else `value` itself."""
    numpy, pandas = map(sys.modules.get, ["numpy", "pandas"])
    if pandas and (value is pandas.NA or value is pandas.NaT):
        return None
    if numpy and isinstance(value, numpy.ndarray) and value.ndim > 0:
        return list(value) if value.dtype.kind in "mM" else value.tolist()
    if numpy and isinstance(value, numpy.datetime64 | numpy.timedelta64):
        return None if numpy.isnat(value) else value
    if numpy and isinstance(value, numpy.bool_ | numpy.float16 | numpy.float32):
        return value.item()
    if isinstance(value, Decimal) and value.is_finite() and value.adjusted() < _DIGITS:
        return int(value) if value == int(value) else value
    return value


@dataclass(frozen=True)
class _Decimals:
    scale: int

    def to_object(self, count: int | bytes) -> Decimal:
        whole = int.from_bytes(count, "little", signed=True) if isinstance(count, bytes) else count
        # Arithmetic would round to the precision of the thread's context.
        return Decimal(f"{whole}E{-self.scale}")

    def count(self, value: Any) -> tuple[int | bytes, bool] | None:
        if isinstance(value, bool) or not isinstance(value, Decimal | Integral | float):
            return None
        # A float stands for the digits that it prints as.
        number = Decimal(int(value)) if isinstance(value, Integral) else Decimal(str(value))
        # A short decimal can stand for any number of digits.
        if not number.is_finite() or (number and number.adjusted() + self.scale >= _DIGITS):
            return None
        if number.adjusted() + self.scale < 0:
            return -(number < 0), not number
        above, below = number.as_integer_ratio()
        whole, rest = divmod(above * 10 ** max(self.scale, 0), below * 10 ** max(-self.scale, 0))
        is_long = abs(whole) >= 2**127 - 1
        return whole.to_bytes(32, "little", signed=True) if is_long else whole, not rest


@dataclass(frozen=True)
class _Times:
    kind: str
    nanoseconds: int
    zone: str | None = None

    def to_object(self, count: int) -> object:
        microseconds, rest = divmod(count * self.nanoseconds, 1000)
        if rest and self.kind != "time":
            return self._of_pandas(count)
        span = timedelta(microseconds=microseconds)
        if self.kind == "duration":
            return span
        moment = _EPOCH + span
        if self.kind != "timestamp":
            return moment.date() if self.kind == "date" else moment.time()
        return moment.replace(tzinfo=UTC).astimezone(_zone(self.zone)) if self.zone else moment

    def _of_pandas(self, nanoseconds: int) -> object:
        try:
            import pandas
        except ImportError:
            raise ValueError(
                f"a {self.kind} has nanoseconds, which Python's own types cannot hold; "
                "install pandas, or read it with lookup"
            ) from None
        if self.kind == "duration":
            return pandas.Timedelta(nanoseconds)
        return pandas.Timestamp(nanoseconds, tz=self.zone and _zone(self.zone))

    def count(self, value: Any) -> tuple[int, bool] | None:
        found = _measure(value)
        expected = "zoned" if self.zone else "timestamp" if self.kind == "date" else self.kind
        if found is None or found[0] != expected:
            return None
        whole, rest = divmod(found[1], self.nanoseconds)
        return whole, not rest


def _zone(name: str) -> tzinfo:
    if offset := re.fullmatch(r"([+-])(\d\d):?(\d\d)?", name):
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-span if offset[1] == "-" else span)
    return UTC if name == "UTC" else zoneinfo.ZoneInfo(name)


def _measure(value: Any) -> tuple[str, int] | None:
    """What kind of time `value` is, and its nanoseconds since the start of such times."""
    numpy = sys.modules.get("numpy")
    # NaT differs from itself.
    if isinstance(value, datetime) and value == value:
        offset = value.utcoffset()
        clock = datetime.combine(value.date(), value.time())
        span = clock - _EPOCH - (offset or timedelta())
        kind = "timestamp" if offset is None else "zoned"
        return kind, span // _MICROSECOND * 1000 + getattr(value, "nanosecond", 0)
    if isinstance(value, date) and value == value:
        return "timestamp", (value - _EPOCH.date()).days * _DAY
    if isinstance(value, time) and value.tzinfo is None:
        return "time", (datetime.combine(_EPOCH, value) - _EPOCH) // _MICROSECOND * 1000
    if isinstance(value, timedelta):
        whole = (value.days * 86_400 + value.seconds) * 10**6 + value.microseconds
        return "duration", whole * 1000 + getattr(value, "nanoseconds", 0)
    if numpy and isinstance(value, numpy.datetime64 | numpy.timedelta64):
        unit, steps = numpy.datetime_data(value.dtype)
        if unit == "ns" and not numpy.isnat(value):
            kind = "timestamp" if isinstance(value, numpy.datetime64) else "duration"
            return kind, int(value.astype("int64")) * steps
        return _measure(value.item())
    return None
