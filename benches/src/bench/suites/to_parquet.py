"""Writes TSV of two columns as Parquet, with pyarrow's default settings.

usage: python to_parquet.py TSV PARQUET
"""

import sys

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

table = pyarrow.csv.read_csv(
    sys.argv[1],
    read_options=pyarrow.csv.ReadOptions(column_names=["key", "value"]),
    parse_options=pyarrow.csv.ParseOptions(delimiter="\t", quote_char=False),
    convert_options=pyarrow.csv.ConvertOptions(
        column_types={"key": pa.binary(), "value": pa.binary()}
    ),
)
pyarrow.parquet.write_table(table, sys.argv[2])
