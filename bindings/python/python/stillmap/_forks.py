"""Keeping a fork from falling in the middle of a request to a file system.

The clients under pyarrow take locks of their own without the GIL. One that another thread holds at
a fork stays shut in the child, even for a new client. So a fork lets the running requests end, and
holds new ones back.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# In seconds. A server that does not answer must not hold a fork up.
_PATIENCE = 3.0

_gate = threading.RLock()
_busy: set[int] = set()
_has_cut_a_request = False


@contextmanager
def between_forks() -> Iterator[None]:
    """Marks a use of a file system. It also serves as a decorator."""
    thread = threading.get_ident()
    if thread in _busy:
        yield
        return
    try:
        with _gate:
            _busy.add(thread)
        yield
    finally:
        _busy.discard(thread)


def require_new_client(filesystem_type: str) -> None:
    """Fails where making a client would wait for ever.

    A request to S3 holds a share of one global lock from start to end, and a new client needs all
    of it. The other file systems hold no lock while they wait for their server.
    """
    if _has_cut_a_request and filesystem_type == "s3":
        raise OSError(
            "this process was forked during a slow request, so pyarrow cannot reach S3 from it; "
            "fork again, or start workers with the method 'spawn'"
        )


def _before() -> None:
    _gate.acquire()
    deadline = time.monotonic() + _PATIENCE
    while _busy - {threading.get_ident()} and time.monotonic() < deadline:
        time.sleep(0.001)


def _in_child() -> None:
    global _has_cut_a_request
    _has_cut_a_request |= bool(_busy)
    _busy.intersection_update({threading.get_ident()})
    _gate.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before, after_in_parent=_gate.release, after_in_child=_in_child)
