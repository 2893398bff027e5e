"""Types, options and errors of builds and merges."""

import os
import random

import numpy
import pytest

import stillmap


@pytest.mark.parametrize(
    ("entries", "types"),
    [
        ({"a": b"\xff"}, ("text", "bytes")),
        ({b"\xff": -1}, ("bytes", "i64")),
        ({7: "é"}, ("i64", "text")),
        ({1: 2, 2**63: 3, 4: 2**64 - 1}, ("u64", "u64")),
        ({}, (None, None)),
    ],
)
def test_types_are_recorded(path, entries, types):
    stillmap.build(path, entries)
    table = stillmap.open(path)
    assert (table.info().key_type, table.info().value_type) == types
    assert table == entries


def test_any_pairs_and_their_lookalikes_give_the_same_file(path):
    class Keyed:
        def keys(self):
            return [1]

        def __getitem__(self, key):
            return b"a"

    stillmap.build(path, {1: b"a"})
    expected = path.read_bytes()
    for entries in [
        Keyed(),
        [[numpy.int32(1), bytearray(b"a")]],
        iter([iter([1, memoryview(b"ab")[::2]])]),
        stillmap.open(path),
    ]:
        stillmap.build(os.fsencode(path), entries)
        assert path.read_bytes() == expected


@pytest.mark.parametrize(
    ("entries", "error", "message"),
    [
        ([("a", 1), (b"b", 2)], TypeError, "entry 1: the key b'b' is bytes, but .* are text"),
        ([("a", 1), ("b", "c")], TypeError, "entry 1: the value 'c' of key 'b' is str, but"),
        ([("a", None)], TypeError, "entry 0: the value of key 'a' is NoneType"),
        ([("a", 1), ("b", True)], TypeError, "the value of key 'b' is bool"),
        ([(1.5, 1)], TypeError, "entry 0: the key 1.5 is float"),
        (["ab"], TypeError, "entry 0 is not a pair"),
        ([(1, 2), (1, 2, 3)], TypeError, r"entry 1 is not a pair .* \(1, 2, 3\)"),
        ([3], TypeError, "entry 0 is not a pair"),
        ([("\ud800", 1)], ValueError, "entry 0: .* lone surrogate"),
        ([(2**64, 1)], ValueError, "entry 0: the key 18446744073709551616 is outside"),
        ([(1, -(10**5000))], ValueError, "over 127 bits of key 1 is outside the range of i64"),
        ([(-1, 1), (2**63, 1)], ValueError, "the key -1 is outside the range of u64"),
        (iter([(1, 1), (2**63, 1)]), ValueError, "entry 1: .* pass key_type='u64'"),
        ([("k" * (2**20 + 1), 1)], ValueError, "entry 0: .* has 1048577 bytes, past the limit"),
        ([(5, 1), (6, 1), (5, 2)], ValueError, "key 5 is repeated, in entries 0 and 2"),
    ],
)
def test_a_bad_entry_is_named_and_the_old_file_stays(path, entries, error, message):
    stillmap.build(path, {"old": 1})
    with pytest.raises(error, match=message) as raised:
        stillmap.build(path, entries)
    assert isinstance(raised.value, ValueError)
    assert stillmap.open(path) == {"old": 1}
    assert os.listdir(path.parent) == [path.name]


def test_options_reach_the_file(path):
    stillmap.build(
        path,
        [(b"\xca\xfe", 1), (b"\xca\xfe", 2)],
        layout="hashed",
        values="shared",
        duplicates="all",
        key_type="hex",
        value_type="u64",
        scheme="chd",
        fingerprint_bits=16,
        value_alignment=8,
        value_type_name="count",
        metadata={"text": "é", "bytes": b"\xff"},
        memory="16 MiB",
        threads=1,
        zstd_level=None,
    )
    table = stillmap.open(path)
    info = table.info()
    assert (info.layout, info.values, info.scheme) == ("hashed", "shared", "chd")
    assert (info.key_type, info.value_type, info.value_type_name) == ("hex", "u64", "count")
    assert (info.fingerprint_bits, info.value_alignment, info.has_lists) == (16, 8, True)
    assert (info.entries, info.deleted, info.bytes) == (1, 0, path.stat().st_size)
    assert info.sections["footer"].stop == info.bytes
    assert table.metadata() == {"text": "é".encode(), "bytes": b"\xff"}
    assert table.get_all(b"\xca\xfe") == [1, 2]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"layuot": "hashed"}, TypeError, "no option is named 'layuot'; .* layout"),
        ({"layout": "heap"}, ValueError, "option layout: .* hashed"),
        ({"layout": 3}, TypeError, "option layout"),
        ({"duplicates": "keep"}, ValueError, "option duplicates"),
        ({"threads": -1}, ValueError, "option threads: -1 is out of range"),
        ({"memory": "lots"}, ValueError, "option memory"),
        ({"memory": "15M"}, ValueError, "not 15728640 bytes"),
        ({"values": "zstd", "zstd_level": 99}, ValueError, "99"),
        ({"metadata": {"count": 3}}, TypeError, "option metadata: 'count'"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"key": "id"}, ValueError, "Arrow"),
        ({"key_type": "i64"}, TypeError, "the key 'a' is str, but the table's keys are i64"),
        ({"layout": "fixed"}, ValueError, "key 'b' has a value of 2 bytes"),
    ],
)
def test_a_bad_option_is_named(path, options, error, message):
    with pytest.raises(error, match=message):
        stillmap.build(path, {"a": "1", "b": "22"}, **options)
    assert not os.listdir(path.parent)


def test_a_bad_path_fails_before_an_entry_is_read(path):
    entries = iter([("a", 1)])
    with pytest.raises(FileNotFoundError) as raised:
        stillmap.build(path / "inner", entries)
    assert raised.value.filename == str(path / "inner")
    with pytest.raises(OSError, match=str(path.parent)):
        stillmap.build(path.parent, entries)
    assert next(entries) == ("a", 1)


def test_spilling_changes_no_byte(path):
    entries = {number: random.Random(number).randbytes(100_000) for number in range(300)}
    stillmap.build(path, entries)
    expected = path.read_bytes()
    stillmap.build(path, reversed(entries.items()), memory=16 << 20)
    assert path.read_bytes() == expected


def test_a_swallowed_spill_error_still_fails_the_build(path):
    folder = path.parent / "spill"
    folder.mkdir()
    builder = stillmap.Builder(path, memory="16M", spill_dir=folder)
    folder.rmdir()
    with pytest.raises(ValueError, match="has failed"), builder, pytest.raises(FileNotFoundError):
        builder.insert_all((number, bytes(100_000)) for number in range(300))
    assert not path.exists()


def test_a_builder_takes_entries_one_by_one(path):
    with stillmap.Builder(path) as builder:
        builder.delete("fig")
        with pytest.raises(TypeError, match="entry 1"):
            builder.insert(1, b"a refused entry settles no type")
        builder.insert("apple", "red")
        builder.insert_all({"pear": "green"})
        assert not path.exists()
    table = stillmap.open(path)
    assert (table, table.info().deleted) == ({"apple": "red", "pear": "green"}, 1)
    for call in [builder.finish, lambda: builder.insert("a", "b"), lambda: builder.insert_all([])]:
        with pytest.raises(ValueError, match="has finished"):
            call()


def test_deletions_wait_for_the_type_of_the_values(path):
    with stillmap.Builder(path) as builder:
        for number in range(20):
            builder.delete(f"{number:100000}")
        builder.insert("apple", "red")
    assert stillmap.open(path) == {"apple": "red"}


def test_a_builder_that_does_not_finish_leaves_nothing(path):
    with stillmap.Builder(path) as builder:
        builder.insert("a", 1)
        builder.abort()
    with pytest.raises(ZeroDivisionError):
        stillmap.build(path, ((number, 6 // number) for number in [2, 1, 0]))
    stillmap.Builder(path).insert("a", 1)
    assert not os.listdir(path.parent)


@pytest.mark.parametrize("layout", ["compact", "hashed", "paged"])
@pytest.mark.parametrize("drop_deleted", [False, True])
def test_a_merge_in_place_changes_only_entries(path, access, layout, drop_deleted):
    new, gone, empty = (path.with_name(name) for name in ["new", "gone", "empty"])
    old = {"apple": "green", "pear": "green", "fig": "purple"}
    stillmap.build(path, old, layout=layout, values="zstd", metadata=dict.fromkeys("abc", "old"))
    stillmap.build(new, {"apple": "red"}, metadata=dict.fromkeys("ab", "new"))
    stillmap.build(empty, {})
    with stillmap.Builder(gone) as builder:
        builder.delete("pear")
    tables = [empty, gone, stillmap.open(new, access=access), path]
    stillmap.merge(path, tables, drop_deleted=drop_deleted, metadata={"a": "given"})
    table = stillmap.open(path)
    assert (table, tables[2]) == ({"apple": "red", "fig": "purple"}, {"apple": "red"})
    assert (table.info().layout, table.info().values) == (layout, "zstd")
    assert table.info().deleted == (not drop_deleted)
    assert table.metadata() == {"a": b"given", "b": b"new", "c": b"old"}


def test_a_merge_refuses_what_makes_no_sense(path):
    other = path.with_name("other")
    stillmap.build(path, {"a": 1})
    stillmap.build(other, {"a": "b"})
    with pytest.raises(ValueError, match=r"type text .* type i64"):
        stillmap.merge(path, [other, path])
    with pytest.raises(ValueError, match="no tables"):
        stillmap.merge(path, [])
    with pytest.raises(TypeError, match="list of tables"):
        stillmap.merge(path, other)
    with pytest.raises(TypeError, match="duplicates"):
        stillmap.merge(path, [path], duplicates="last")
    assert stillmap.open(path) == {"a": 1}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({1: 1, 2**63: 2**63}, {}),
        ({1: 1, 2**63: 2**63}, {2: 2}),
        ({1: 1, 2: 2}, {2**63: 3}),
        ({1: 1, -2: 2}, {3: 2**63}),
    ],
)
def test_a_merge_takes_whichever_integer_types_were_inferred(path, old, new):
    gone, changes = path.with_name("gone"), path.with_name("changes")
    stillmap.build(path, old)
    stillmap.build(changes, new)
    with stillmap.Builder(gone) as builder:
        builder.delete(1)
    stillmap.merge(path, [gone, changes, path])
    assert stillmap.open(path) == {key: value for key, value in (old | new).items() if key != 1}


def test_a_merge_names_the_integer_that_fits_neither_type(path):
    other = path.with_name("other")
    stillmap.build(path, {2**63: "a"})
    stillmap.build(other, {-1: "b"})
    with pytest.raises(ValueError, match=r"other are of type i64, and -1 is out of the range"):
        stillmap.merge(path, [other, path])
    assert stillmap.open(path) == {2**63: "a"}
