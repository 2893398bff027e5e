"""Measures the package beside its peers, Rust and the command. It runs on Linux.

Contenders take turns, one sample each a round, and a figure is the median of the rounds. A wrong
answer ends the run. A target that falls short is reported, and does not.
"""

import argparse
import itertools
import multiprocessing
import os
import pickle
import random
import re
import subprocess
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow
import pyarrow.compute
import pyarrow.csv

import peers
import stillmap
from measure import RELEASE, medians, require, target, timed

WORKERS = 8


def read_set(tsv: Path) -> Any:
    return pyarrow.csv.read_csv(
        tsv,
        pyarrow.csv.ReadOptions(column_names=["key", "value"]),
        pyarrow.csv.ParseOptions(delimiter="\t", quote_char=False),
        pyarrow.csv.ConvertOptions(column_types={"key": "string", "value": "string"}),
    )


def lookups(entries: Any, args: argparse.Namespace) -> None:
    entries = entries.sort_by("key").combine_chunks()

    def pairs() -> Iterator[tuple[str, str]]:
        for batch in entries.to_batches(1 << 16):
            yield from zip(batch["key"].to_pylist(), batch["value"].to_pylist(), strict=True)

    stillmap.build(args.work / "table.smap", entries, layout="hashed")
    table = stillmap.open(args.work / "table.smap")
    table.warm()
    stores, samples = peers.open_all(args.work, pairs, table), defaultdict(list)
    # Keys that lie close together bring every page of a tree into its cache.
    every_page = entries["key"].take(pyarrow.array(range(0, len(entries), 16)))
    for store in stores.values():
        store.read(every_page.cast("binary" if store.takes_bytes else "string").to_pylist())
    rust = subprocess.Popen(
        [args.batch, table.path], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )
    assert rust.stdin and rust.stdout

    def draw(seed: str, count: int) -> tuple[Any, Any, int]:
        rows = entries.take(random.Random(seed).choices(range(len(entries)), k=count))
        keys, values = (column.combine_chunks() for column in rows.columns)
        return keys, values, pyarrow.compute.sum(pyarrow.compute.binary_length(values)).as_py()

    for turn in range(args.rounds):
        # Each sample has keys of its own, so that none finds the last one's records in the cache.
        for name, store in stores.items():
            keys, values, size = draw(f"{name} {turn}", args.queries // store.one_in)
            # New objects, as from a request: none has its hash cached.
            objects = keys.cast("binary" if store.takes_bytes else "string").to_pylist()
            seconds, total = timed(store.read, objects)
            require(
                total == (size if store.takes_bytes else sum(map(len, values.to_pylist()))), name
            )
            samples[name].append(1e9 * seconds / len(keys))

        keys, values, _ = draw(f"arrow {turn}", args.queries)
        seconds, found = timed(table.get_many, keys)
        require(found == values, "get_many")
        samples["stillmap get_many, Arrow"].append(1e9 * seconds / len(keys))

        keys, _, size = draw(f"rust {turn}", args.queries)
        (args.work / "keys").write_bytes("\n".join(keys.to_pylist()).encode())
        print(args.work / "keys", file=rust.stdin, flush=True)
        nanoseconds, rust_size = rust.stdout.readline().split()
        require(int(rust_size) == size, "Rust")
        samples["Rust get_batch"].append(float(nanoseconds))
    rust.communicate()

    ns = medians(samples, "ns")
    target("get over lmdb", ns["stillmap get"] / ns["lmdb"], 1 / 3)
    target("get over dict", ns["stillmap get"] / ns["dict"], 1)
    target("Arrow over Rust", ns["stillmap get_many, Arrow"] / ns["Rust get_batch"], 1.5)


def build(entries: Any, args: argparse.Namespace) -> None:
    ours, theirs, samples = args.work / "table.smap", args.work / "command.smap", defaultdict(list)
    command = [args.command, "build", args.tsv, "-o", theirs, "--layout", "hashed", "--quiet"]
    for _ in range(min(args.rounds, 5)):
        ours.unlink(missing_ok=True)
        theirs.unlink(missing_ok=True)
        samples["build from Arrow"].append(timed(stillmap.build, ours, entries, layout="hashed")[0])
        samples["the command, from TSV"].append(timed(subprocess.run, command, check=True)[0])
    for path, kind in [(ours, "string"), (theirs, "binary")]:
        found = stillmap.open(path).get_many(entries["key"])
        require(pyarrow.chunked_array([found]) == entries["value"].cast(kind), path.name)
    seconds = medians(samples, "s")
    target("Arrow over TSV", seconds["build from Arrow"] / seconds["the command, from TSV"], 1.3)


def private_mib() -> float:
    """The pages that no other process has, and the page tables."""
    text = Path("/proc/self/smaps_rollup").read_text() + Path("/proc/self/status").read_text()
    return sum(map(int, re.findall(r"(?:Private_Clean|Private_Dirty|VmPTE):\s+(\d+)", text))) / 1024


def worker(pickled: bytes, queries: int, together: Any, results: Any) -> None:
    # A page of Python's own counts as private until another worker has it too.
    together.wait()
    before = private_mib()
    table = pickle.loads(pickled)
    table.warm()
    is_right = all(table[key] == value for key, value in itertools.islice(table.items(), queries))
    together.wait()
    results.put((is_right, private_mib() - before))
    together.wait()


def workers(entries: Any, args: argparse.Namespace) -> None:
    stillmap.build(args.work / "table.smap", entries, layout="hashed")
    pickled = pickle.dumps(stillmap.open(args.work / "table.smap"))
    for method in ["fork", "spawn"]:
        context: Any = multiprocessing.get_context(method)
        results = context.Queue()
        arguments = (pickled, args.queries, context.Barrier(WORKERS), results)
        processes = [context.Process(target=worker, args=arguments) for _ in range(WORKERS)]
        for process in processes:
            process.start()
        are_right, added = zip(*(results.get(timeout=600) for _ in processes), strict=True)
        for process in processes:
            process.join()
        require(all(are_right), "a worker")
        target(f"MiB that a worker adds, {method}", max(added), 20)


def main() -> None:
    suites = {suite.__name__: suite for suite in [lookups, build, workers]}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tsv", type=Path, help="distinct keys and their values, such as paths.tsv")
    parser.add_argument("--suite", action="append", choices=suites, help="default: all")
    parser.add_argument("--work", type=Path, help="for the stores' files; default: beside the TSV")
    parser.add_argument("--command", default=RELEASE / "stillmap")
    parser.add_argument("--batch", default=RELEASE / "examples/batch")
    parser.add_argument("--rounds", type=int, default=21)
    parser.add_argument("--queries", type=int, default=400_000)
    args = parser.parse_args()
    args.work = (args.work or args.tsv.with_suffix(".python-bench")).absolute()
    os.makedirs(args.work, exist_ok=True)
    entries = read_set(args.tsv)
    for name in args.suite or suites:
        print(f"== {name}: {len(entries):,} entries", flush=True)
        suites[name](entries, args)


if __name__ == "__main__":
    main()
