"""Keys and values that are stored as tokens."""

from .errors import require
from .span import Span

NO_DICTIONARY = 4
LONGEST_SECTION = 2_359_300
WIDTHS = range(9, 17)
WINDOW = 32
ESCAPE = b"\0\0"


class Tokens:
    """The section `key-tokens` or `value-tokens`, which may be missing."""

    def __init__(self, section: Span, longest: int) -> None:
        is_possible = section.size == 0 or NO_DICTIONARY <= section.size <= LONGEST_SECTION
        require(is_possible, "no dictionary of tokens has that length")
        self.section, self.longest = section, longest
        self.is_chosen, self.has_dictionary = section.size > 0, section.size > NO_DICTIONARY

    def decode(self, stored: bytes) -> bytes:
        if not self.has_dictionary:
            return stored
        width = self.section.uint(0, 4)
        require(width in WIDTHS, "a code has no such width")
        if stored.startswith(ESCAPE):
            return stored[len(ESCAPE) :]
        codes, count = Span.of("codes", stored), 8 * len(stored) // width
        string = b"".join(self._token(codes.packed(i, width), width) for i in range(count))
        require(len(string) <= self.longest, "tokens make a string that is too long")
        return string

    def _token(self, code: int, width: int) -> bytes:
        start, size = divmod(self.section.uint(4 + 4 * code, 4), 2048)
        require(0 < size < WINDOW, "a token has no such length")
        return self.section.read(4 + (4 << width) + start, WINDOW)[:size]
