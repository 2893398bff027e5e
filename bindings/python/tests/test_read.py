"""Opening, closing, views and damage."""

import gc
import os
import pickle
import random
import threading

import numpy
import pyarrow
import pytest

import stillmap

FRUIT = {"apple": "red", "pear": "green"}


def test_it_behaves_as_a_mapping(path, access):
    stillmap.build(path, FRUIT)
    with stillmap.open(path, access=access) as table:
        table.warm()
        assert (table["apple"], table.get("fig"), table.get("fig", 0)) == ("red", None, 0)
        assert table.keys() & {"pear", "fig"} == {"pear"}
        assert ("pear", "green") in table.items()
        assert list(reversed(table.items())) == list(reversed(FRUIT.items()))
        assert list(reversed(table.values())) == list(reversed(FRUIT.values()))
        assert {**table} == FRUIT
        assert repr(table) == f"<stillmap.Table {str(path)!r}, 2 entries>"
        for key in ["fig", b"apple", (1, 2), None]:
            with pytest.raises(KeyError) as raised:
                table[key]
            assert raised.value.args == (key,)
        with pytest.raises(TypeError):
            table["fig"] = "purple"
        with pytest.raises(TypeError, match="not one key"):
            table.get_many("apple")
        with pytest.raises(TypeError, match="3 cannot be compared with keys of type text"):
            table.range(3)
    assert table.closed
    assert "closed" in repr(table)


def test_integer_keys(path):
    stillmap.build(path, {1: "one"})
    table = stillmap.open(path)
    assert table.get_many(numpy.array([1, 2])) == ["one", None]
    assert table.get_many([True, 2**64 + 1, "1", 1.5]) == ["one", None, None, None]
    with pytest.raises(TypeError, match="no prefixes"):
        table.prefix(1)
    with pytest.raises(ZeroDivisionError):
        table.get_many(1 // number for number in [1, 0])


def test_what_cannot_be_opened(path, access):
    with pytest.raises(FileNotFoundError) as raised:
        stillmap.open(path, access=access)
    assert raised.value.filename == str(path)
    with pytest.raises(IsADirectoryError):
        stillmap.open(path.parent, access=access)
    for contents in [b"", b"apple\tred\n" * 100]:
        path.write_bytes(contents)
        with pytest.raises(ValueError, match=path.name):
            stillmap.open(path, access=access)
    stillmap.build(path, FRUIT)
    with pytest.raises(ValueError, match="'map', 'read' or 'load'"):
        stillmap.open(path, access="r")
    os.truncate(path, path.stat().st_size - 1)
    with pytest.raises(stillmap.DamagedError, match=path.name) as raised:
        stillmap.open(path, access=access)
    assert type(pickle.loads(pickle.dumps(raised.value))) is stillmap.DamagedError
    path.unlink()
    os.mkfifo(path)
    with pytest.raises(OSError, match="not a regular file"):
        stillmap.open(path, access=access)


@pytest.mark.parametrize("access", ["map", "read"])
def test_every_read_of_a_damaged_page_raises(path, access):
    entries = {number: random.Random(number).randbytes(1000) for number in range(100)}
    stillmap.build(path, entries)
    contents = bytearray(path.read_bytes())
    contents[contents.index(entries[50])] ^= 1
    path.write_bytes(contents)
    sound = path.with_name("sound")
    stillmap.build(sound, {0: b""})
    table = stillmap.open(path, access=access)
    for read in [
        lambda: table[50],
        lambda: table.get(50),
        lambda: table.get_all(50),
        lambda: table.view(50),
        lambda: table.get_many([1, 50]),
        lambda: table.get_many(pyarrow.array([1, 50])),
        lambda: list(table.items()),
        lambda: list(table.range(40, 60)),
        lambda: table.verify(quick=True),
        table.verify,
        stillmap.open(path).warm,
        lambda: stillmap.open(path, access="load"),
        lambda: stillmap.merge(sound, [sound, table]),
    ]:
        with pytest.raises(stillmap.DamagedError, match=f"{path.name}: damage in"):
            read()
    assert table[1] == entries[1]


def test_an_unmapped_table_outlives_a_change_in_place(path):
    stillmap.build(path, FRUIT)
    read, loaded = stillmap.open(path, access="read"), stillmap.open(path, access="load")
    os.truncate(path, 0)
    loaded.verify()
    assert loaded == FRUIT
    with pytest.raises((stillmap.DamagedError, OSError)):
        read["apple"]


def test_a_view_is_no_copy(path):
    stillmap.build(path, {"ramp": bytes(range(256))}, value_alignment=64)
    table = stillmap.open(path)
    views = [table.view("ramp"), table.view("ramp")]
    first, second = (numpy.frombuffer(view, "u1").ctypes.data for view in views)
    assert (first, first % 64) == (second, 0)
    with pytest.raises(TypeError, match="read-only"):
        views[0][0] = 1
    with pytest.raises(KeyError):
        table.view("fig")


@pytest.mark.parametrize("values", ["plain", "shared", "zstd"])
def test_views_and_iterators_outlive_close(path, access, values):
    stillmap.build(path, FRUIT | {"zest": ""}, values=values)
    table = stillmap.open(path, access=access)
    view, empty, items = table.view("pear"), table.view("zest"), iter(table.items())
    assert next(items) == ("apple", "red")
    table.close()
    table.close()
    for call in [len, iter, pickle.dumps, lambda it: it.get("a"), lambda it: it.get_many([])]:
        with pytest.raises(ValueError, match="closed"):
            call(table)
    del table
    path.unlink()
    gc.collect()
    assert list(items) == [("pear", "green"), ("zest", "")]
    assert (view, empty, list(items)) == (b"green", b"", [])


def test_close_lets_go_of_the_file(path, access):
    stillmap.build(path, FRUIT)
    gc.collect()
    before = set(os.listdir("/dev/fd"))
    with stillmap.open(path, access=access) as table:
        keys = iter(table)
        assert list(keys) == list(FRUIT)
    assert set(os.listdir("/dev/fd")) == before


def test_the_keys_of_get_many_may_close_the_table(path):
    stillmap.build(path, FRUIT)
    table = stillmap.open(path)
    assert table.get_many(table.close() or key for key in FRUIT) == list(FRUIT.values())


def in_threads(*jobs):
    threads = [threading.Thread(target=job) for job in jobs]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()


def test_threads_share_a_builder_an_iterator_and_a_close(path, access):
    model = {number: f"{number:300}" for number in range(10_000)}
    pairs = iter(model.items())
    with stillmap.Builder(path) as builder:
        in_threads(*[lambda: builder.insert_all(pairs)] * 4)
    table, seen = stillmap.open(path, access=access), []
    items = iter(table.items())
    in_threads(*[lambda: seen.extend([item for item in items])] * 4)
    assert sorted(seen) == list(model.items())

    started, ends = threading.Semaphore(0), []

    def read():
        try:
            while table.get_many(range(5000))[7] == table[7] == model[7]:
                started.release()
        except ValueError as error:
            ends.append(str(error))

    in_threads(read, read, read, lambda: started.acquire(timeout=60) and table.close())
    assert ends == ["the table or dataset is closed"] * 3


def test_the_entries_may_use_their_own_builder(path):
    with stillmap.Builder(path) as builder:
        builder.insert_all(builder.insert(-key, 0) or (key, 1) for key in [1, 2])
    assert stillmap.open(path) == {-2: 0, -1: 0, 1: 1, 2: 1}
    builder = stillmap.Builder(path)
    with pytest.raises(ValueError, match="has finished"):
        builder.insert_all(builder.finish() or (key, 1) for key in [1])
