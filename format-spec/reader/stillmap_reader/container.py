"""Opens a file as named sections of checked bytes."""

from .checksums import File, Pages
from .errors import DamagedError, ForeignError, TooNewError, require
from .footer import VERSION, Footer, Listing, read_footer
from .span import Span

MAGIC = b"\x89SMP\r\n\x1a\n"
KEY_HASH = 1
HEADER_SIZE = 64
SECTION_ALIGNMENT = 64
REQUIRED = 1

KNOWN_SECTIONS = frozenset(
    b"records function fingerprints locators tombstones ranks blocks key-index separators "
    b"occupied "
    b"key-tokens value-tokens "
    b"drifts apart pool dictionary lists value-stats types schema value-type metadata".split()
)


def _identify(file: File) -> tuple[Footer, list[Listing]]:
    try:
        return read_footer(file)
    except DamagedError:
        if len(file) == 0 or not MAGIC.startswith(file[: len(MAGIC)]):
            raise ForeignError("this is not a stillmap table") from None
        if (version := int.from_bytes(file[8:12], "little")) > VERSION:
            raise TooNewError(f"format version {version}") from None
        raise


class Container:
    def __init__(self, file: File) -> None:
        self.footer, listings = _identify(file)
        require(self.footer.data_size >= HEADER_SIZE, "the data is shorter than the header")
        self.pages = Pages(file, self.footer.data_size, self.footer.root_crc)
        require(self.pages.end == self.footer.start, "the checksums do not end at the footer")
        self._sections = {b"header": Span("header", self.pages.read, 0, HEADER_SIZE)}
        self._check_header()
        self._add_sections(listings)
        self.footer.check_fields()

    def section(self, name: str) -> Span:
        """A section that is not listed is empty."""
        return self._sections.get(name.encode(), Span.of(name, b""))

    def _check_header(self) -> None:
        header = self.section("header")
        require(header.read(0, 8) == MAGIC, "the header has the wrong magic number")
        require(header.uint(8, 4) == VERSION, "the header's version is not the footer's")
        if (key_hash := header.uint(12, 4)) != KEY_HASH:
            raise TooNewError(f"key hash {key_hash}")
        if any(header.read(16, 48)):
            raise TooNewError("a reserved field of the header is set")

    def _add_sections(self, listings: list[Listing]) -> None:
        end = HEADER_SIZE
        for name, flags, offset, size in listings:
            shown = name.decode("ascii", "replace")
            require(offset % SECTION_ALIGNMENT == 0, f"{shown} is misaligned")
            require(offset >= end, f"{shown} starts too early")
            end = offset + size
            require(end <= self.footer.data_size, f"{shown} runs past the data")
            require(name not in self._sections, f"two sections have the name {shown}")
            require(name not in (b"checksums", b"footer"), f"a section has the name {shown}")
            if flags & REQUIRED and name not in KNOWN_SECTIONS:
                raise TooNewError(f"the required section {shown}")
            self._sections[name] = Span(shown, self.pages.read, offset, size)
