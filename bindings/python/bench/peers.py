"""The stores that the benchmark compares, each as a loop that adds up its values' lengths."""

import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import lmdb
import rocksdict

import stillmap

Pairs = Callable[[], Iterator[tuple[str, str]]]

# The size of stillmap's writes. Some file systems cache such writes in huge pages.
CHUNK = 2 << 20


class Store(NamedTuple):
    read: Callable[[list[Any]], int]
    # A store of bytes is spared the encoding of its keys and the decoding of its values.
    takes_bytes: bool = False
    # A slow store gets only one in so many keys.
    one_in: int = 1


def each(get: Callable[[Any], Any]) -> Callable[[list[Any]], int]:
    def read(keys: list[Any]) -> int:
        total = 0
        for key in keys:
            total += len(get(key))
        return total

    return read


def kept(path: Path, make: Callable[[Path], None]) -> Path:
    """A peer's files take minutes to make, so they serve later runs too."""
    if not path.exists():
        unfinished = path.with_suffix(".unfinished")
        shutil.rmtree(unfinished, ignore_errors=True)
        unfinished.mkdir()
        make(unfinished)
        for file in unfinished.iterdir():
            with file.open("rb") as source, open(f"{file}.copy", "wb", buffering=0) as copy:
                shutil.copyfileobj(source, copy, CHUNK)
            os.replace(copy.name, file)
        unfinished.rename(path)
    return path


def open_lmdb(folder: Path, pairs: Pairs) -> Store:
    def make(path: Path) -> None:
        with lmdb.open(str(path), map_size=1 << 36) as env, env.begin(write=True) as writing:
            encoded = ((key.encode(), value.encode()) for key, value in pairs())
            writing.cursor().putmulti(encoded, append=True)

    env = lmdb.open(str(kept(folder / "lmdb", make)), readonly=True, lock=False)
    return Store(each(env.begin().get), takes_bytes=True, one_in=4)


def open_sqlite(folder: Path, pairs: Pairs) -> Store:
    def make(path: Path) -> None:
        with sqlite3.connect(path / "db") as db:
            db.execute("create table map (key text primary key, value text) without rowid")
            db.executemany("insert into map values (?, ?)", pairs())
        db.close()

    file = kept(folder / "sqlite", make) / "db"
    cursor = sqlite3.connect(f"{file.as_uri()}?immutable=1", uri=True).cursor()
    cursor.execute(f"pragma mmap_size = {file.stat().st_size}")

    def read(keys: list[str]) -> int:
        total = 0
        for key in keys:
            total += len(
                cursor.execute("select value from map where key = ?", (key,)).fetchone()[0]
            )
        return total

    return Store(read, one_in=16)


def open_rocksdict(folder: Path, pairs: Pairs) -> Store:
    blocks = rocksdict.BlockBasedOptions()
    blocks.set_block_cache(rocksdict.Cache(2 << 30))
    options = rocksdict.Options(raw_mode=True)
    options.set_compression_type(rocksdict.DBCompressionType.none())
    options.set_block_based_table_factory(blocks)

    def make(path: Path) -> None:
        writer = rocksdict.SstFileWriter(options)
        writer.open(str(path / "all.sst"))
        for key, value in pairs():
            writer[key.encode()] = value.encode()
        writer.finish()
        db = rocksdict.Rdict(str(path), options)
        db.ingest_external_file([str(path / "all.sst")])
        db.close()
        (path / "all.sst").unlink()

    path, read_only = kept(folder / "rocksdict", make), rocksdict.AccessType.read_only()
    db = rocksdict.Rdict(str(path), options, {"default": options}, read_only)
    return Store(each(db.get), takes_bytes=True, one_in=16)


def open_all(folder: Path, pairs: Pairs, table: stillmap.Table) -> dict[str, Store]:
    """`pairs` gives the entries of `table`, in key order."""
    return {
        "stillmap get": Store(each(table.get)),
        "stillmap get_many, list": Store(lambda keys: sum(map(len, table.get_many(keys)))),
        "lmdb": open_lmdb(folder, pairs),
        "sqlite3": open_sqlite(folder, pairs),
        "rocksdict": open_rocksdict(folder, pairs),
        "dict": Store(each(dict(pairs()).get)),
    }
