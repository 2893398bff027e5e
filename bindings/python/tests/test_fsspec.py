"""Datasets behind fsspec, which caches listings and reads ahead."""

import multiprocessing
import random
from datetime import timedelta

import fsspec
import pyarrow.fs
import pytest
import s3fs
import servers

import stillmap


def wrapped(fs):
    return pyarrow.fs.PyFileSystem(pyarrow.fs.FSSpecHandler(fs))


@pytest.fixture
def s3(bucket):
    return s3fs.S3FileSystem(
        endpoint_url=f"http://{servers.HOST}:{bucket.server_port}",
        key=servers.ACCESS_KEY,
        secret=servers.SECRET_KEY,
        client_kwargs={"region_name": servers.REGION},
        skip_instance_cache=True,
    )


@pytest.mark.parametrize("is_wrapped", [False, True])
def test_another_writers_versions_are_seen(bucket, s3, is_wrapped):
    place = {"path": bucket.prefix, "filesystem": wrapped(s3)}
    if is_wrapped:
        top, name = bucket.prefix.split("/")
        place = {"path": name, "filesystem": wrapped(fsspec.filesystem("dir", path=top, fs=s3))}
    s3.ls(servers.BUCKET)
    stillmap.build(bucket.url, {"a": 1}, shards=2)
    reader = stillmap.open(**place)

    stillmap.build(bucket.url, {"a": 2}, shards=2)
    assert reader.refresh() and reader["a"] == 2
    third = stillmap.build(bucket.url, {"a": 3}, shards=2)
    assert stillmap.Dataset(version=third, **place)["a"] == 3
    stillmap.build(bucket.url, {"a": 4}, shards=2)
    assert stillmap.build(entries={"a": 5}, shards=2, **place).startswith("0000000005")
    assert len(stillmap.prune(keep=1, **place)) == 4 * 3
    assert stillmap.open(bucket.url) == {"a": 5}


def test_prune_learns_the_age_of_what_a_build_left(bucket, s3):
    shard = stillmap._stillmap.new_shard_name(0)
    s3.pipe(f"{bucket.prefix}/{shard}", b"")
    place = {"path": bucket.prefix, "filesystem": wrapped(s3)}
    assert stillmap.prune(keep=1, **place) == []
    s3.modified = lambda path, real=s3.modified: real(path) - timedelta(days=2)
    assert stillmap.prune(keep=1, **place) == [shard]


class Plain(fsspec.AbstractFileSystem):
    """A file system that is not asynchronous, with fsspec's usual buffered files."""

    def __init__(self, source):
        super().__init__()
        self.ls, self.info, self.cat_file = source.ls, source.info, source.cat_file


@pytest.mark.parametrize("kind", [lambda s3: s3, Plain], ids=["s3fs", "plain"])
def test_a_warm_lookup_fetches_a_few_kilobytes(bucket, s3, kind):
    model = {number: random.Random(number).randbytes(200) for number in range(10_000)}
    stillmap.build(bucket.url, model, shards=2, layout="paged")
    reader = stillmap.open(bucket.prefix, filesystem=wrapped(kind(s3)))
    reader.warm()
    bucket.requests.clear()
    keys = range(0, 10_000, 480)
    assert [reader[key] for key in keys] == [model[key] for key in keys]
    spans = [span.removeprefix("bytes=").split("-") for _, span in bucket.requests]
    assert len(spans) == len(keys)
    assert all(int(last) - int(first) < 12 << 10 for first, last in spans)


def test_a_forked_process_reads_and_refreshes(bucket, s3):
    stillmap.build(bucket.url, {"a": 1}, shards=2)
    reader = stillmap.open(bucket.prefix, filesystem=wrapped(s3))
    stillmap.build(bucket.url, {"a": 2}, shards=2)

    def ask():
        assert reader["a"] == 1 and reader.refresh() and reader["a"] == 2

    child = multiprocessing.get_context("fork").Process(target=ask, daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0
