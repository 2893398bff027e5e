"""The golden files of rows read back whole."""

import json
import random
from contextlib import suppress

import pytest
from listing import GOLDEN, rows
from test_damage import forged

from stillmap_reader import FormatError, Table

COLUMNS = rows("rows.txt")
TABLES = sorted({column.table for column in COLUMNS})


def entries(table):
    """The fields of each entry, as the listing writes them."""
    schema = table.schema()
    fields = [schema.read_key(key) | schema.read_row(row) for key, row in table] if schema else []
    return json.dumps(fields, default=lambda it: it.hex() if isinstance(it, bytes) else str(it))


@pytest.mark.parametrize("name", TABLES)
def test_every_field(name):
    table = Table((GOLDEN / f"rows/{name}.smap").read_bytes())
    columns, schema = [column for column in COLUMNS if column.table == name], table.schema()
    part = "bare" if schema.is_bare else "value"
    found = [("key", *it) for it in schema.keys.items()]
    found += [(part, *it) for it in schema.values.items()]
    assert found == [(column.part, column.name, column.type) for column in columns]
    fields = zip(*(json.loads(column.fields) for column in columns), strict=True)
    names = [column.name for column in columns]
    assert entries(table) == json.dumps([dict(zip(names, it, strict=True)) for it in fields])


def test_forged_rows_raise_only_format_errors():
    data, rng, read = (GOLDEN / "rows/every-type.smap").read_bytes(), random.Random(1), 0
    for _ in range(500):
        with suppress(FormatError):
            entries(Table(forged(data, rng.randrange(64, len(data) - 24), rng.randbytes(1))))
            read += 1
    assert 0 < read < 500
