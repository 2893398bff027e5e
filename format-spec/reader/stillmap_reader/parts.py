"""From a hash to its slot, through the function's parts."""

import struct

from .errors import TooNewError, require
from .hashing import remix, split
from .schemes import SCHEMES
from .span import Span, ceil_div

SHAPE = struct.Struct("<BB6s3Q")
ENTRY = struct.Struct("<2Q4I")
RANK_BLOCK = struct.Struct("<IQ")


class Parts:
    """A shape, and the entries and bodies that it describes."""

    def __init__(self, shape: bytes, section: Span) -> None:
        scheme, ranked, reserved, salt, parts, slots = SHAPE.unpack(shape)
        if scheme not in SCHEMES:
            raise TooNewError(f"scheme {scheme}")
        if ranked > 1 or any(reserved):
            raise TooNewError("a reserved field of the shape is set")
        self.scheme, self._evaluate = SCHEMES[scheme]
        self.ranked = bool(ranked)
        self.salt: int = salt
        self.count: int = parts
        self.range: int = slots
        self._section = section
        require(ENTRY.size * parts <= section.size, "the parts' entries are cut short")
        require((parts == 0) == (slots == 0), "parts without slots, or slots without parts")

    def mix(self, hash_: int) -> int:
        return remix(hash_, self.salt)

    def slot(self, mixed: int) -> int:
        part, key = split(mixed, self.count)
        entry = self._section.read(ENTRY.size * part, ENTRY.size)
        first, offset, size, range_, param_0, param_1 = ENTRY.unpack(entry)
        require(range_ >= 1, "a part has no slots")
        evaluate = self._evaluate_ranked if self.ranked else self._evaluate
        slot: int = first + evaluate(
            range_, (param_0, param_1), self._section.cut(offset, size), key
        )
        require(slot < self.range, "the function gives a slot outside its range")
        return slot

    def _evaluate_ranked(self, range_: int, params: tuple[int, int], body: Span, key: int) -> int:
        wide = body.uint(0, 4)
        require(wide >= 1, "a ranked part has no slots")
        blocks = body.cut(4, RANK_BLOCK.size * ceil_div(wide, 64))
        block, bit = divmod(self._evaluate(wide, params, body.tail(4 + blocks.size), key), 64)
        count, bits = RANK_BLOCK.unpack(blocks.read(RANK_BLOCK.size * block, RANK_BLOCK.size))
        rank: int = count + (bits % (1 << bit)).bit_count()
        return min(rank, range_ - 1)
