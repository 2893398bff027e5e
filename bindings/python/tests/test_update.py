"""Updates, compaction and diffs, in a folder and on a real S3 server."""

import multiprocessing
import os
import random
import signal
import time
from datetime import UTC, datetime, timedelta

import pandas
import polars
import pyarrow
import pytest

import stillmap

BASE = {f"user {number}": f"name {number}" for number in range(3000)}


@pytest.fixture
def folder(tmp_path):
    stillmap.build(tmp_path / "users", BASE, shards=3)
    return tmp_path / "users"


@pytest.fixture(params=["folder", "s3"])
def place(request, tmp_path):
    """Where to put a dataset."""
    if request.param == "folder":
        return tmp_path / "set"
    # Past the proxy, which would take most of the time.
    bucket = request.getfixturevalue("bucket")
    return bucket.url.replace(f":{bucket.server_port}&", f":{bucket.upstream}&")


def differences(old, new):
    keys = sorted(old.keys() | new.keys())
    return [(key, old.get(key), new.get(key)) for key in keys if old.get(key) != new.get(key)]


@pytest.mark.parametrize(
    ("place", "options"),
    [
        ("folder", {}),
        ("folder", {"layout": "hashed", "values": "zstd"}),
        ("s3", {"layout": "paged"}),
    ],
    indirect=["place"],
    ids=str,
)
def test_each_version_reads_as_its_model(place, options):
    chance, model = random.Random(3), dict(BASE)
    stillmap.build(place, model, shards=2, **options)
    dataset, depths = stillmap.open(place), set()
    for day, count in enumerate([100, 10, 2]):
        before, keys = dict(model), [f"user {it}" for it in chance.sample(range(3300), 2 * count)]
        changes, gone = dict.fromkeys(keys[:count], f"day {day}"), keys[count:]
        model = {key: value for key, value in (model | changes).items() if key not in gone}
        if day % 2:
            done = stillmap.update(place, model, complete=True)
        else:
            done = stillmap.update(place, changes, delete=gone)
        expected = differences(before, model)
        assert done.is_published and done.entries == len(model)
        assert done.added + done.changed + done.deleted == len(expected)
        assert dataset.refresh(warm=True) and dataset.version == done.version
        assert len(dataset) == len(model) and dict(dataset.items()) == model
        assert dataset.get_many(keys) == [dataset.get(it) for it in keys] == [*map(model.get, keys)]
        assert list(stillmap.diff(place)) == expected
        depths.add(dataset.layers)
    assert max(depths) > 1
    dataset.verify()
    assert not stillmap.update(place, model, complete=True).is_published

    first, *_, last = stillmap.history(place)
    assert (first.layers, last.layers, last.entries) == (0, dataset.layers, len(model))
    assert first.added_bytes == first.bytes and last.added_bytes == done.added_bytes
    assert abs(datetime.now(UTC) - last.time) < timedelta(minutes=10)
    assert stillmap.compact(place).layers == 0 and not stillmap.compact(place).is_published
    assert list(stillmap.diff(place)) == []
    oldest = stillmap.open(place, version=first.name)
    assert list(stillmap.diff(oldest, place)) == differences(BASE, model)


def test_any_input_of_a_build_is_taken(folder, tmp_path):
    (tmp_path / "new.csv").write_text("name,id\nf,user 5\n")
    (tmp_path / "gone.txt").write_text("user 15\n")
    (tmp_path / "gone.csv").write_text("note,id\nx,user 16\n")
    named = {"key": "id", "value": "name"}
    for entries, delete, options in [
        ([("user 0", "a")], iter(["user 10"]), {}),
        ([{"id": "user 1", "name": "b"}], {"user 11", "nobody"}, named),
        (pyarrow.table({"k": ["user 2"], "v": ["c"]}), pyarrow.array(["user 12"]), {}),
        (pandas.Series({"user 3": "d"}), pandas.Series(["user 13"], index=[9]), {}),
        (
            polars.DataFrame({"name": "e", "id": "user 4"}),
            polars.DataFrame({"n": 1, "id": "user 14"}),
            named,
        ),
        (tmp_path / "new.csv", tmp_path / "gone.txt", named),
        ((), tmp_path / "gone.csv", {"key": "id"}),
    ]:
        assert stillmap.update(folder, entries, delete=delete, **options).deleted == 1
    expected = BASE | {f"user {number}": value for number, value in enumerate("abcdef")}
    for number in range(10, 17):
        del expected[f"user {number}"]
    assert stillmap.open(folder) == expected


def test_entries_are_stored_in_the_datasets_types(tmp_path):
    stillmap.build(tmp_path / "large", {2**63: 1, 1: 2, 2: 3}, shards=1)
    stillmap.update(tmp_path / "large", {1: 5}, delete=pyarrow.array([2]))
    assert stillmap.open(tmp_path / "large") == {1: 5, 2**63: 1}

    (tmp_path / "in.tsv").write_text("7\ta\n8\tb\n")
    stillmap.build(tmp_path / "untyped", tmp_path / "in.tsv", shards=1)
    stillmap.update(tmp_path / "untyped", {7: "c"}, delete=[8])
    assert stillmap.open(tmp_path / "untyped") == {b"7": b"c"}

    stillmap.build(tmp_path / "empty", {}, shards=2)
    stillmap.update(tmp_path / "empty", {7: "c"})
    assert stillmap.open(tmp_path / "empty") == {7: "c"}

    stillmap.build(tmp_path / "lists", [("a", 1), ("a", 2), ("b", 3)], shards=1, duplicates="all")
    stillmap.update(tmp_path / "lists", [("a", 1), ("a", 4)], delete=["b"])
    assert list(stillmap.diff(tmp_path / "lists")) == [("a", [1, 2], [1, 4]), ("b", [3], None)]


def test_rows_are_updated_and_compared(place):
    frame = polars.DataFrame({"id": range(2000), "land": "DE", "score": 0.5, "name": "x"})
    stillmap.build(place, frame, key=["id", "land"], columns="all", shards=2)
    row = {"score": 0.5, "name": "x"}
    stillmap.update(place, {(1, "DE"): {"score": 2.0, "name": None}}, delete=[(2, "DE")])
    assert list(stillmap.diff(place)) == [
        ((1, "DE"), row, {"score": 2.0, "name": None}),
        ((2, "DE"), row, None),
    ]
    new = pandas.DataFrame({"name": ["y"], "land": ["FR"], "score": [1.5], "id": [1]})
    stillmap.update(place, new, delete=frame[3:5])
    assert [key for key, *_ in stillmap.diff(place)] == [(1, "FR"), (3, "DE"), (4, "DE")]
    done = stillmap.update(place, frame, complete=True)
    assert (done.added, done.changed, done.deleted) == (3, 1, 1)
    assert pyarrow.table(stillmap.open(place)).to_pylist() == frame.to_dicts()
    with pytest.raises(ValueError, match="score"):
        stillmap.update(place, frame.drop("score"))


def test_a_mistake_publishes_nothing(folder, tmp_path):
    frame = pyarrow.table({"id": ["a"], "x": [1], "y": [2]})
    for error, words, arguments in [
        (stillmap.WrongTypeError, "keys are text", {"entries": {1: "a"}}),
        (stillmap.WrongTypeError, "keys are text", {"delete": [1]}),
        (stillmap.WrongTypeError, "float", {"entries": {"a": 1.5}}),
        (stillmap.WrongTypeError, "no schema", {"entries": frame, "key": "id", "columns": "all"}),
        (ValueError, "'a' is repeated", {"entries": {"a": "b"}, "delete": ["a"]}),
        (ValueError, "leave delete= out", {"entries": BASE, "delete": ["a"], "complete": True}),
        (ValueError, "needs the entries", {"complete": True}),
        (TypeError, "layout", {"layout": "hashed"}),
        (FileNotFoundError, "in a list", {"delete": "user 7"}),
    ]:
        with pytest.raises(error, match=words):
            stillmap.update(folder, **arguments)
    assert len(stillmap.versions(folder)) == 1 and len(os.listdir(folder)) == 4
    with pytest.raises(FileNotFoundError):
        stillmap.update(tmp_path / "absent", BASE)
    with pytest.warns(UserWarning, match="3000 entries"):
        stillmap.update(folder, [], complete=True)


def test_a_build_of_another_form_meanwhile_is_a_conflict(folder):
    def entries():
        yield "user 1", "lost"
        stillmap.build(folder, BASE, shards=5)

    with pytest.raises(stillmap.ConflictError, match="other shards"):
        stillmap.update(folder, entries())
    assert stillmap.open(folder) == BASE


def test_diff_and_merge_take_tables_stacks_and_datasets(folder, tmp_path, path):
    stillmap.build(path, BASE, layout="hashed")
    stillmap.update(folder, {"ada": "admin"}, delete=["user 7"])
    expected = [("ada", None, "admin"), ("user 7", "name 7", None)]
    with stillmap.Builder(tmp_path / "day") as builder:
        builder.insert("ada", "admin")
        builder.delete("user 7")
    stillmap.merge(tmp_path / "one", [folder])
    assert stillmap.open(tmp_path / "one").info().deleted == 0
    for new in [folder, tmp_path / "one", stillmap.open([tmp_path / "day", path])]:
        assert list(stillmap.diff(path, new, memory="16M")) == expected
    stillmap.build(tmp_path / "none", {})
    assert len(list(stillmap.diff(tmp_path / "none", path))) == len(BASE)

    stillmap.build(tmp_path / "numbers", {1: "a"})
    with pytest.raises(stillmap.WrongTypeError, match="of type text and the new ones of type i64"):
        stillmap.diff(path, tmp_path / "numbers")
    with pytest.raises(stillmap.WrongTypeError, match="two sides"):
        stillmap.diff(path)
    stillmap.build(path, BASE)
    damaged = bytearray(path.read_bytes())
    damaged[30_000] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(stillmap.DamagedError, match=path.name):
        list(stillmap.diff(folder, path))


def test_a_copy_fetches_only_the_layer(bucket, tmp_path):
    stillmap.build(bucket.url, BASE, shards=2)
    users = stillmap.open(bucket.url)
    users.copy_to(tmp_path / "copy")
    stillmap.update(bucket.url, {"ada": "admin"})
    paths = []
    bucket.fault = lambda method, path: paths.append(path)
    assert users.refresh(warm=True) and users == BASE | {"ada": "admin"}
    assert any("layer-" in it for it in paths) and not any("shard-" in it for it in paths)


def test_a_failed_upload_leaves_the_version_and_no_file(bucket):
    stillmap.build(bucket.url, BASE, shards=2)
    names = bucket.names()
    bucket.fault = lambda method, path: "503" if method == "PUT" and "layer-" in path else None
    with pytest.raises(OSError, match="layer-"):
        stillmap.update(bucket.url, {"ada": "admin"})
    assert bucket.names() == names


def write_days(place, writer, days, log):
    """Each update sets two keys of this writer's own, and is logged once it has returned."""
    for day in range(days):
        try:
            stillmap.update(place, {f"{writer} {day} {half}": "here" for half in "ab"})
        except stillmap.ConflictError:
            continue
        with open(log, "a") as file:
            file.write(f"{writer} {day}\n")


def test_no_update_is_lost_among_rivals_and_kills(place, tmp_path):
    stillmap.build(place, BASE, shards=2)
    chance, log, context = random.Random(5), tmp_path / "log", multiprocessing.get_context("fork")
    log.touch()

    def start(writer, days):
        process = context.Process(target=write_days, args=[place, writer, days, log])
        process.start()
        return process

    rivals = [start(f"rival{number}", 3) for number in range(3)]
    for number in range(4):
        victim, started = start(f"victim{number}", 1000), time.monotonic()
        while f"victim{number} " not in log.read_text():
            assert victim.is_alive()
            time.sleep(0.002)
        # That is some way into a later update, however long one takes here.
        time.sleep(chance.random() * min(time.monotonic() - started, 1))
        os.kill(victim.pid, signal.SIGKILL)
        victim.join()
    for rival in rivals:
        rival.join()
        assert rival.exitcode == 0
    write_days(place, "last", 1, log)

    stillmap.prune(place, keep=1, grace=timedelta(0))
    dataset, logged = stillmap.open(place), log.read_text().splitlines()
    dataset.verify()
    entries = dict(dataset.items())
    halves = [{key[:-2] for key in entries if key.endswith(f" {half}")} for half in "ab"]
    assert halves[0] == halves[1] >= set(logged) and entries.items() >= BASE.items()
    assert "last 0" in logged and sum(it.startswith("rival") for it in logged) >= 5
