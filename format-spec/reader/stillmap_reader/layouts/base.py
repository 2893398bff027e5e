"""What a table asks of its layout."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from ..container import Container
from ..errors import require
from ..footer import Layout
from ..parts import Parts
from ..tokens import Tokens

LONGEST_KEY = 2**20


class Entry(NamedTuple):
    key: bytes
    value: bytes | None
    """`None` if the key is deleted."""


class Slots(ABC):
    def __init__(self, container: Container, parts: Parts) -> None:
        self.container, self.footer, self.parts = container, container.footer, parts
        self.tokens = Tokens(container.section("key-tokens"), LONGEST_KEY)
        takes_tokens = self.footer.layout in (Layout.HASHED, Layout.COMPACT)
        require(takes_tokens or not self.tokens.is_chosen, "the keys cannot be tokens")
        self.check()

    def check(self) -> None:
        """Refuses a footer that does not suit the layout."""
        in_function = self.footer.keys - self.footer.overflow
        require(self.parts.range == in_function, "the function's range is not its number of keys")

    def first_index(self, slot: int) -> int:
        """The dense index of the slot's first entry."""
        return slot

    @abstractmethod
    def entries(self, slot: int) -> list[Entry]:
        """What the slot holds."""

    @abstractmethod
    def scan(self) -> Iterator[Entry]:
        """Every entry, in the order of the file."""
