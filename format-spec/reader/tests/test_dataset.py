"""The golden dataset reads back whole, and damage to it is found."""

import shutil

import pytest
from listing import GOLDEN

from stillmap_reader import DamagedError
from stillmap_reader.dataset import Dataset, read_manifest, shard_hash, shard_of, versions
from stillmap_reader.hashing import key_hash

FOLDER, LAYERED = GOLDEN / "dataset", GOLDEN / "dataset-layers"


def model(count, tag):
    return {b"key %06d" % n: b"%s %06d" % (tag, n) for n in range(count)}


def test_each_version_reads_back_whole():
    old, new = versions(FOLDER)
    assert Dataset(FOLDER).version == new
    for version, expected in [(old, model(3, b"old")), (new, model(100, b"new"))]:
        dataset = Dataset(FOLDER, version)
        dataset.verify()
        assert dataset.entries() == expected
        assert all(dataset.get(key) == value for key, value in expected.items())
        assert dataset.get(b"absent") is None


def test_each_version_with_layers_reads_back_whole():
    updates = [
        (dict.fromkeys(range(10), b"x" * 27_000), [10, 11]),
        ({n: b"two %06d" % n for n in (8, 9, 10)}, [0, 1]),
        ({n: b"six %06d" % n for n in (100, 101)}, [9]),
    ]
    expected = model(100, b"one")
    for version, (values, deleted) in zip(versions(LAYERED)[1:], updates, strict=True):
        expected |= {b"key %06d" % n: value for n, value in values.items()}
        for n in deleted:
            del expected[b"key %06d" % n]
        dataset = Dataset(LAYERED, version)
        dataset.verify()
        assert (dataset.entries(), dataset.count) == (expected, len(expected))
        assert all(dataset.get(key) == expected.get(key) for key in model(105, b""))
    assert [len(parts) for parts in Dataset(LAYERED).layers] == [1, 1, 2]


def test_the_vectors_of_the_shard_hash():
    lines = (GOLDEN.parent / "dataset.md").read_text().splitlines()
    rows = [line.split("|")[1:-1] for line in lines if line.startswith('| `"')]
    assert len(rows) == 6
    for row in rows:
        text, times, hashed, mixed, *shards = (cell.strip(' `"') for cell in row)
        key = text.encode() * int(times)
        assert (key_hash(key), shard_hash(key)) == (int(hashed, 16), int(mixed, 16))
        assert [str(shard_of(key, count)) for count in (3, 16, 4096, 65536)] == shards


@pytest.mark.parametrize("folder", [FOLDER, LAYERED])
def test_every_flip_and_cut_of_a_manifest_is_refused(folder):
    *_, old, new = versions(folder)
    file = (folder / f"{new}.manifest").read_bytes()
    number = int.from_bytes(file, "little")
    flips = [(number ^ 1 << bit).to_bytes(len(file), "little") for bit in range(8 * len(file))]
    for changed in [*flips, *(file[:size] for size in range(len(file)))]:
        with pytest.raises(DamagedError):
            read_manifest(changed, new)
    with pytest.raises(DamagedError):
        read_manifest(file, old)


def test_an_empty_manifest_is_not_published_yet(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "dataset")
    old, new = versions(folder)
    (folder / f"{new}.manifest").write_bytes(b"")
    assert versions(folder) == [old]
    assert Dataset(folder).entries() == model(3, b"old")
    with pytest.raises(FileNotFoundError):
        Dataset(folder, new)
    (folder / f"{new}.manifest").write_bytes(b"\x89")
    with pytest.raises(DamagedError):
        Dataset(folder)


def test_an_exchanged_or_missing_shard_is_named(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "dataset")
    (last,), first = folder.glob("shard-00003-*"), next(folder.glob("shard-00000-*"))
    last.write_bytes(max((it.read_bytes() for it in folder.glob("*.smap")), key=len))
    with pytest.raises(DamagedError, match=last.name):
        Dataset(folder, versions(folder)[0])
    first.unlink()
    with pytest.raises(DamagedError, match=first.name):
        [Dataset(folder, version) for version in reversed(versions(folder))]
