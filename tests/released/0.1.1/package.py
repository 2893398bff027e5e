"""A script written against release 0.1.1, which uses every public name and keyword of the package.

It needs pyarrow, pandas and polars. `on_spark.py` has the rest, `stillmap.spark`.

Never edit this folder. If something here fails, a change has broken a user's program.
"""

import contextlib
import dataclasses
import io
import os
import pickle
import tempfile
import weakref
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

import pandas
import polars
import pyarrow
import pyarrow.fs

import stillmap
from stillmap import Builder, Dataset, Table, build, merge

FRUIT = {"kiwi": "lime", "pear": "gold", "plum": "blue"}
OPTIONS = {
    "layout": "compact",
    "values": "shared",
    "zstd_level": None,
    "key_type": "text",
    "value_type": "text",
    "scheme": "fks",
    "fingerprint_bits": 16,
    "value_alignment": 4,
    "value_type_name": "colour",
    "metadata": {"by": "me", "at": b"\xff"},
    "memory": "16M",
    "spill_dir": Path("."),
    "threads": 1,
}


@contextlib.contextmanager
def raises(kind):
    try:
        yield
    except kind:
        return
    raise AssertionError(f"expected {kind.__name__}")


def built(entries, **options):
    build("built.smap", entries, **options)
    return stillmap.open("built.smap", access="load")


def names():
    public = """ArrowArray BuildOptions Builder DamagedError Dataset Info Progress ReplacedError
        Table TableOptions WrongTypeError build merge open prune rollback versions"""
    for name in public.split():
        assert name in stillmap.__all__ and hasattr(stillmap, name), name
    assert isinstance(stillmap.__version__, str)
    assert stillmap.TableOptions(**OPTIONS) == OPTIONS
    assert stillmap.TableOptions.__optional_keys__ >= OPTIONS.keys()
    assert stillmap.BuildOptions.__optional_keys__ >= {*OPTIONS, "duplicates"}
    assert issubclass(stillmap.DamagedError, Exception)
    assert issubclass(stillmap.ReplacedError, OSError)
    assert issubclass(stillmap.WrongTypeError, TypeError)
    assert issubclass(stillmap.WrongTypeError, ValueError)


def reads(reader):
    """What tables and datasets have in common. It closes the reader."""
    pairs = list(FRUIT.items())
    assert isinstance(reader, Mapping) and reader == FRUIT and len(reader) == 3
    assert reader["kiwi"] == "lime" and "kiwi" in reader and "fig" not in reader
    assert [reader.get("fig"), reader.get("fig", 1), reader.get("fig", default=2)] == [None, 1, 2]
    assert (reader.get_all("kiwi"), reader.get_all("fig")) == (["lime"], [])
    assert reader.get_many(["plum", "fig"]) == ["blue", None]
    assert reader.get_many(keys=iter(["fig"]), default="") == reader.get_many(("fig",), "") == [""]
    for view, expected in [
        (reader, list(FRUIT)),
        (reader.keys(), list(FRUIT)),
        (reader.values(), list(FRUIT.values())),
        (reader.items(), pairs),
    ]:
        assert list(view) == expected and list(reversed(view)) == expected[::-1]
    assert list(reader.range()) == pairs and next(reader.range("l", "plum")) == pairs[1]
    assert list(reader.range(start="kiwi", stop="plum", reverse=True)) == pairs[1::-1]
    assert list(reader.prefix("p")) == list(reader.prefix("p", reverse=True))[::-1] == pairs[1:]
    for read in [reader.__getitem__, reader.view]:
        with raises(KeyError):
            read("fig")
    assert reader.metadata() == {"by": b"me"}
    assert [reader.warm(), reader.verify(), reader.verify(quick=True)] == [None] * 3
    assert os.path.isabs(reader.path) and weakref.ref(reader)() is reader
    assert pickle.loads(pickle.dumps(reader)) == FRUIT

    with reader as entered:
        view, items = reader.view("kiwi"), iter(reader.items())
        assert entered is reader and not reader.closed
    assert reader.closed and reader.close() is None
    assert isinstance(view, memoryview) and view == b"lime" and list(items) == pairs
    with raises(ValueError):
        reader.get("kiwi")


def opening():
    assert build(path="t.smap", entries=FRUIT, metadata={"by": "me"}) is None
    build(b"d", FRUIT.items(), shards=2, metadata={"by": "me"})
    files = pyarrow.fs.SubTreeFileSystem(os.getcwd(), pyarrow.fs.LocalFileSystem())
    for name, kind in [("t.smap", Table), ("d", Dataset)]:
        for access in [None, "map", "read", "load"]:
            reader = stillmap.open(path=Path(name), access=access, version=None, filesystem=None)
            assert isinstance(reader, kind)
            reads(reader)
        reads(kind(path=name, access="read", filesystem=files))
        reads(stillmap.open(name, filesystem=files))
        assert stillmap.open(Path(name).absolute().as_uri()) == FRUIT

        class Mine(kind):
            pass

        assert Mine(name) == FRUIT


def options():
    build("plain.smap", FRUIT, value_type_name="colour")
    build("built.smap", FRUIT, duplicates="error", **OPTIONS)
    with Builder("builder.smap", duplicates="error", **OPTIONS) as builder:
        builder.insert_all(FRUIT)
    merge("merged.smap", ["plain.smap"], **OPTIONS)
    for name in ["built.smap", "builder.smap", "merged.smap"]:
        table = Table(name)
        info = table.info()
        assert isinstance(info, stillmap.Info) and dataclasses.is_dataclass(info)
        for option in OPTIONS.keys() - {"zstd_level", "metadata", "memory", "spill_dir", "threads"}:
            assert getattr(info, option) == OPTIONS[option], option
        assert (info.entries, info.deleted, info.bytes) == (3, 0, os.path.getsize(name))
        assert not info.has_lists and info.function_bits_per_key > 0 and info.format_version == 1
        assert isinstance(info.sections["records"], range)
        assert table == FRUIT and table.metadata() == {"by": b"me", "at": b"\xff"}

    # A program may make one, as a stand-in for a table's.
    fields = """entries deleted bytes layout scheme values has_lists key_type value_type
        value_type_name value_alignment fingerprint_bits function_bits_per_key format_version
        sections"""
    given = {field: getattr(info, field) for field in fields.split()}
    assert stillmap.Info(**given) == stillmap.Info(*given.values())

    info = built(FRUIT, **dict.fromkeys([*OPTIONS, "duplicates"])).info()
    assert (info.layout, info.values, info.scheme) == ("sorted", "plain", "pilot")
    for layout in ["sorted", "compact", "hashed", "fixed", "paged"]:
        table = built(FRUIT, layout=layout, memory=16 << 20)
        assert table.info().layout == layout and table == FRUIT
    for values in ["plain", "shared", "zstd"]:
        assert built(FRUIT, values=values).info().values == values
    assert built(FRUIT, values="zstd", zstd_level=3, memory="0.5 GiB") == FRUIT
    twice = [("a", "2"), ("a", "1")]
    for duplicates, kept in [("first", ["2"]), ("last", ["1"]), ("all", ["2", "1"])]:
        assert built(twice, duplicates=duplicates).get_all("a") == kept
    with raises(ValueError):
        built(twice)


def types():
    for datum, name in [("é", "text"), (b"\xff", "bytes"), (-9, "i64"), (2**64 - 1, "u64")]:
        for named in [None, name]:
            table = built({datum: datum}, key_type=named, value_type=named)
            assert (table.info().key_type, table.info().value_type) == (name, name)
            assert table[datum] == datum and list(table.items()) == [(datum, datum)]
    table = built([(bytearray(b"\xca"), memoryview(b"\xfe"))], key_type="hex", value_type="hex")
    assert table.info().key_type == "hex" and table == {b"\xca": b"\xfe"}
    assert list(built({10: 1, -9: 2, 2: 3}).range(-9, 10)) == [(-9, 2), (2, 3)]

    repository = Path(__file__).parents[3]
    untyped = stillmap.open(repository / "format-spec/golden/tables/sorted-pilot.smap")
    assert untyped["key/1"] == untyped[b"key/1"] == b"\x01"
    numbers = stillmap.open(Path(__file__).with_name("stored") / "numbers")
    assert numbers == {-9: "minus nine", 10: "ten"} and numbers.get_all(10) == ["ten", "zehn"]


def builders_and_merges():
    build("old.smap", FRUIT, layout="compact", metadata={"by": "me"})
    builder = Builder(path="new.smap", shards=None, progress=False)
    builder.insert("fig", "plum")
    builder.insert(key="kiwi", value="rust")
    builder.delete(key="pear")
    builder.insert_all(entries=iter([("lime", "lime")]))
    assert not os.path.exists("new.smap") and builder.finish() is None
    builder = Builder("never.smap")
    builder.insert("a", "1")
    builder.abort()
    with raises(KeyError), Builder("never.smap"):
        raise KeyError
    assert not os.path.exists("never.smap")

    for drop_deleted in [False, True]:
        tables = [Table("new.smap"), Path("old.smap")]
        assert merge(path="t.smap", tables=tables, drop_deleted=drop_deleted) is None
        table = Table("t.smap")
        assert table == {"fig": "plum", "kiwi": "rust", "lime": "lime", "plum": "blue"}
        assert (table.info().deleted, table.info().layout) == (1 - drop_deleted, "compact")
        assert table.metadata() == {"by": b"me"}


def arrow():
    columns = {"score": [0.5, 0.7], "name": ["Ada", "Grace"], "id": [7, 9]}
    users = {7: "Ada", 9: "Grace"}
    for frame in [pyarrow.table, pyarrow.record_batch, polars.DataFrame, pandas.DataFrame]:
        assert built(frame(columns), key="id", value="name") == users
        assert built(frame(columns), key=2, value=1) == users
        assert built(frame({"id": [7, 9], "name": ["Ada", "Grace"]})) == users
        assert built(frame({"value": ["Ada", "Grace"], "key": [7, 9]})) == users
    with Builder("t.smap") as builder:
        builder.insert_all(pyarrow.table(columns), key="id", value="name")
    table = Table("t.smap")
    expected = pyarrow.array(["Grace", None])
    assert table.get_many(pyarrow.array([9, 8])) == expected
    assert table.get_many(pyarrow.chunked_array([[9], [8]])) == expected
    assert table.get_many(polars.Series([9, 8])).to_list() == ["Grace", None]
    series = table.get_many(pandas.Series([9, 8], index=["x", "y"]))
    assert series["x"] == "Grace" and pandas.isna(series["y"])

    class Keys:
        def __arrow_c_array__(self, requested_schema=None):
            return pyarrow.array([9, 8]).__arrow_c_array__(requested_schema)

    values = table.get_many(Keys())
    assert isinstance(values, stillmap.ArrowArray) and len(values) == 2
    assert len(values.__arrow_c_array__(requested_schema=None)) == 2
    assert pyarrow.array(values) == expected


def datasets():
    files = pyarrow.fs.SubTreeFileSystem(os.getcwd(), pyarrow.fs.LocalFileSystem())
    first = build("d", FRUIT, shards=2)
    dataset = Dataset("d")
    assert (dataset.version, dataset.shards) == (first, 2) and not dataset.refresh()
    dataset.copy_to(folder="copies")
    second = build("d", {"fig": "plum"}, shards=1, filesystem=files)
    assert dataset == FRUIT and dataset.refresh(warm=True) and dataset.version == second
    assert Dataset("copies") == {"fig": "plum"}
    assert Dataset("d", version=first) == stillmap.open("d", version=first) == FRUIT

    third = stillmap.rollback("d")
    assert Dataset("d") == FRUIT
    fourth = stillmap.rollback(path="d", version=second, filesystem=files)
    with Builder("d", shards=3) as builder:
        builder.insert_all(FRUIT)
        fifth = builder.finish()
    assert stillmap.versions("d") == [first, second, third, fourth, fifth]
    assert f"{first}.manifest" in stillmap.prune("d", keep=2)
    stillmap.prune(path="d", keep=1, grace=timedelta(0), filesystem=files)
    assert stillmap.versions(path="d", filesystem=files) == [fifth] and Dataset("d") == FRUIT


def progress():
    for call in [
        lambda progress: build("t.smap", FRUIT, progress=progress),
        lambda progress: Builder("empty.smap", progress=progress).finish(),
        lambda progress: merge("m.smap", ["t.smap"], progress=progress),
        lambda progress: Table("t.smap").verify(quick=False, progress=progress),
    ]:
        reports = []
        call(reports.append)
        phase, done, total = last = reports[-1]
        assert last == stillmap.Progress(phase=phase, done=done, total=total)
        assert isinstance(last.phase, str) and last.done >= 0 and last.total in (None, total)
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        build("t.smap", FRUIT, progress=True)
    assert printed.getvalue()
    with raises(ZeroDivisionError):
        build("t.smap", FRUIT, progress=lambda report: 1 / 0)


def errors():
    with raises(FileNotFoundError):
        stillmap.open("absent.smap")
    with raises(stillmap.WrongTypeError):
        built({"a": "1", "b": object()})
    with raises(ValueError):
        built(FRUIT, layout="none")
    with raises(ValueError):
        built(FRUIT, layout="hashed").range()
    Path("foreign").write_bytes(b"x" * 10_000)
    with raises(ValueError):
        stillmap.open("foreign")

    pickled = pickle.dumps(built(FRUIT))
    Path("damaged").write_bytes(Path("built.smap").read_bytes().replace(b"gold", b"cold"))
    with raises(stillmap.DamagedError):
        stillmap.open("damaged")["pear"]
    built({"fig": "plum"})
    with raises(stillmap.ReplacedError):
        pickle.loads(pickled)


if __name__ == "__main__":
    checks = [names, opening, options, types, builders_and_merges, arrow, datasets, progress]
    for check in [*checks, errors]:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            check()
    print("the Python package of 0.1.1 works")
