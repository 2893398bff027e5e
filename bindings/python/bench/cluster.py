"""Times `stillmap.spark` beside Spark's own ways, on a local cluster of two executors.

Usage: python cluster.py FOLDER [MILLIONS ...]

For each size, the rows start as Parquet files in FOLDER: a random 64-bit id and a name of 15 to 30
bytes. A fifth as many events look them up, and a tenth of those are absent.
"""

import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil
import pyspark
from pyspark.sql import DataFrame, SparkSession

import stillmap.spark

SHARDS = 64
MEMORY = "32M"


@contextmanager
def cluster(folder: Path) -> Iterator[SparkSession]:
    os.environ |= {"SPARK_HOME": os.path.dirname(pyspark.__file__), "SPARK_SCALA_VERSION": "2.13"}
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    os.environ["SPARK_LOCAL_DIRS"] = str(folder / "local")
    settings = {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false"}
    settings |= {"spark.sql.shuffle.partitions": str(SHARDS)}
    spark = (
        SparkSession.builder.master("local-cluster[2,1,1024]").config(map=settings).getOrCreate()
    )
    try:
        yield spark
    finally:
        spark.stop()


def private_mib(process: psutil.Process) -> int:
    """Leaves out mapped files, which all processes share and the system can take back."""
    try:
        memory = process.memory_info()
    except psutil.NoSuchProcess:
        return 0
    return int(memory.rss - memory.shared) >> 20


def timed(name: str, job: Callable[[], object]) -> float:
    """Also prints the most memory that an executor's JVM took, and that its Python took."""
    jvm, python, is_done = 0, 0, threading.Event()

    def watch() -> None:
        nonlocal jvm, python
        processes = psutil.Process().children(recursive=True)
        executors = [it for it in processes if "CoarseGrainedExecutorBackend" in str(it.cmdline())]
        while not is_done.wait(0.2):
            for executor in executors:
                jvm = max(jvm, private_mib(executor))
                python = max(python, sum(map(private_mib, executor.children(recursive=True))))

    watcher = threading.Thread(target=watch)
    watcher.start()
    start = time.perf_counter()
    try:
        job()
    finally:
        seconds = time.perf_counter() - start
        is_done.set()
        watcher.join()
    print(f"{name:<36} {seconds:7.1f} s   JVM {jvm:5} MiB   Python {python:4} MiB", flush=True)
    return seconds


def race(spark: SparkSession, folder: Path, count: int) -> None:
    def stored(name: str, frame: DataFrame) -> DataFrame:
        frame.write.parquet(str(folder / name))
        return spark.read.parquet(str(folder / name))

    name = "'user-' || substr(md5(string(id)), 1, 10 + id % 16) as name"
    rows = stored("rows", spark.range(count).selectExpr("xxhash64(id) as id", name))
    user = f"xxhash64(pmod(xxhash64(id, 1), {count * 10 // 9})) as user"
    events = stored("events", spark.range(count // 5).selectExpr("id as event", user))
    dataset, sums = folder / "dataset", []

    def shuffle() -> None:
        rows.repartition(SHARDS, "id").write.parquet(str(folder / "shuffled"))

    def write() -> None:
        stillmap.spark.write(rows, dataset, key="id", value="name", shards=SHARDS, memory=MEMORY)

    def add_up(joined: DataFrame) -> None:
        sums.append(joined.selectExpr("count(name)", "bit_xor(xxhash64(event, name))").first())

    def join() -> None:
        add_up(events.join(rows, events.user == rows.id, "left"))

    def hash_join() -> None:
        add_up(events.join(rows.hint("shuffle_hash"), events.user == rows.id, "left"))

    def lookup() -> None:
        add_up(stillmap.spark.lookup(events, dataset, key="user", into="name"))

    print(f"\n{count:,} rows, {count // 5:,} events")
    parquet = timed("repartition and write Parquet", shuffle)
    written = timed("stillmap.spark.write", write)
    joined = min(timed("join", join), timed("join, with the hint shuffle_hash", hash_join))
    looked_up = timed("stillmap.spark.lookup", lookup)
    if len(set(sums)) != 1:
        raise SystemExit(f"the answers differ: {sums}")
    size = sum(file.stat().st_size for file in dataset.iterdir())
    print(f"write, time over Parquet's: {written / parquet:.2f} (at most 2)")
    print(f"lookup, rate over the faster join's: {joined / looked_up:.2f} (at least 2)")
    print(f"the dataset has {size / count:.1f} bytes for each entry")


def main() -> None:
    folder = Path(sys.argv[1]).absolute() / f"spark-{os.getpid()}"
    folder.mkdir()
    try:
        with cluster(folder) as spark:
            # The first, small race only warms up the JVMs and the workers.
            for number, millions in enumerate([1, *(map(int, sys.argv[2:] or ["10", "100"]))]):
                race(spark, folder / str(number), millions * 1_000_000)
                shutil.rmtree(folder / str(number))
    finally:
        # The executors may still be removing their own files.
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
