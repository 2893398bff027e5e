"""Builds the entries of entries.tsv with Python and with Spark, for RocksDB to ingest."""

from pathlib import Path

from pyspark.sql import SparkSession

import stillmap
import stillmap.spark

rows = [tuple(line.split("\t")) for line in Path("entries.tsv").read_text().splitlines()]
stillmap.build("python.smap", dict(rows), layout="compact", values="zstd")

session = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false")
with session.config("spark.driver.host", "127.0.0.1").getOrCreate() as spark:
    frame = spark.read.csv("entries.tsv", sep="\t", schema="key string, value string")
    stillmap.spark.write(frame, str(Path("spark").resolve()), key="key", value="value", shards=3)
