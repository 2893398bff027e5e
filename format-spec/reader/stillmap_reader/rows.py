"""Schemas, composite keys and rows."""

import re
import struct
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address
from uuid import UUID

from .errors import DamagedError, TooNewError, require
from .span import Span, ceil_div, round_up

Field = None | bool | int | float | str | bytes | UUID | IPv4Address | IPv6Address | list["Field"]

ROWS, BARE = 1, 2
LONGEST_VARINT = 9
DEEPEST = 7
ANY_UNIT = "(s|ms|us|ns)"
DIGITS = r"\(\d+,-?\d+\)"

# The names of each scalar, how it is stored, and its width.
SCALARS = [
    ("bool", "bool", 1),
    *((f"i{8 * width}", "signed", width) for width in (1, 2, 4, 8)),
    *((f"u{8 * width}", "unsigned", width) for width in (1, 2, 4, 8)),
    *((f"f{8 * width}", "float", width) for width in (2, 4, 8)),
    (rf"date|time\((s|ms)\)|decimal32{DIGITS}", "signed", 4),
    (rf"date64|time\((us|ns)\)|duration\({ANY_UNIT}\)|decimal64{DIGITS}", "signed", 8),
    (rf"timestamp\({ANY_UNIT}(,[!-~]+)?\)", "signed", 8),
    (f"decimal{DIGITS}", "signed", 16),
    (f"decimal256{DIGITS}", "signed", 32),
    ("uuid", "uuid", 16),
    ("ip", "ip", 16),
    ("text", "text", 0),
    ("bytes", "bytes", 0),
]
FLOATS = {2: "<e", 4: "<f", 8: "<d"}


@dataclass(frozen=True)
class Type:
    """`width` is 0 unless it is a scalar that has one, and `length` unless it is a vector."""

    storage: str
    width: int = 0
    element: "Type | None" = None
    length: int = 0

    @staticmethod
    def named(name: str, depth: int = 0) -> "Type":
        for pattern, storage, width in SCALARS:
            if re.fullmatch(pattern, name):
                return Type(storage, width)
        if found := re.fullmatch(r"bytes\(([1-9]\d{0,7})\)", name):
            return Type("bytes", int(found[1]))
        found = re.fullmatch(r"list\((.+)()\)", name)
        found = found or re.fullmatch(r"vector\((.+),([1-9]\d{0,7})\)", name)
        if not found or depth == DEEPEST:
            raise TooNewError(f"the column type {name!r}")
        return Type("list", 0, Type.named(found[1], depth + 1), int(found[2] or 0))

    @property
    def alignment(self) -> int:
        if self.element is None:
            return 1
        is_number = self.element.storage in ("signed", "unsigned", "float")
        return (
            self.element.width if is_number and self.element.width <= 8 else self.element.alignment
        )

    @property
    def flat_width(self) -> int:
        """0 unless it is a flat vector."""
        return self.length * self.element.width if self.element else 0

    def read(self, cell: Span) -> Field:
        if self.element is not None:
            return self._list(self.element, cell)
        data = cell.read(0, cell.size)
        match self.storage:
            case "bool":
                return data != b"\0"
            case "signed" | "unsigned":
                return int.from_bytes(data, "little", signed=self.storage == "signed")
            case "float":
                return float(struct.unpack(FLOATS[self.width], data)[0])
            case "uuid":
                return UUID(bytes=data)
            case "ip":
                return IPv6Address(data).ipv4_mapped or IPv6Address(data)
            case "text":
                return _text(data)
        return data

    def side_by_side(self, cells: Span, nulls: Span | None) -> Field:
        return [
            None if nulls and nulls.bits(i, 1) else self.read(cells.cut(at, self.width))
            for i, at in enumerate(range(0, cells.size, self.width))
        ]

    def _list(self, element: "Type", cell: Span) -> Field:
        count, has_nulls = divmod(cell.uint(cell.size - 4, 4), 2)
        require(self.length in (0, count), "a vector has another length")
        nulls_at = cell.size - 4 - has_nulls * ceil_div(count, 8)
        nulls = cell.tail(nulls_at) if has_nulls else None
        if element.width:
            require(nulls_at == count * element.width, "a list's elements do not fill it")
            return element.side_by_side(cell.cut(0, nulls_at), nulls)
        ends, start, fields = cell.cut(nulls_at - 4 * count, 4 * count), 0, list[Field]()
        for i in range(count):
            end, is_null = ends.packed(i, 32), nulls is not None and nulls.bits(i, 1) == 1
            fields.append(element.varying(cell, start, end, is_null))
            start = end
        require(start == nulls_at - ends.size, "a list's elements do not fill it")
        return fields

    def varying(self, within: Span, after: int, end: int, is_null: bool) -> Field:
        require(after <= end, "a field ends before the one before it")
        start = round_up(after, self.alignment)
        return None if is_null else self.read(within.cut(start, end - start))

    def from_key(self, key: Span, is_last: bool) -> tuple[Field, Span]:
        """The first field of `key`, and the rest."""
        data = key.read(0, self.width or key.size)
        size = len(data)
        if self.storage == "float" and data[0] < 0x80:
            data = bytes(byte ^ 0xFF for byte in reversed(data))
        elif self.storage in ("signed", "float"):
            data = data[:0:-1] + bytes([data[0] ^ 0x80])
        elif self.storage == "unsigned":
            data = data[::-1]
        elif not self.width and not is_last:
            found = re.match(rb"((?:[^\x00\x01]|\x01[\x01\x02])*)\x00", data)
            if not found:
                raise DamagedError("a key's column has no end, or a bad escape")
            data, size = (
                re.sub(rb"\x01(.)", lambda it: bytes([it[1][0] - 1]), found[1]),
                found.end(),
            )
        return self.read(Span.of("a key", data)), key.tail(size)


def _text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        raise DamagedError(f"{data!r} is not UTF-8") from None


class Schema:
    """`keys` and `values` give the name of each column's type by the column's name."""

    def __init__(self, section: Span) -> None:
        form = section.uint(0, 1)
        if form not in (ROWS, BARE):
            raise TooNewError(f"form {form} of a schema")
        key_count, at = section.varint(1, LONGEST_VARINT)
        columns = []
        while at < section.size:
            texts = []
            for _ in ("name", "type"):
                size, at = section.varint(at, LONGEST_VARINT)
                texts.append(_text(section.read(at, size)))
                at += size
            section.read(at, 1)
            at += 1
            columns.append((texts[0], texts[1]))
        self.keys, self.values = dict(columns[:key_count]), dict(columns[key_count:])
        self.is_bare = form == BARE
        self._types = {name: Type.named(kind) for name, kind in columns}
        require(1 <= key_count <= len(columns) == len(self._types), "the schema is malformed")
        require(not self.is_bare or len(self.values) == 1, "a bare value is not one column")
        require(not any(self._types[name].element for name in self.keys), "a key has elements")

    def read_key(self, key: bytes) -> dict[str, Field]:
        rest, fields = Span.of("a key", key), dict[str, Field]()
        for number, name in enumerate(self.keys, 1):
            fields[name], rest = self._types[name].from_key(rest, number == len(self.keys))
        require(rest.size == 0, "a key goes on after its last column")
        return fields

    def read_row(self, value: bytes) -> dict[str, Field]:
        row = Span.of("a row", value)
        fields: dict[str, Field] = dict.fromkeys(self.values)
        types = {name: self._types[name] for name in self.values}
        is_null = {name: row.bits(number, 1) == 1 for number, name in enumerate(types)}
        at = ceil_div(len(types), 8)
        for name, kind in types.items():
            if kind.width and not is_null[name]:
                fields[name] = kind.read(row.cut(at, kind.width))
            at += kind.width
        varying = [name for name, kind in types.items() if not kind.width and not kind.flat_width]
        ends = row.cut(at, 4 * len(varying))
        at, flat = at + ends.size, dict[str, Span]()
        for name, kind in types.items():
            if kind.flat_width:
                at = round_up(at, kind.alignment)
                flat[name], at = row.cut(at, kind.flat_width), at + kind.flat_width
        for i, name in enumerate(varying):
            end = ends.packed(i, 32)
            fields[name], at = types[name].varying(row, at, end, is_null[name]), end
        has_nulls = at < row.size
        for name, cells in flat.items():
            kind = types[name]
            nulls = row.cut(at, ceil_div(kind.length, 8)) if has_nulls else None
            at += nulls.size if nulls else 0
            if kind.element and not is_null[name]:
                fields[name] = kind.element.side_by_side(cells, nulls)
        require(at == row.size, "a row has a length that its schema does not allow")
        return fields
