"""Writes the Parquet files beside this script, from made-up data, with pyarrow.

usage: python write.py

The files are committed, so the tests need no pyarrow. tests/cli/parquet.rs has what they hold.
"""

from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq

ROWS = 600
COLOURS = ["red", "grün", "", "黄色"]


def write(name: str, table: pa.Table, **options: Any) -> None:
    path = Path(__file__).with_name(f"{name}.parquet")
    pq.write_table(table, path, store_schema=False, **options)


def fruit(rows: int) -> pa.Table:
    return pa.table(
        {
            "name": pa.array([f"fruit{n}" for n in range(rows)], pa.string()),
            "colour": pa.array([COLOURS[n % 4] for n in range(rows)]).cast(pa.string()),
        }
    )


def write_encodings() -> None:
    """The same rows in every codec, page version and encoding, in several groups and pages."""
    small = {"row_group_size": 280, "data_page_size": 512, "write_batch_size": 100}
    for codec in ["none", "snappy", "zstd", "gzip", "lz4"]:
        for version in [1, 2]:
            options = {
                "compression": codec,
                "data_page_version": f"{version}.0",
                **small,
            }
            write(f"{codec}-v{version}", fruit(ROWS), use_dictionary=["colour"], **options)
    delta = {"name": "DELTA_BYTE_ARRAY", "colour": "DELTA_LENGTH_BYTE_ARRAY"}
    plain = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    write("delta", fruit(ROWS), column_encoding=delta, **plain)
    write(
        "groups",
        fruit(40),
        row_group_size=2,
        compression="none",
        write_statistics=False,
    )
    write("checksums", fruit(4), write_page_checksum=True, **plain)
    write("brotli", fruit(4), compression="brotli")
    write("empty", fruit(0))
    pyarrow.feather.write_feather(
        fruit(40), Path(__file__).with_name("arrow.feather"), chunksize=15
    )


def write_types() -> None:
    columns = {
        "text": pa.array(["a", "b", "c"]),
        "binary": pa.array([b"\xff\x00", b"", b"\n"]),
        "fixed": pa.array([b"ab", b"\x00\x00", b"cd"], pa.binary(2)),
        "category": pa.array(["x", "y", "x"]).dictionary_encode(),
        "i8": pa.array([-128, 0, 127], pa.int8()),
        "u32": pa.array([0, 7, 2**32 - 1], pa.uint32()),
        "i64": pa.array([-(2**63), 0, 2**63 - 1], pa.int64()),
        "u64": pa.array([0, 7, 2**64 - 1], pa.uint64()),
        "whole": pa.array([Decimal(-5), Decimal(0), Decimal(10**30)], pa.decimal128(38, 0)),
        "user": pa.array([{"id": 1, "tag": "p"}, {"id": 2, "tag": "q"}, {"id": 3, "tag": None}]),
        "holes": pa.array(["p", None, "q"]),
        "nulls": pa.nulls(3),
        "float": pa.array([0.5, 1.0, 2.0]),
        "bool": pa.array([True, False, True]),
        "list": pa.array([[1], [], [2, 3]]),
        "date": pa.array([date(2020, 1, day) for day in [1, 2, 3]]),
        "time": pa.array([datetime(2020, 1, day) for day in [1, 2, 3]], pa.timestamp("ns")),
        "price": pa.array([Decimal("1.50")] * 3, pa.decimal128(9, 2)),
    }
    write("types", pa.table(columns), row_group_size=2, write_statistics=False)
    required = [pa.field(name, pa.string(), nullable=False) for name in ["n", "value", "key"]]
    write("required", pa.table([["0"], ["red"], ["apple"]], schema=pa.schema(required)))
    write("keys", pa.table({"word": ["fig", "lime"]}))


def write_lists() -> None:
    """It has Arrow's schema too, by which one list is a vector."""
    columns = {
        "id": pa.array([1, 2, 3]),
        "vector": pa.array([[0.5, 1], None, [2, None]], pa.list_(pa.float32(), 2)),
        "nested": pa.array([[["a"], []], [None], [["b", "c"]]]),
        "wait": pa.array([[1], [], None], pa.list_(pa.duration("s"))),
    }
    path = Path(__file__).with_name("lists.parquet")
    pq.write_table(pa.table(columns), path, compression="none", write_statistics=False)


if __name__ == "__main__":
    write_encodings()
    write_types()
    write_lists()
