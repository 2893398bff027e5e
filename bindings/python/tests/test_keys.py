"""A key that is present is found, however the caller holds it, or else the caller is told."""

import hashlib
import os
import pickle
import subprocess
import warnings
from datetime import date, time
from decimal import Decimal
from fractions import Fraction
from ipaddress import ip_address
from pathlib import Path
from uuid import UUID

import numpy
import pandas
import polars
import pyarrow
import pytest

import stillmap

pytestmark = pytest.mark.filterwarnings("error")

COMMAND = os.environ.get("STILLMAP_COMMAND", Path(__file__).parents[3] / "target/debug/stillmap")
IDS = [UUID(int=(n * 0x9E3779B97F4A7C15F39CC0605CEDC835) % 2**128) for n in range(1, 4)]


def from_command(path, lines, *flags):
    subprocess.run([COMMAND, "build", "-", "-o", path, *flags], input=lines.encode(), check=True)
    return stillmap.open(path)


def answers(table, keys):
    """The values that every way of asking agrees on."""
    values = [table.get(key) for key in keys]
    assert [key in table for key in keys] == [value is not None for value in values]
    assert [table.get_all(key) for key in keys] == [[] if it is None else [it] for it in values]
    assert table.get_many(keys) == values
    return values


def as_list(column):
    if isinstance(column, pandas.Series):
        return pyarrow.array(column).to_pylist()
    return (
        pyarrow.chunked_array(column).to_pylist() if hasattr(column, "name") else column.to_pylist()
    )


@pytest.mark.parametrize("shards", [[], ["--shards=2"]])
def test_a_parquet_column_finds_the_table_that_the_command_made_of_it(tmp_path, shards):
    users = pandas.DataFrame({"id": [7, -12, 2**62], "email": ["a@x", "b@x", "c@x"]})
    users.to_parquet(tmp_path / "users.parquet")
    flags = ["users.parquet", "--key", "id", "--value", "email", "-o", "users", *shards]
    subprocess.run([COMMAND, "build", *flags], cwd=tmp_path, check=True)
    table, emails = stillmap.open(tmp_path / "users"), [b"a@x", b"b@x", b"c@x"]
    assert answers(table, [7, "7", b"7", 7.0, numpy.int8(7), 8]) == [b"a@x"] * 5 + [None]
    assert (table.view(7), table.get_many(users["id"].to_numpy())) == (b"a@x", emails)
    for column in [users["id"], polars.Series(users["id"]), pyarrow.array(users["id"])]:
        assert as_list(table.get_many(column)) == emails
    assert as_list(table.get_many(pandas.Series([7, None, -12]))) == [b"a@x", None, b"b@x"]
    # Digits do not lie in the order of their numbers.
    with pytest.raises(stillmap.WrongTypeError, match="7 cannot be compared"):
        table.range(7, 12)


def test_digits_of_any_length_are_found(path):
    table = from_command(path, f"{2**127 - 1}\ta\n{2**200}\tb\n")
    assert answers(table, [2**127 - 1, 2**200, 2**201, 10**5000]) == [b"a", b"b", None, None]


def test_a_block_list_of_digests_does_not_fail_open(path):
    bad, good = hashlib.sha256(b"bad"), hashlib.sha256(b"good")
    table = from_command(path, f"{bad.hexdigest()}\tworm\n", "--key-type=hex")
    keys = [bad.hexdigest(), f" 0x{bad.hexdigest().upper()}\n", good.hexdigest(), "xyz"]
    assert answers(table, [*keys, bad.digest()]) == [b"worm", b"worm", None, None, b"worm"]
    for column in [pyarrow.array(keys), polars.Series(keys), pandas.Series(keys)]:
        assert as_list(table.get_many(column)) == [b"worm", b"worm", None, None]
    assert list(table.prefix(bad.hexdigest()[:4])) == [(bad.digest(), b"worm")]


def test_numbers_are_found_as_in_a_dict(path):
    model = {7: "seven", 0: "zero", 2**60: "large", 2**63 - 1: "largest"}
    stillmap.build(path, model)
    keys = [7.0, 7.5, -0.0, 2.0**60, 2.0**63, 1e300, float("nan"), float("inf"), pandas.NA]
    keys += [numpy.float32(7), numpy.float64(7), Decimal("7.00"), Decimal("7.1"), Fraction(14, 2)]
    keys += [Decimal(2**63 - 1), Decimal("1e999999999"), Decimal("NaN")]
    assert answers(stillmap.open(path), keys) == [model.get(key) for key in keys]


def test_ids_that_pandas_turned_into_floats(path):
    stillmap.build(path, {7: "seven", 2**53: "large"})
    table, ids = stillmap.open(path), pandas.Series([7, None, 8, 7.5])
    expected = ["seven", None, None, None]
    assert ids.dtype == "float64" and table.get_many(ids.to_numpy()) == expected
    for column in [ids, ids.astype("float32"), polars.Series(ids), pyarrow.array(ids.to_numpy())]:
        assert as_list(table.get_many(column)) == expected
    assert as_list(table.get_many(ids.astype("category"))) == expected
    assert table.get_many(pyarrow.array([7.5])).to_pylist() == [None]
    with pytest.warns(UserWarning, match="may have been rounded"):
        table.get_many(pandas.Series([2**53 + 1, None]))
    stillmap.build(path, {"7": "seven"})
    with pytest.warns(UserWarning, match="every key is absent"):
        stillmap.open(path).get_many(ids)


@pytest.mark.parametrize("kind", ["int64", "int16", ">i4", "uint32", "uint64"])
def test_a_numpy_array_of_integers(path, kind):
    model = {n: str(n) for n in range(0, 30000, 3)}
    stillmap.build(path, model)
    table, keys = stillmap.open(path), numpy.arange(30000).astype(kind)
    for part in [keys, keys[::-2], keys[:0], numpy.ma.array(keys[:4], mask=[1, 0, 0, 0])]:
        assert table.get_many(part, "-") == [model.get(key, "-") for key in part.tolist()]
        assert table.contains_many(part) == [key in model for key in part.tolist()]


@pytest.mark.parametrize(
    "keys", [[7.0, 7.5], [True, False], pandas.to_datetime(["2024-02-29", "2024-03-01"])]
)
def test_any_column_finds_the_table_that_was_built_from_it(tmp_path, path, keys):
    frame = pandas.DataFrame({"key": keys, "value": [b"a", b"b"]})
    frame.to_parquet(tmp_path / "a.parquet")
    subprocess.run([COMMAND, "build", tmp_path / "a.parquet", "-o", path], check=True)
    assert as_list(stillmap.open(path).get_many(frame["key"])) == [b"a", b"b"]
    # A build warns that it stores floats as text.
    with warnings.catch_warnings(action="ignore"):
        stillmap.build(path, frame)
    assert as_list(stillmap.open(path).get_many(frame["key"])) == [b"a", b"b"]


@pytest.mark.parametrize(
    "keys",
    [
        [0.1, 1e-7],
        [True, False],
        [Decimal("7.00"), Decimal("0.05")],
        [date(2024, 2, 29), date(1, 1, 1)],
        [time(3, 4), time(3, 4, 5, 120000)],
        pandas.to_datetime([0, 1_000_000_100]),
        pandas.to_datetime([10**9, 1000], utc=True).tz_convert("Asia/Tokyo"),
        numpy.array([0.1, 2.5], "float32"),
    ],
)
def test_one_cell_finds_the_table_that_was_built_from_its_column(tmp_path, path, keys):
    frame = pandas.DataFrame({"key": keys, "value": [b"a", b"b"]})
    frame.to_parquet(tmp_path / "a.parquet")
    for flags in [[], ["--key-type=text"]]:
        subprocess.run([COMMAND, "build", tmp_path / "a.parquet", "-o", path, *flags], check=True)
        table = stillmap.open(path)
        assert answers(table, [*keys, pandas.NaT, float("nan")]) == [b"a", b"b", None, None]
        assert answers(table, frame["key"].to_numpy()) == [b"a", b"b"]
        assert as_list(table.get_many(frame["key"])) == [b"a", b"b"]
        with pytest.raises(stillmap.WrongTypeError, match="cannot be compared"):
            table.floor(keys[0])


@pytest.mark.parametrize("make", [pyarrow.array, polars.Series, pandas.Series, numpy.array, list])
@pytest.mark.parametrize(
    ("stored", "asked", "words"),
    [(7, "7", "are text but the table's are i64"), ("7", 7, "are i64 but the table's are text")],
)
def test_keys_that_can_never_match_give_a_warning(path, make, stored, asked, words):
    stillmap.build(path, {stored: "seven"})
    table = stillmap.open(path)
    with pytest.warns(UserWarning, match=words) as caught:
        table.get_many(make([asked] * 5000))
    assert [warning.filename for warning in caught] == [__file__]
    assert len(table.get_many(make([stored * 2]))) == 1
    assert table.get_many([asked, None, stored]) == [None, None, "seven"]


def test_uuids(path):
    stillmap.build(path, {IDS[0]: IDS[1], IDS[1]: IDS[2]})
    table = stillmap.open(path)
    assert (table.info().key_type, table.info().value_type) == ("uuid", "uuid")
    assert list(table.items()) == sorted([(IDS[0], IDS[1]), (IDS[1], IDS[2])])
    keys = [IDS[0], str(IDS[0]), IDS[0].hex.upper(), IDS[0].bytes, IDS[2], "no UUID", b"short"]
    assert answers(table, keys) == [IDS[1]] * 4 + [None] * 3
    for column in [
        pyarrow.array([key.bytes for key in IDS], pyarrow.uuid()),
        pyarrow.array(map(str, IDS)),
        pandas.Series(IDS),
        polars.Series(IDS, dtype=polars.Object),
    ]:
        assert as_list(table.get_many(column)) == [str(IDS[1]), str(IDS[2]), None]
    written = path.read_bytes()
    lines = f"{IDS[0]}\t{IDS[1]}\n{IDS[1]}\t{IDS[2]}\n"
    from_command(path, lines, "--key-type=uuid", "--value-type=uuid")
    assert path.read_bytes() == written
    assert from_command(path, lines)[IDS[0]] == str(IDS[1]).encode()


def test_addresses(path):
    texts = ["::1", "9.0.0.0", "10.0.0.9", "10.0.0.10", "2001:db8::"]
    addresses = list(map(ip_address, texts))
    stillmap.build(path, {address: address for address in reversed(addresses)})
    written = path.read_bytes()
    stillmap.build(path, {text: text for text in texts}, key_type="ip", value_type="ip")
    assert path.read_bytes() == written
    table = stillmap.open(path, key_type="ip")
    assert list(table) == list(table.values()) == addresses
    keys = [addresses[2], "10.0.0.9", "::ffff:10.0.0.9", addresses[2].packed, "10.0.0.8", "host"]
    assert answers(table, keys) == [addresses[2]] * 4 + [None] * 2
    assert [key for key, _ in table.range("10.0.0.0", ip_address("11.0.0.0"))] == addresses[2:4]
    for column in [pandas.Series(addresses), polars.Series(texts)]:
        assert as_list(table.get_many(column)) == texts


def test_open_refuses_other_types_than_are_expected(path):
    stillmap.build(path, {7: "seven"})
    assert stillmap.open(path, key_type="i64", value_type="text") == {7: "seven"}
    with pytest.raises(stillmap.WrongTypeError, match="value type is text, but bytes is expected"):
        stillmap.open(path, value_type="bytes")
    with pytest.raises(ValueError, match="no type is named"):
        stillmap.open(path, key_type="int")
    from_command(path, "7\tseven\n")
    assert stillmap.open(path, key_type="bytes")[7] == b"seven"
    with pytest.raises(stillmap.WrongTypeError, match="key type is not recorded, but i64"):
        stillmap.open(path, key_type="i64")


def test_refresh_stays_where_it_is_if_the_types_change(tmp_path, access):
    folder = tmp_path / "users"
    first = stillmap.build(folder, {7: "old"}, shards=2)
    users = stillmap.open(folder, access=access, key_type="i64")
    copy, trusting = pickle.loads(pickle.dumps(users)), stillmap.open(folder)
    flags = ["-o", folder, "--shards=2", "--key-type=text"]
    subprocess.run([COMMAND, "build", "-", *flags], input=b"7\tnew\n", check=True)
    for reader in [users, copy]:
        with pytest.raises(stillmap.WrongTypeError, match="key type is text, but i64 is expected"):
            reader.refresh()
        assert (reader.version, reader[7]) == (first, "old")
    with pytest.raises(stillmap.WrongTypeError, match=stillmap.versions(folder)[-1]):
        stillmap.open(folder, key_type="i64")
    with pytest.warns(UserWarning, match="other types .key type text"):
        assert trusting.refresh()
    stillmap.rollback(folder)
    assert users.refresh() and users[7] == "old"
