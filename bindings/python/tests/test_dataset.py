"""Datasets in a local folder, and in a file system that is neither that nor an object store."""

import os
import pickle
import threading
from collections.abc import Mapping
from datetime import timedelta

import pyarrow
import pyarrow.fs
import pytest

import stillmap


def entries(tag, count=300):
    return {number: f"{tag} {number}" for number in range(-5, count)}


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "users"


@pytest.mark.parametrize("layout", ["sorted", "hashed", "paged"])
def test_a_dataset_reads_as_a_mapping(folder, access, layout):
    model = entries("one")
    version = stillmap.build(folder, model, shards=7, layout=layout, metadata={"by": "tests"})
    with stillmap.open(folder, access=access) as users:
        assert isinstance(users, stillmap.Dataset) and isinstance(users, Mapping)
        assert (users.version, users.shards, users.path) == (version, 7, str(folder))
        assert users == model and len(users) == len(model)
        assert 3 in users and 999 not in users and "3" not in users
        assert (users.get_all(3), users.view(3), users.get(999)) == (["one 3"], b"one 3", None)
        keys = list(range(-10, 5000))
        assert users.get_many(keys) == [model.get(key) for key in keys]
        assert users.get_many(pyarrow.array([4, None, 999])).to_pylist() == ["one 4", None, None]
        assert list(reversed(users.items())) == list(users.items())[::-1]
        assert list(zip(users, users.values(), strict=True)) == list(users.items())
        if layout == "sorted":
            assert list(users) == sorted(model)
            assert list(users.range(-1, 1, reverse=True)) == [(0, "one 0"), (-1, "one -1")]
        assert users.metadata() == {"by": b"tests"}
        users.warm()
        users.verify()
    with pytest.raises(ValueError, match="closed"):
        users.refresh()


def test_a_reader_keeps_its_version_until_it_refreshes(folder, access):
    first = stillmap.build(folder, entries("one"), shards=2)
    users = stillmap.open(folder, access=access)
    assert not users.refresh()
    second = stillmap.build(folder, {"other": b"types"}, shards=3)
    pickled, begun = pickle.dumps(users), iter(users.items())
    assert users == entries("one")
    with pytest.warns(UserWarning, match="types"):
        assert users.refresh(warm=True) and users == {"other": b"types"}
    assert dict(begun) == pickle.loads(pickled) == entries("one")
    assert stillmap.open(folder, version=first) == entries("one")

    third = stillmap.rollback(folder)
    with pytest.warns(UserWarning, match="types"):
        assert users.refresh() and (users.version, users) == (third, entries("one"))
    assert stillmap.versions(folder) == [first, second, third]
    assert len(stillmap.prune(folder, keep=1)) == 2 + 3
    assert stillmap.open(folder) == entries("one")


def test_a_batch_sees_one_version_while_another_thread_switches(folder):
    stillmap.build(folder, entries(0, 9000), shards=4)
    users, seen, is_done = stillmap.open(folder), [], threading.Event()

    def ask():
        while not is_done.is_set():
            seen.append({value.split()[0] for value in users.get_many(range(9000))})

    asker = threading.Thread(target=ask)
    asker.start()
    try:
        for tag in range(1, 6):
            stillmap.build(folder, entries(tag, 9000), shards=tag)
            assert users.refresh()
            while {str(tag)} not in seen[-1:] and asker.is_alive():
                is_done.wait(0.001)
    finally:
        is_done.set()
        asker.join()
    assert all(len(tags) == 1 for tags in seen) and seen[-1] == {"5"}


def test_a_lost_shard_and_a_damaged_manifest_are_named(folder):
    stillmap.build(folder, entries("one"), shards=3)
    users, lost = stillmap.open(folder, access="read"), max(folder.glob("shard-*"))
    lost.unlink()
    for read in [lambda: users.get_many(range(100)), lambda: dict(users.items()), users.verify]:
        with pytest.raises(FileNotFoundError, match=lost.name):
            read()

    version = stillmap.build(folder, entries("two"), shards=3)
    (folder / f"{version}.manifest").write_bytes(b"\0" * 100)
    for read in [users.refresh, lambda: stillmap.open(folder)]:
        with pytest.raises(stillmap.DamagedError, match=version):
            read()
    assert users.version != version


def test_mistakes_are_named_and_leave_the_last_version(folder, path):
    version = stillmap.build(folder, {"a": "b"}, shards=2)
    stillmap.build(path, {"a": "b"})
    for kind, words, mistake in [
        (ValueError, "'k' is repeated", lambda: stillmap.build(folder, [("k", 1)] * 2, shards=2)),
        (ValueError, "1 to 65536", lambda: stillmap.build(folder, {}, shards=0)),
        (TypeError, "whole number", lambda: stillmap.build(folder, {}, shards="2")),
        (ValueError, "leave the key out", lambda: stillmap.Builder(folder, shards=2).delete("a")),
        (NotADirectoryError, "is a folder", lambda: stillmap.build(path, {}, shards=2)),
        (FileNotFoundError, "above it", lambda: stillmap.build(folder / "a/b", {}, shards=2)),
        (ValueError, "no version is named", lambda: stillmap.open(folder, version="latest")),
        (ValueError, "is a table", lambda: stillmap.open(path, version=version)),
        (ValueError, "only one version", lambda: stillmap.rollback(folder)),
        (ValueError, "at least one", lambda: stillmap.prune(folder, keep=-1)),
        (ValueError, "not a URL", lambda: stillmap.Builder("s3://bucket/users")),
        (TypeError, "pyarrow.fs.FileSystem", lambda: stillmap.open(folder, filesystem="s3")),
    ]:
        with pytest.raises(kind, match=words):
            mistake()
    assert stillmap.versions(folder) == [version] and len(os.listdir(folder)) == 3


def test_any_file_system_holds_a_dataset(tmp_path):
    memory = pyarrow.fs._MockFileSystem()
    for tag in ["one", "two"]:
        stillmap.build("data/users", entries(tag), shards=3, filesystem=memory)
    assert len(stillmap.prune("data/users", keep=1, grace=timedelta(0), filesystem=memory)) == 4
    assert stillmap.open("data/users", filesystem=memory) == entries("two")

    local = pyarrow.fs.SubTreeFileSystem(str(tmp_path), pyarrow.fs.LocalFileSystem())
    stillmap.build("users", entries("one"), shards=3, filesystem=local)
    assert stillmap.open((tmp_path / "users").as_uri(), access="map") == entries("one")
