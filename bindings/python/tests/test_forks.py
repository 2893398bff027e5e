"""A fork, while other threads are reading, hangs neither the child nor the parent."""

import os
import signal
import subprocess
import sys
import threading
import time
import traceback
import uuid
from contextlib import contextmanager, suppress

import fsspec.implementations.local
import pyarrow.fs
import pytest

import stillmap

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")

MODEL = {f"user {number}": f"name {number}" for number in range(20_000)}
KEYS = list(MODEL)[::400]
VALUES = [MODEL[key] for key in KEYS]


def fork(work):
    """The number of a child that does `work`, and dies if that takes a minute."""
    child = os.fork()
    if child == 0:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(60)
        try:
            work()
            os._exit(0)
        finally:
            traceback.print_exc()
            os._exit(1)
    return child


def succeeds(child):
    return os.waitpid(child, 0)[1] == 0


@contextmanager
def running(work):
    thread = threading.Thread(target=work)
    thread.start()
    try:
        yield
    finally:
        thread.join()


@pytest.mark.parametrize("shards", [None, 8])
def test_a_child_reads_what_a_thread_was_opening(path, access, shards):
    stillmap.build(path, MODEL, shards=shards, layout="paged", values="zstd")
    for number in range(20):
        table = stillmap.open(path, access=access)

        def ask(table=table):
            assert table.get_many(KEYS) == VALUES

        with running(table.warm if number % 2 else ask):
            time.sleep(number * 20e-6)
            assert succeeds(fork(ask))


FORK_IN_AN_IMPORT = """
import os, signal, sys, threading, time, stillmap

table, has_begun = stillmap.open(sys.argv[1]), threading.Event()

def dawdle(event, arguments):
    if event == "exec" and arguments[0].co_filename.endswith("uuid.py"):
        has_begun.set()
        time.sleep(0.3)

del sys.modules["uuid"]
sys.addaudithook(dawdle)
threading.Thread(target=table.get, args=["a"]).start()
assert has_begun.wait(60)
if os.fork() == 0:
    signal.alarm(60)
    os._exit(table["a"].int)
sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
"""


def test_a_child_needs_a_class_that_a_thread_was_importing(path):
    stillmap.build(path, {"a": uuid.UUID(int=7)})
    assert subprocess.run([sys.executable, "-c", FORK_IN_AN_IMPORT, path]).returncode == 7


def test_a_child_reads_while_its_parents_requests_are_under_way(bucket):
    stillmap.build(bucket.url, MODEL, shards=4, layout="paged")
    users = stillmap.open(bucket.url)

    def ask():
        assert users.get_many(KEYS) == VALUES

    for number in range(5):
        with running(ask):
            time.sleep(number * 1e-3)
            assert succeeds(fork(ask))


def test_a_fork_waits_for_a_request_that_is_about_to_end(bucket, monkeypatch):
    monkeypatch.setattr(stillmap._forks, "_PATIENCE", 60)
    stillmap.build(bucket.url, MODEL, shards=1, layout="paged")
    users, has_come, answered = stillmap.open(bucket.url), threading.Event(), []
    users.warm()

    def dawdle(method, path):
        has_come.set()
        time.sleep(0.3)
        answered.append(path)

    bucket.fault = dawdle
    with running(lambda: users[KEYS[0]]):
        has_come.wait()
        assert succeeds(fork(answered.pop))


def test_a_fork_that_cannot_wait_gives_the_child_an_error(bucket, monkeypatch):
    monkeypatch.setattr(stillmap._forks, "_PATIENCE", 0)
    stillmap.build(bucket.url, MODEL, shards=1, layout="paged")
    users, has_come, has_forked = stillmap.open(bucket.url), threading.Event(), threading.Event()

    def hold(method, path):
        has_come.set()
        has_forked.wait()

    def ask():
        with pytest.raises(OSError, match="forked during a slow request"):
            users[KEYS[0]]

    bucket.fault = hold
    with running(lambda: users[KEYS[0]]):
        has_come.wait()
        child = fork(ask)
        has_forked.set()
    assert succeeds(child)


class Held(pyarrow.fs.FSSpecHandler):
    """Local files. Within `holding`, one read of a shard waits in the process that began it."""

    def __init__(self):
        super().__init__(fsspec.implementations.local.LocalFileSystem())
        self.is_wanted, self.meeting = False, threading.Barrier(2, timeout=60)

    def __reduce__(self):
        return Held, ()

    def open_input_file(self, path):
        if "shard-" in path and self.is_wanted:
            self.is_wanted = False
            self.meeting.wait()
            self.meeting.wait()
        return super().open_input_file(path)

    @contextmanager
    def holding(self, work):
        self.is_wanted = True
        with running(work):
            self.meeting.wait()
            yield
            self.meeting.wait()


def test_a_fork_during_a_refresh_holds_up_neither_side(tmp_path, monkeypatch):
    monkeypatch.setattr(stillmap._forks, "_PATIENCE", 0)
    origin, held = tmp_path / "origin", Held()
    stillmap.build(origin, {"a": 1}, shards=2)
    reader = stillmap.open(origin, filesystem=pyarrow.fs.PyFileSystem(held))
    reader.copy_to(tmp_path / "copy")
    stillmap.build(origin, {"a": 2}, shards=2)

    def follow():
        assert reader.refresh() and reader["a"] == 2

    with held.holding(follow):
        idle, busy = fork(signal.pause), fork(follow)
    try:
        assert succeeds(busy)
        stillmap.build(origin, {"a": 3}, shards=2)
        assert reader.refresh() and reader["a"] == 3
        assert os.waitpid(idle, os.WNOHANG) == (0, 0)
    finally:
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(idle, signal.SIGKILL)
            os.waitpid(idle, 0)


def test_an_iterator_that_a_thread_was_advancing_raises_in_the_child(tmp_path, monkeypatch):
    monkeypatch.setattr(stillmap._forks, "_PATIENCE", 0)
    stillmap.build(tmp_path, MODEL, shards=2, layout="paged")
    held = Held()
    reader = stillmap.open(tmp_path, filesystem=pyarrow.fs.PyFileSystem(held))
    keys, found = iter(reader), []

    def step():
        with pytest.raises(RuntimeError, match="forked"):
            next(keys)
        assert reader == MODEL

    with held.holding(lambda: found.extend(keys)):
        assert succeeds(fork(step))
    assert sorted(found) == sorted(MODEL)
