"""Comparing two tables, stacks or versions."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from typing import Any

from . import _stillmap
from ._dataset import Dataset
from ._errors import WrongTypeError
from ._files import FileSystem
from ._mapping import Reader
from ._open import open
from ._options import AnyPath, settle


def diff(
    old: Reader | AnyPath,
    new: Reader | AnyPath | None = None,
    *,
    filesystem: FileSystem = None,
    memory: int | str | None = None,
    spill_dir: AnyPath | None = None,
) -> Iterator[tuple[Any, Any, Any]]:
    """Each key whose value differs, with its old and its new value, in key order.

    The value is None on the side that lacks the key. If either side may have several values for
    a key, the values are lists. A side is anything that `open` takes or gives. A dataset alone is
    compared with its version before.

    Of two versions that share their shards, only the layers are scanned. A layout that keeps no
    order is first sorted into a file in `spill_dir`, within `memory`.
    """
    options = {"memory": memory, "spill_dir": spill_dir}
    with ExitStack() as opened:

        def reader(side: Reader | AnyPath) -> Any:
            if isinstance(side, Reader):
                return side
            return opened.enter_context(open(side, access="read", filesystem=filesystem))

        after = reader(old if new is None else new)
        if new is not None:
            before = reader(old)
        elif isinstance(after, Dataset):
            before = opened.enter_context(after._before())
        else:
            raise WrongTypeError("only a dataset has a version before; pass two sides")
        changes = _stillmap.Changes(before, after, settle(options, frozenset(options)))
    return chain.from_iterable(iter(changes.next_batch, []))
