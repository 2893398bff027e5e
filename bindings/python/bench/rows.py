"""Measures a table of rows beside Polars, DuckDB, LMDB and pyarrow. It runs on Linux.

The rows are those of a feature store: a key of two columns, six scalars and a vector of 64 floats.
Contenders take turns with all the cores, and a figure is the median of the rounds. A wrong answer
ends the run. A target that falls short is reported, and does not.
"""

import argparse
import re
import struct
import subprocess
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import duckdb
import lmdb
import numpy
import polars
import pyarrow
import pyarrow.csv
import pyarrow.parquet

import stillmap
from measure import RELEASE, at_least, medians, require, target, timed

KEY = ["user_id", "country"]
COUNTRIES = ["BR", "DE", "FR", "IN", "JP", "US"]
SCALARS = {"age": "i4", "clicks": "i8", "ctr": "f4", "spend": "f8", "rank": "i4", "active": "?"}
WIDTH = 64
MEMORY_MIB = 256


def features(count: int) -> Any:
    """In no order. A tenth of the column `spend` is null."""
    random = numpy.random.default_rng(1)
    vectors = random.standard_normal(count * WIDTH, "f4")
    columns = {
        "user_id": random.permutation(count) * 7919,
        "country": pyarrow.array(COUNTRIES).take(random.integers(len(COUNTRIES), size=count)),
        "age": random.integers(18, 90, count, "i4"),
        "clicks": random.integers(0, 10**6, count),
        "ctr": random.random(count, "f4"),
        "spend": pyarrow.array(random.random(count), mask=random.random(count) < 0.1),
        "rank": random.integers(0, 1000, count, "i4"),
        "active": random.random(count) < 0.5,
        "emb": pyarrow.FixedSizeListArray.from_arrays(vectors, WIDTH),
    }
    return pyarrow.table(columns)


def draw(rows: Any, count: int, *seed: int) -> tuple[Any, Any]:
    """Some keys, and the values that they should find."""
    drawn = rows.take(numpy.random.default_rng(seed).integers(len(rows), size=count))
    return drawn.select(KEY), drawn.drop_columns(KEY)


def opened(rows: Any, args: argparse.Namespace) -> Any:
    stillmap.build(args.work / "features.smap", rows, key=KEY, columns="all", layout=args.layout)
    table = stillmap.open(args.work / "features.smap")
    table.warm()
    return table


def large(rows: Any, args: argparse.Namespace) -> None:
    table, frame, database = opened(rows, args), polars.DataFrame(rows), duckdb.connect()
    database.from_arrow(rows).create("features")
    values = ", ".join(rows.drop_columns(KEY).column_names)
    query = f"SELECT {values} FROM requests LEFT JOIN features USING (user_id, country)"

    def by_duckdb(keys: Any) -> Any:
        return database.register("requests", keys).sql(query).to_arrow_table()

    # The peers need not keep the order, which spares them some work.
    contenders: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
        "stillmap, pyarrow": (pyarrow.table, table.lookup),
        "stillmap, Polars": (polars.DataFrame, table.lookup),
        "stillmap, pandas": (pyarrow.Table.to_pandas, table.lookup),
        "Polars' join": (polars.DataFrame, lambda keys: keys.join(frame, KEY, "left").drop(KEY)),
        "DuckDB's join": (pyarrow.table, by_duckdb),
    }
    samples = defaultdict(list)
    for turn in range(args.rounds):
        for number, (name, (convert, find)) in enumerate(contenders.items()):
            keys, expected = draw(rows, 100_000, turn, number)
            seconds, found = timed(find, convert(keys))
            found = pyarrow.table(found).cast(expected.schema)
            if not name.startswith("stillmap"):
                order = [(column, "ascending") for column in ["clicks", "ctr", "rank"]]
                found, expected = found.sort_by(order), expected.sort_by(order)
            require(found.equals(expected), name)
            samples[name].append(1e3 * seconds)
    ms = medians(samples, "ms")
    peer = min(ms["Polars' join"], ms["DuckDB's join"])
    at_least("100,000 keys: rate over the faster join", peer / ms["stillmap, pyarrow"], 4)


def by_hand(rows: Any, folder: Path) -> Callable[[Any], Any]:
    """A lookup in LMDB, whose values are NumPy records with a flag for the null."""
    record = numpy.dtype([*SCALARS.items(), ("is_null", "?"), ("emb", "f4", WIDTH)])
    records, number = numpy.zeros(len(rows), record), struct.Struct(">q").pack
    for name in SCALARS:
        records[name] = rows[name].to_numpy()
    records["is_null"] = rows["spend"].is_null().to_numpy()
    records["emb"] = stillmap.to_matrix(rows["emb"])

    def packed(keys: Any) -> list[bytes]:
        users, countries = keys["user_id"].to_numpy().tolist(), keys["country"].to_pylist()
        return [number(user) + it.encode() for user, it in zip(users, countries, strict=True)]

    store = lmdb.open(str(folder), map_size=1 << 34, sync=False)
    with store.begin(write=True) as writer:
        for key, row in sorted(zip(packed(rows), range(len(rows)), strict=True)):
            writer.put(key, records[row].tobytes(), append=True)
    reader, absent = store.begin(buffers=True), bytes(record.itemsize)
    require(sum(len(value) for _, value in reader.cursor()) == records.nbytes, "LMDB")

    def find(keys: Any) -> Any:
        get = reader.get
        found = numpy.frombuffer(b"".join([get(key, absent) for key in packed(keys)]), record)
        masks = {"spend": found["is_null"]}
        columns = [pyarrow.array(found[name], mask=masks.get(name)) for name in SCALARS]
        vectors = pyarrow.FixedSizeListArray.from_arrays(found["emb"].ravel(), WIDTH)
        return pyarrow.Table.from_arrays([*columns, vectors], [*SCALARS, "emb"])

    return find


def small(rows: Any, args: argparse.Namespace) -> None:
    table, calls = opened(rows, args), 200
    contenders: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
        "stillmap, pyarrow": (pyarrow.table, table.lookup),
        "stillmap, Polars": (polars.DataFrame, table.lookup),
        "stillmap, pandas": (pyarrow.Table.to_pandas, table.lookup),
        "LMDB by hand, pyarrow": (pyarrow.table, by_hand(rows, args.work / "lmdb")),
    }
    samples = defaultdict(list)
    for turn in range(args.rounds):
        for number, (name, (convert, find)) in enumerate(contenders.items()):
            keys, expected = draw(rows, 100 * calls, turn, number)
            requests = [convert(keys.slice(100 * call, 100)) for call in range(calls)]
            start = time.perf_counter()
            for request in requests:
                found = find(request)
            samples[name].append(1e6 * (time.perf_counter() - start) / calls)
            found = pyarrow.table(found).select(expected.column_names).cast(expected.schema)
            require(found.equals(expected.slice(len(expected) - 100)), name)
    us = medians(samples, "µs")
    at_least("100 keys: rate over LMDB", us["LMDB by hand, pyarrow"] / us["stillmap, pyarrow"], 5)


def watched(*command: Any) -> tuple[float, float]:
    """The seconds that a command takes, and the most MiB of private memory seen in it."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(command) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            peak = max([peak, *map(int, re.findall(r"RssAnon:\s+(\d+)", status))])
            time.sleep(0.002)
    require(process.returncode == 0, command[1])
    return time.perf_counter() - start, peak / 1024


def build(rows: Any, args: argparse.Namespace) -> None:
    source, copy, path = (args.work / it for it in ["rows.parquet", "copy.parquet", "built.smap"])
    pyarrow.parquet.write_table(rows, source)
    flags = ["--key=user_id", "--key=country", "--columns=all", f"--memory={MEMORY_MIB}M"]
    flags += ["--quiet", f"--layout={args.layout}", "-o", path]
    samples, peaks = defaultdict(list), []
    for _ in range(min(args.rounds, 3)):
        copy.unlink(missing_ok=True)
        path.unlink(missing_ok=True)
        rewrite = timed(
            lambda: pyarrow.parquet.write_table(pyarrow.parquet.read_table(source), copy)
        )
        samples["pyarrow reads and writes"].append(rewrite[0])
        seconds, peak = watched(args.command, "build", source, *flags)
        samples["stillmap build"].append(seconds)
        peaks.append(peak)
    keys, expected = draw(rows, 100_000, 0)
    require(stillmap.open(path).lookup(keys).cast(expected.schema).equals(expected), "the build")
    time_of = medians(samples, "s")
    target("build over pyarrow", time_of["stillmap build"] / time_of["pyarrow reads and writes"], 2)
    target("the build's MiB", max(peaks), MEMORY_MIB)
    target("size over Arrow's", path.stat().st_size / rows.nbytes, 1.1)


def join(rows: Any, args: argparse.Namespace) -> None:
    source, clicks, out = (args.work / it for it in ["rows.parquet", "clicks.csv", "joined.csv"])
    table, (keys, expected) = opened(rows, args), draw(rows, len(rows), 0)
    pyarrow.parquet.write_table(rows, source)
    pyarrow.csv.write_csv(keys.append_column("click", [numpy.arange(len(keys))]), clicks)
    for title, columns in [("scalars", [*SCALARS]), ("all columns", [*SCALARS, "emb"])]:
        chosen = ", ".join(columns)
        query = f"""COPY (SELECT clicks.*, {chosen} FROM '{clicks}' clicks
            LEFT JOIN '{source}' USING (user_id, country)) TO '{out}'"""
        flags = [
            "--quiet",
            "--on=user_id",
            "--on=country",
            "--columns",
            ",".join(columns),
            "-o",
            out,
        ]
        samples, peaks = defaultdict(list), []
        for _ in range(min(args.rounds, 3)):
            for name in ["DuckDB", "stillmap join"]:
                out.unlink(missing_ok=True)
                if name == "DuckDB":
                    seconds, _ = timed(duckdb.connect().execute, query)
                else:
                    seconds, peak = watched(args.command, "join", table.path, clicks, *flags)
                    peaks.append(peak)
                samples[f"{name}, {title}"].append(seconds)
                wanted = pyarrow.csv.ConvertOptions(include_columns=["click", "clicks"])
                found = pyarrow.csv.read_csv(out, convert_options=wanted).sort_by("click")
                require(found["clicks"].equals(expected["clicks"]), name)
        theirs, ours = medians(samples, "s").values()
        target(f"join over DuckDB, {title}", ours / theirs, 1)
        target(f"the join's MiB, {title}", max(peaks), 100)


def main() -> None:
    suites = {suite.__name__: suite for suite in [large, small, build, join]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", action="append", choices=suites, help="default: all")
    parser.add_argument("--work", type=Path, help="where to keep 3 GB of files meanwhile")
    parser.add_argument("--command", default=RELEASE / "stillmap")
    parser.add_argument("--layout", default="sorted")
    parser.add_argument("--rounds", type=int, default=11)
    parser.add_argument("--rows", type=int, default=1_000_000)
    args = parser.parse_args()
    rows, folder = features(args.rows), args.work
    for name in args.suite or suites:
        print(f"== {name}: {len(rows):,} rows", flush=True)
        with tempfile.TemporaryDirectory(dir=folder) as work:
            args.work = Path(work)
            suites[name](rows, args)


if __name__ == "__main__":
    main()
