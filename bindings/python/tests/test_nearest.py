"""`floor`, `ceiling`, `longest_prefix` and `contains_many`, against models and at their jobs."""

import ipaddress
import math
import random
from decimal import Decimal

import numpy
import pandas
import polars
import pyarrow
import pytest

import stillmap

MODELS = {
    "floor": lambda keys, key: max((it for it in keys if it <= key), default=None),
    "ceiling": lambda keys, key: min((it for it in keys if it >= key), default=None),
    "longest_prefix": lambda keys, key: max(
        (it for it in keys if key.startswith(it)), default=None
    ),
}


def opened(path, entries, access=None, **options):
    stillmap.build(path, entries, **options)
    return stillmap.open(path, access=access)


def as_pairs(structs):
    return [row and (row["key"], row["value"]) for row in structs.to_pylist()]


def check(reader, model, name, keys):
    found = [MODELS[name](model, key) for key in keys]
    expected = [None if key is None else (key, model[key]) for key in found]
    assert None in expected and any(expected)
    assert list(map(getattr(reader, name), keys)) == expected
    many = getattr(reader, f"{name}_many")
    assert many([*keys, None]) == [*expected, None]
    assert as_pairs(many(pyarrow.chunked_array([keys[:5], [*keys[5:], None]]))) == [*expected, None]


@pytest.mark.parametrize("shards", [None, 3])
@pytest.mark.parametrize(
    "options", [{}, {"layout": "compact", "values": "zstd"}, {"layout": "hashed"}], ids=str
)
def test_text_keys_against_a_model(path, access, shards, options):
    rng = random.Random(1)

    def word():
        return "".join(rng.choices(["b", "é", "c" * 40], k=rng.randrange(2, 6)))

    model = {word(): f"value {number}" for number in range(40)}
    keys = ["", "a", "ü", *(word() for _ in range(80))]
    reader = opened(path, model, access, shards=shards, **options)
    check(reader, model, "longest_prefix", keys)
    present = [key in model for key in keys]
    assert reader.contains_many(iter([*keys, None, 1.5])) == [*present, False, False]
    assert reader.contains_many(pyarrow.array([*keys, None])) == pyarrow.array([*present, False])
    for name in ["floor", "ceiling"]:
        if options.get("layout") == "hashed":
            with pytest.raises(ValueError, match="order"):
                getattr(reader, name)("b")
        else:
            check(reader, model, name, keys)


@pytest.mark.parametrize("name", ["floor", "ceiling"])
def test_numbers_of_any_kind_have_their_neighbours_among_integers(path, name):
    model = {number: -number for number in range(-30, 31, 3)}
    table = opened(path, model)
    check(table, model, name, list(range(-33, 34)))
    check(table, model, name, [-math.inf, -3.5, -2.5, -0.0, 2.5, 3.0, 3.5, 1e30, math.inf])
    ask = getattr(table, name)
    assert [ask(-(2**200)), ask(2**200)] == [ask(-99), ask(99)]
    assert ask(Decimal(3)) == ask(numpy.int8(3)) == (3, -3) and ask(math.nan) is None
    unsigned = opened(path, {0: 0, 2**64 - 1: 1})
    assert (unsigned.floor(-1), unsigned.ceiling(-1), unsigned.ceiling(2**64)) == (
        None,
        (0, 0),
        None,
    )


def test_deleted_keys_are_passed_over(path):
    with stillmap.Builder(path) as builder:
        builder.insert_all({"/": "home", "/z": "last"})
        builder.delete("/a")
    table = stillmap.open(path)
    assert table.floor("/a") == table.longest_prefix("/a/b") == ("/", "home")
    assert table.ceiling("/a") == ("/z", "last")
    assert table.contains_many(["/a", "/"]) == [False, True]


def test_ip_ranges_of_both_families(path):
    networks = {"10.0.0.0/8": "office", "192.0.2.0/24": "lab", "2001:db8::/32": "cloud"}
    starts = {}
    for network, owner in networks.items():
        network = ipaddress.ip_network(network)
        starts |= {network[0]: owner, network[-1] + 1: ""}
    table = opened(path, starts)
    assert table.floor("10.9.8.7") == (ipaddress.ip_address("10.0.0.0"), "office")

    log = ["9.255.255.255", "10.255.255.255", "11.0.0.0", "::ffff:192.0.2.1", "2001:db8::1", None]
    owners = [None, "office", "", "lab", "cloud", None]
    found = table.floor_many(polars.Series(log))
    assert found.struct.field("value").to_list() == owners and found[1]["key"] == "10.0.0.0"
    addresses = [it and ipaddress.ip_address(it) for it in log]
    for column in [log, addresses]:
        frame = pandas.DataFrame({"ip": column}, index=range(10, 16))
        frame["owner"] = table.floor_many(frame["ip"]).struct.field("value")
        assert pyarrow.array(frame["owner"]).to_pylist() == owners
        assert frame[table.contains_many(frame["ip"])].index.tolist() == [12]
    assert table.contains_many(polars.Series(log)).to_list() == [it == "11.0.0.0" for it in log]


def test_a_key_that_cannot_be_compared_is_an_error(path):
    addresses = opened(path, {"10.0.0.0": "office"}, key_type="ip")
    text = opened(path, {"10": "ten", "9": "nine"})
    numbers = opened(path, {1: 1})
    for table, key in [
        (addresses, "10.0.0.1:80"),
        (addresses, 7),
        (text, 11),
        (text, ipaddress.ip_address("10.0.0.1")),
        (numbers, "1"),
        (numbers, Decimal("1.5")),
    ]:
        for ask in [table.floor, table.ceiling, lambda key, table=table: table.floor_many([key])]:
            with pytest.raises(stillmap.WrongTypeError, match="cannot be compared"):
                ask(key)
    with pytest.raises(stillmap.WrongTypeError, match="'-' cannot be compared"):
        addresses.floor_many(pyarrow.array(["10.0.0.1", "-"]))
    with pytest.raises(stillmap.WrongTypeError, match="cannot be compared"):
        text.floor_many(pyarrow.array([Decimal("9.5")]))
    for table in [addresses, numbers]:
        with pytest.raises(stillmap.WrongTypeError, match="floor"):
            table.longest_prefix("1")
    for many in [text.floor_many, text.longest_prefix_many, text.contains_many]:
        with pytest.raises(stillmap.WrongTypeError, match="not one key"):
            many("10")
    with pytest.warns(UserWarning, match="every key is absent"):
        assert numbers.contains_many(pyarrow.array(["1"])).to_pylist() == [False]


def test_many_keys_no_keys_and_no_entries(path):
    table = opened(path, {number: number for number in range(0, 9000, 2)})
    keys = numpy.arange(9000)
    assert table.floor_many(keys) == [(key - key % 2,) * 2 for key in range(9000)]
    assert table.contains_many(keys) == [True, False] * 4500
    assert table.floor_many([]) == table.contains_many([]) == []
    assert len(table.floor_many(pyarrow.array([], pyarrow.int64()))) == 0
    empty = opened(path.with_name("empty.smap"), {})
    assert [empty.floor(1), empty.ceiling("a"), empty.longest_prefix("a")] == [None] * 3


def test_damage_is_an_error(path):
    stillmap.build(path, {"a": "x" * 9000 + "needle" + "x" * 9000})
    path.write_bytes(path.read_bytes().replace(b"needle", b"noodle"))
    table = stillmap.open(path)
    for ask in [table.floor, table.longest_prefix, lambda key: table.ceiling_many([key])]:
        with pytest.raises(stillmap.DamagedError):
            ask("a")
