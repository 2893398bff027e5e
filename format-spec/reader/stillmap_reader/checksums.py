"""The tree of page checksums, through which every byte of the data is read."""

import mmap
import zlib

from .errors import require
from .span import ceil_div

PAGE = 4096
CRC_SIZE = 4

File = bytes | mmap.mmap


class Pages:
    """Checks each page the first time that it is read."""

    def __init__(self, file: File, data_size: int, root_crc: int) -> None:
        self._file = file
        self._root_crc = root_crc
        self._checked: set[tuple[int, int]] = set()
        self._levels = [range(data_size)]
        while (size := (last := self._levels[-1]).stop - last.start) > PAGE:
            self._levels.append(range(last.stop, last.stop + CRC_SIZE * ceil_div(size, PAGE)))
        self.end = last.stop

    def read(self, start: int, end: int, level: int = 0) -> bytes:
        for page in range(start // PAGE, ceil_div(end, PAGE) if start < end else 0):
            if (level, page) not in self._checked:
                self._check(level, page)
        base = self._levels[level].start
        return self._file[base + start : base + end]

    def verify(self) -> None:
        """Checks every page afresh. Those of the data lead to all the others."""
        self._checked.clear()
        for page in range(ceil_div(self._levels[0].stop, PAGE)):
            self._check(0, page)

    def _check(self, level: int, page: int) -> None:
        if level + 1 == len(self._levels):
            expected = self._root_crc
        else:
            stored = self.read(CRC_SIZE * page, CRC_SIZE * (page + 1), level + 1)
            expected = int.from_bytes(stored, "little")
        at = self._levels[level][PAGE * page : PAGE * (page + 1)]
        found = zlib.crc32(self._file[at.start : at.stop])
        require(found == expected, f"bytes {at.start}..{at.stop} do not match their CRC")
        self._checked.add((level, page))
