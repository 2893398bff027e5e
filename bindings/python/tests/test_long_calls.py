"""Progress, Ctrl-C and the GIL."""

import gc
import itertools
import os
import signal
import sys
import threading
import weakref

import pyarrow
import pytest

import stillmap

PHASES = ["read", "sort", "records", "values", "function", "slots"]
ENTRIES = {number: "same" for number in range(1000)}


@pytest.mark.parametrize("entries", [ENTRIES, pyarrow.table([list(ENTRIES)] * 2, ["a", "b"])])
def test_each_phase_of_a_build_starts_and_ends(path, entries):
    reports = []
    stillmap.build(path, entries, values="shared", progress=reports.append)
    phases = [list(group) for _, group in itertools.groupby(reports, lambda it: it.phase)]
    assert [(first.done, last) for first, *_, last in phases] == [
        (0, (phase, 1000, 1000)) for phase in PHASES
    ]


def test_verify_and_merge_report_too(path, access, capsys):
    stillmap.build(path, ENTRIES)
    table, size = stillmap.open(path, access=access), path.stat().st_size
    table.verify(progress=True)
    assert capsys.readouterr().err == f"checksums: {size:,} of {size:,}\nentries: 1,000 of 1,000\n"
    reports = []
    stillmap.merge(path, [table], progress=reports.append)
    assert reports[-1] == ("slots", 1000, 1000)


@pytest.mark.parametrize("phase", PHASES)
@pytest.mark.parametrize("done", [0, 1000])
def test_an_exception_in_any_phase_leaves_the_old_file(path, phase, done, capfd):
    def stop(progress):
        if progress[:2] == (phase, done):
            raise KeyboardInterrupt

    stillmap.build(path, {"old": 1})
    with pytest.raises(KeyboardInterrupt):
        stillmap.build(path, ENTRIES, values="shared", progress=stop)
    assert stillmap.open(path) == {"old": 1}
    assert os.listdir(path.parent) == [path.name]
    assert capfd.readouterr().err == ""


@pytest.fixture
def interrupt():
    """Runs a call, and sends Ctrl-C from another thread as soon as the call releases the GIL."""

    def run(call):
        has_begun = threading.Event()
        sender = threading.Thread(
            target=lambda: has_begun.wait() and os.kill(os.getpid(), signal.SIGINT)
        )
        sender.start()
        try:
            with pytest.raises(KeyboardInterrupt):
                has_begun.set()
                call()
        finally:
            sender.join()

    interval, handler = sys.getswitchinterval(), signal.getsignal(signal.SIGINT)
    # The sender then gets the GIL only if the call gives it up.
    sys.setswitchinterval(1000)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    yield run
    sys.setswitchinterval(interval)
    signal.signal(signal.SIGINT, handler)


def test_ctrl_c_stops_endless_input(path, interrupt):
    """None of these inputs runs bytecode, which would notice the signal by itself."""
    stillmap.build(path, {1: 1})
    table = stillmap.open(path)
    builder = stillmap.Builder(path)
    interrupt(lambda: builder.insert_all(itertools.repeat((1, 1))))
    interrupt(lambda: table.get_many(itertools.repeat(1)))
    batch = pyarrow.record_batch({"key": [1] * 5000, "value": [1] * 5000})
    endless = pyarrow.RecordBatchReader.from_batches(batch.schema, itertools.repeat(batch))
    interrupt(lambda: builder.insert_all(endless))


def test_ctrl_c_stops_the_writing_of_a_table(path, interrupt):
    stillmap.build(path, {"old": 1})
    builder = stillmap.Builder(path)
    builder.insert_all((number, number) for number in range(200_000))
    interrupt(builder.finish)
    assert stillmap.open(path) == {"old": 1}


def test_ctrl_c_stops_reads_and_merges(path, interrupt):
    stillmap.build(path, ((number, number) for number in range(100_000)), layout="hashed")
    table, contents = stillmap.open(path), path.read_bytes()
    keys = pyarrow.chunked_array([pyarrow.array(range(100_000))] * 1000)
    interrupt(lambda: table.get_many(keys))
    interrupt(table.verify)
    interrupt(lambda: stillmap.merge(path, [table] * 1000, layout="sorted"))
    assert path.read_bytes() == contents
    assert table[7] == 7


def test_an_abandoned_builder_is_collected_with_its_callback(path):
    class Job:
        def __init__(self):
            self.reports = []
            self.builder = stillmap.Builder(path, progress=self.report)

        def report(self, progress):
            self.reports.append(progress)

    descriptors = len(os.listdir("/dev/fd"))
    job = Job()
    gc.collect()
    job.builder.insert_all(ENTRIES)
    assert job.reports
    gone = weakref.ref(job)
    del job
    gc.collect()
    assert gone() is None
    assert len(os.listdir("/dev/fd")) <= descriptors
