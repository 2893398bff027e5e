"""Progress reports of long calls."""

import sys
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from ._errors import WrongTypeError


class Progress(NamedTuple):
    """How far a call has come. `total` is None while it is not known."""

    phase: str
    done: int
    total: int | None


OnProgress: TypeAlias = Callable[[Progress], object] | bool | None


def reporter(progress: OnProgress) -> Callable[[str, int, int | None], object] | None:
    """The callback that the extension takes for the argument `progress`."""
    if progress is None or progress is False:
        return None
    callback = _show if progress is True else progress
    if not callable(callback):
        raise WrongTypeError(f"progress is True, False or a function, not {progress!r}")
    last = None

    def report(phase: str, done: int, total: int | None) -> None:
        nonlocal last
        now = Progress(phase, done, total)
        if now != last:
            last = now
            callback(now)

    return report


def _show(progress: Progress) -> None:
    phase, done, total = progress
    line = f"{phase}: {done:,}" + ("" if total is None else f" of {total:,}")
    is_terminal = sys.stderr.isatty()
    if done == total:
        print("\r" * is_terminal + line, file=sys.stderr)
    elif is_terminal:
        print("\r" + line, end="", file=sys.stderr, flush=True)
