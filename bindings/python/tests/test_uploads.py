"""A version appears whole or not at all, in each kind of file system, in bounded memory."""

import multiprocessing
import os
import signal
import time
from datetime import timedelta

import clouds
import fsspec.implementations.local
import pyarrow
import pyarrow.fs
import pytest

import stillmap

OLD, NEW = {"a": "old"}, {f"key {number}": "new" for number in range(50)}


def build_when_told(pipe, prefix, filesystem):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    pipe.recv()
    try:
        stillmap.build(prefix, NEW, shards=3, filesystem=filesystem)
    except KeyboardInterrupt:
        pipe.send("interrupted")


def interrupted_build(store, prepare):
    """Builds in another process, once `prepare` has been given its number."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    arguments = [theirs, store.prefix, store.filesystem]
    process = context.Process(target=build_when_told, args=arguments, daemon=True)
    process.start()
    theirs.close()
    prepare(process.pid)
    ours.send("go")
    assert ours.recv() == "interrupted"
    process.join()


@pytest.mark.parametrize("step", ["shard-00001", ".manifest"])
def test_ctrl_c_in_an_upload_to_s3_leaves_nothing(bucket, step):
    stillmap.build(bucket.url, OLD, shards=1)
    before, victims = bucket.names(), []

    def interrupt(method, path):
        if method == "POST" and step in path and victims:
            os.kill(victims.pop(), signal.SIGINT)

    bucket.fault = interrupt
    interrupted_build(bucket, victims.append)
    assert stillmap.open(bucket.url) == OLD and bucket.names() == before


def test_an_abandoned_manifest_on_s3_is_no_version(bucket):
    version = stillmap.build(bucket.url, OLD, shards=1)
    abandoned = f"{2:010}-{0:016x}.manifest"
    bucket.direct.open_output_stream(f"{bucket.prefix}/{abandoned}").close()
    assert stillmap.open(bucket.url) == OLD and stillmap.versions(bucket.url) == [version]
    assert stillmap.prune(bucket.url, keep=1) == []
    assert stillmap.prune(bucket.url, keep=1, grace=timedelta(0)) == [abandoned]
    with pytest.raises(ValueError, match="no dataset"):
        stillmap.prune(f"{bucket.prefix}/mistyped", keep=1, filesystem=bucket.direct)


@pytest.mark.parametrize(
    ("kind", "opening", "sending"),
    [
        ("azure", r"PUT .*\.manifest$", r"PUT .*\.manifest\?.*blockid"),
        ("gcs", r"POST .*\.manifest", r"PUT .*\.manifest"),
    ],
)
def test_no_state_of_a_cloud_shows_a_part_of_a_version(tmp_path, kind, opening, sending):
    with clouds.cloud(kind, tmp_path) as cloud:
        place = {"path": cloud.prefix, "filesystem": cloud.filesystem}
        stillmap.build(entries=OLD, shards=1, **place)
        reader, before, first = stillmap.open(**place), cloud.names(), len(cloud.states())

        interrupted_build(cloud, lambda process: cloud.spoil(opening, process))
        assert cloud.names() == before
        cloud.spoil(sending)
        with pytest.raises(OSError, match="write the manifest"):
            stillmap.build(entries=NEW, shards=3, **place)
        cloud.spoil("^$")
        assert not reader.refresh()
        assert len(stillmap.prune(keep=1, grace=timedelta(0), **place)) == 3

        stillmap.build(entries=NEW, shards=3, **place)
        assert reader.refresh() and reader == NEW
        *earlier, last = cloud.states()[first:]
        assert all(stillmap.open(state) == OLD for state in earlier) and stillmap.open(last) == NEW
        manifests = [it for state in earlier for it in state.glob("*.manifest")]
        assert any(it.stat().st_size == 0 for it in manifests)


class Folders(pyarrow.fs.FSSpecHandler):
    """Like HDFS, it shows a file as it grows, and renames in one step. `check` runs midway."""

    def __init__(self, check):
        super().__init__(fsspec.implementations.local.LocalFileSystem())
        self.check = check

    def open_output_stream(self, path, metadata):
        if ".manifest" in path:
            with open(path, "wb") as file:
                file.write(b"\x89SMD")
            self.check()
        return super().open_output_stream(path, metadata)


def test_a_file_system_that_shows_parts_gets_the_manifest_by_a_rename(tmp_path):
    def build(entries, check):
        filesystem = pyarrow.fs.PyFileSystem(Folders(check))
        stillmap.build(tmp_path, entries, shards=1, filesystem=filesystem)

    def fail():
        raise OSError("the disk is full")

    stillmap.build(tmp_path, OLD, shards=1)
    with pytest.raises(OSError, match="the disk is full"):
        build(NEW, fail)
    assert not list(tmp_path.glob("*.partial"))
    seen = []
    build(NEW, lambda: seen.append(dict(stillmap.open(tmp_path))))
    assert seen == [OLD] and stillmap.open(tmp_path) == NEW


def test_an_upload_holds_a_few_parts_however_slow_the_store_is(bucket, tmp_path):
    with (tmp_path / "shard").open("wb") as file:
        file.truncate(101 << 20)
    held = []

    def dawdle(method, path):
        time.sleep(0.1)
        held.append(pyarrow.total_allocated_bytes() - before)

    before, bucket.fault = pyarrow.total_allocated_bytes(), dawdle
    stillmap._files.locate(bucket.url).upload(str(tmp_path / "shard"))
    assert 10 << 20 <= max(held) <= 45 << 20
    assert bucket.direct.get_file_info(f"{bucket.prefix}/shard").size == 101 << 20


def test_ctrl_c_in_a_local_build_removes_the_finished_shards(tmp_path):
    def interrupt(progress):
        if len(os.listdir(tmp_path)) > 5:
            signal.raise_signal(signal.SIGINT)

    stillmap.build(tmp_path, OLD, shards=1)
    before = sorted(os.listdir(tmp_path))
    with pytest.raises(KeyboardInterrupt):
        stillmap.build(tmp_path, NEW, shards=500, progress=interrupt)
    assert sorted(os.listdir(tmp_path)) == before
