"""From what a record stores to its key's values."""

from collections.abc import Iterator

import zstandard

from .container import Container
from .errors import DamagedError, require
from .footer import Layout
from .span import Span, ceil_div, round_up
from .tokens import Tokens

LONGEST_VARINT = 5
LONGEST_VALUE = 2**30
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
TYPES = {1: "bytes", 2: "text", 3: "hex", 4: "u64", 5: "i64", 6: "uuid", 7: "ip"}


class Values:
    def __init__(self, container: Container) -> None:
        self.container, self.alignment = container, container.footer.alignment
        self.pool, self.dictionary = container.section("pool"), container.section("dictionary")
        self.has_lists = container.section("lists").size > 0
        self.tokens = Tokens(container.section("value-tokens"), LONGEST_VALUE)
        marks = {"shared": self.pool, "zstd": self.dictionary, "tokens": self.tokens.section}
        self.encoding, *others = [name for name, mark in marks.items() if mark.size] or ["plain"]
        require(not others, "the values have several encodings")
        is_direct = self.encoding == "plain" and not self.has_lists
        require(is_direct or container.footer.layout != Layout.FIXED, "fixed values are encoded")

    def decode(self, stored: bytes) -> Iterator[bytes]:
        """Each of the key's values."""
        for item in self._items(stored) if self.has_lists else [stored]:
            if self.tokens.is_chosen:
                yield self.tokens.decode(item)
            else:
                yield self._decompress(item) if self.dictionary.size else self._unshare(item)

    def types(self) -> tuple[str | None, str | None]:
        """Those of the keys and of the values."""
        section = self.container.section("types")
        key, value = section.read(0, 2) if section.size else bytes(2)
        return TYPES.get(key), TYPES.get(value)

    def _sized(self, span: Span, at: int) -> tuple[bytes, int]:
        """The aligned bytes whose length lies at `at`, and the offset after them."""
        size, at = span.varint(at, LONGEST_VARINT)
        at = round_up(at, self.alignment)
        return span.read(at, size), at + size

    def _items(self, stored: bytes) -> Iterator[bytes]:
        span, at = Span.of("a list", stored), 0
        while at == 0 or at < span.size:
            item, at = self._sized(span, at)
            yield item

    def _unshare(self, item: bytes) -> bytes:
        longest = ceil_div(max(self.pool.size - 1, 0).bit_length(), 8)
        is_reference = 1 <= len(item) <= longest
        return self._sized(self.pool, int.from_bytes(item, "little"))[0] if is_reference else item

    def _decompress(self, item: bytes) -> bytes:
        if item[:1] in (b"", b"\0"):
            return item[1:]
        frame, trained = ZSTD_MAGIC + item, self.dictionary.read(1, self.dictionary.size - 1)
        try:
            size = zstandard.frame_content_size(frame)
            require(0 <= size <= LONGEST_VALUE, "a frame gives no possible size")
            dictionary = zstandard.ZstdCompressionDict(trained) if trained else None
            value = zstandard.ZstdDecompressor(dictionary).decompressobj().decompress(frame)
        except zstandard.ZstdError as error:
            raise DamagedError(f"a value does not decompress: {error}") from None
        require(len(value) == size, "a frame has another size than it gives")
        return value
