"""Tables and datasets on a real S3 server: every answer is right, or an error."""

import multiprocessing
import pickle
import threading
from datetime import timedelta

import pyarrow
import pytest
import servers

import stillmap

MODEL = {f"user {number}": f"name {number}" for number in range(20_000)}
KEYS = [f"user {number}" for number in range(0, 22_000, 110)]
VALUES = [MODEL.get(key) for key in KEYS]


@pytest.fixture
def users(bucket):
    stillmap.build(bucket.url, MODEL, shards=4, layout="paged")
    users = stillmap.open(bucket.url)
    users.warm()
    bucket.requests.clear()
    return users


def test_a_warm_lookup_is_one_range_request(users, bucket):
    assert users["user 7"] == "name 7"
    assert [method for method, span in bucket.requests if span] == ["GET"]
    assert users.get_many(pyarrow.array(KEYS)).to_pylist() == VALUES
    assert len(bucket.requests) <= 1 + len(KEYS)
    assert dict(users.items()) == MODEL
    users.verify()
    assert servers.SECRET_KEY not in repr(users)


@pytest.mark.parametrize("shards", [4, None])
def test_get_many_sends_its_requests_side_by_side(bucket, path, shards):
    if shards:
        stillmap.build(bucket.prefix, MODEL, shards=4, layout="paged", filesystem=bucket.direct)
    else:
        stillmap.build(path, MODEL, layout="paged")
        with bucket.direct.open_output_stream(bucket.prefix) as stream:
            stream.write(path.read_bytes())
    reader = stillmap.open(f"s3://{bucket.prefix}", filesystem=bucket.filesystem)
    reader.warm()
    together = threading.Barrier(16, timeout=30)
    bucket.fault = lambda method, path: together.wait()
    assert reader.get_many(KEYS[:16]) == VALUES[:16]
    assert not together.broken
    bucket.fault = lambda method, path: None
    assert pickle.loads(pickle.dumps(reader)).get_many(KEYS) == VALUES


def test_a_short_answer_gives_the_right_value_or_an_error(users, bucket):
    """pyarrow hides that the answer was short, so it is the checksums that notice."""
    bucket.fault = lambda method, path: "short"
    failures = 0
    for key, value in zip(KEYS[:40], VALUES, strict=False):
        try:
            assert users.get(key) == value
        except stillmap.DamagedError:
            failures += 1
    assert failures > 0 or len(bucket.requests) > 40
    bucket.fault = lambda method, path: None
    assert users.get_many(KEYS) == VALUES


def test_reads_that_are_seen_to_be_short_are_completed(users, bucket, monkeypatch):
    read = stillmap._files.File.read
    monkeypatch.setattr(stillmap._files.File, "read", lambda it, at, n: read(it, at, n // 2 + 1))
    assert users.get_many(KEYS[:5]) == VALUES[:5]
    monkeypatch.setattr(stillmap._files.File, "read", lambda it, at, n: b"")
    with pytest.raises(stillmap.DamagedError, match="truncated"):
        users.get("user 7")


@pytest.mark.parametrize("fault", ["503", "cut"])
def test_a_passing_fault_is_retried(users, bucket, fault):
    faults = [fault]
    bucket.fault = lambda method, path: faults.pop() if faults else None
    assert users["user 7"] == "name 7"
    assert len(bucket.requests) == 2


@pytest.mark.parametrize(
    ("fault", "kind"), [("503", OSError), ("cut", OSError), ("garbled", stillmap.DamagedError)]
)
def test_a_lasting_fault_is_an_error_and_is_not_remembered(users, bucket, fault, kind):
    bucket.fault = lambda method, path: fault
    for read in [lambda: users.get("user 7"), lambda: users.get_many(KEYS)]:
        with pytest.raises(kind, match=r"shard-0000") as raised:
            read()
        assert servers.SECRET_KEY not in str(raised.value)
    bucket.fault = lambda method, path: None
    assert users.get_many(KEYS) == VALUES


def test_a_server_that_goes_away_gives_errors_but_a_copy_goes_on(users, bucket, tmp_path):
    copied = stillmap.open(bucket.url)
    copied.copy_to(tmp_path / "copy")
    version = stillmap.build(bucket.url, {"user 7": "new"}, shards=2)
    assert copied == MODEL and copied.refresh() and copied.version == version

    bucket.go_away()
    for read in [lambda: "user 7" in users, lambda: users.get_many(KEYS), copied.refresh]:
        with pytest.raises(OSError, match=bucket.prefix):
            read()
    assert copied == stillmap.open(tmp_path / "copy") == {"user 7": "new"}


def test_a_failed_upload_leaves_the_last_version_and_prune_clears_up(users, bucket):
    with bucket.direct.open_output_stream(f"{bucket.prefix}/notes.txt") as stream:
        stream.write(b"not ours")
    before = bucket.names()
    bucket.fault = lambda method, path: "503" if ".manifest" in path and method != "GET" else None
    with pytest.raises(OSError, match="write the manifest"):
        stillmap.build(bucket.url, {"a": "b"}, shards=2)
    bucket.fault = lambda method, path: None
    assert not users.refresh() and stillmap.prune(bucket.url, keep=1) == []
    assert len(stillmap.prune(bucket.url, keep=1, grace=timedelta(0))) == 2
    assert bucket.names() == before


def test_what_is_missing_is_named(users, bucket):
    lost = bucket.names()[-1]
    bucket.direct.delete_file(f"{bucket.prefix}/{lost}")
    with pytest.raises(FileNotFoundError, match=lost):
        stillmap.open(bucket.url).get_many(KEYS)
    for call in [stillmap.open, stillmap.Dataset, stillmap.rollback]:
        with pytest.raises(FileNotFoundError, match="nothing"):
            call(f"{bucket.prefix}/nothing", filesystem=bucket.filesystem)
    with pytest.raises(ValueError, match="copy_to"):
        stillmap.open(bucket.url, access="map")
    with pytest.raises(ValueError, match="pass shards="):
        stillmap.build(bucket.url, MODEL)


def test_a_forked_process_reads_beside_its_parent(users):
    def ask():
        assert users.get_many(KEYS) == VALUES

    child = multiprocessing.get_context("fork").Process(target=ask, daemon=True)
    child.start()
    ask()
    child.join(120)
    assert child.exitcode == 0


def test_a_remote_build_warns_of_new_types_and_of_emptying(bucket):
    stillmap.build(bucket.url, {"a": "1"}, shards=2)
    with pytest.warns(UserWarning, match="the key type was text"):
        stillmap.build(bucket.url, {1: "1"}, shards=2)
    with pytest.warns(UserWarning, match="which had 1 entry, now has none") as caught:
        stillmap.build(bucket.url, {}, shards=2)
    assert servers.SECRET_KEY not in str(caught[0].message)
