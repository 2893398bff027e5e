"""The perfect hash function on its own."""

import datetime
import pickle
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from stillmap import DamagedError, Function, WrongTypeError

GOLDEN = Path(__file__).parents[3] / "format-spec/golden/functions"
INTEGERS = [0, 1, -1, 300, -(2**63), 2**63 - 1]
WORDS = ["", "ant", "bee", "größe", "x" * 300]


def is_numbering(indices):
    return sorted(indices) == list(range(len(indices)))


@pytest.mark.parametrize("scheme", [None, "phast", "small-phast", "chd", "fks"])
@pytest.mark.parametrize(
    "keys", [INTEGERS, WORDS, [b"\0", b"\xff"], [2**64 - 1, 7], [uuid.UUID(int=5)], []]
)
def test_keys_are_numbered(keys, scheme):
    function = Function.build(iter(keys), scheme=scheme)
    assert function.scheme == (scheme or "pilot").removeprefix("small-")
    assert len(function) == function.range == len(keys)
    assert is_numbering([function.index(key) for key in keys])
    assert function.index(keys) == [function.index(key) for key in keys]


def test_phast_takes_under_two_bits_a_key():
    keys = np.random.default_rng(1).integers(2**63, size=300_000)
    function = Function.build(keys, scheme="phast", threads=2)
    assert function.bits_per_key == 8 * len(bytes(function)) / len(keys) < 2
    before, indices = keys.copy(), function.index(keys)
    assert indices.dtype == np.int64
    assert np.array_equal(np.sort(indices), np.arange(len(keys)))
    assert np.array_equal(keys, before)
    assert np.array_equal(function.index(pa.array(keys)), indices)
    assert function.index(keys[77]) == indices[77]


def test_the_bytes_are_those_that_rust_writes():
    words = [f"{'key/' * (i % 7)}{i}" if i else "" for i in range(20_000)]
    assert bytes(Function.build(words, scheme="phast")) == (GOLDEN / "phast.smf").read_bytes()
    assert is_numbering(Function.open(GOLDEN / "phast.smf").index(pa.array(words)).to_pylist())
    assert is_numbering(Function.open(GOLDEN / "phast-small.smf").index(range(0, 2_000_000, 100)))


COLUMNS = {
    "tuple": (tuple, list),
    "numpy": (np.array, np.ndarray),
    "numpy backwards": (lambda keys: np.array(keys[::-1])[::-1], np.ndarray),
    "numpy objects": (lambda keys: np.array(keys, object), np.ndarray),
    "pyarrow": (pa.array, pa.Array),
    "chunks": (lambda keys: pa.chunked_array([keys[:2], keys[2:]]), pa.Array),
    "dictionary": (lambda keys: pa.array(keys).dictionary_encode(), pa.Array),
    "polars": (pl.Series, pl.Series),
    "polars objects": (lambda keys: pl.Series(keys, dtype=pl.Object), pl.Series),
    "pandas": (pd.Series, pd.Series),
    "pandas objects": (lambda keys: pd.Series(keys, dtype=object), pd.Series),
    "pandas categories": (lambda keys: pd.Series(keys, dtype="category"), pd.Series),
}


@pytest.mark.parametrize("keys", [INTEGERS, WORDS])
@pytest.mark.parametrize("column", COLUMNS)
def test_every_kind_of_column_builds_and_asks_the_same(column, keys):
    make, gives = COLUMNS[column]
    function = Function.build(keys)
    assert bytes(Function.build(make(keys))) == bytes(function)
    indices = function.index(make(keys))
    assert isinstance(indices, gives)
    assert np.asarray(indices).tolist() == function.index(keys)


@pytest.mark.parametrize("dtype", ["int8", "uint16", ">i4", "uint64", ">u8"])
def test_an_integer_is_the_same_key_in_any_width(dtype):
    keys = [3, 100, 127] + ([-5] if np.dtype(dtype).kind == "i" else [])
    function = Function.build(np.array(keys, dtype))
    assert bytes(function) == bytes(Function.build(keys))
    assert function.index(np.array(keys, dtype)).tolist() == function.index(keys)
    assert function.index(np.array([], dtype)).tolist() == []


@pytest.mark.parametrize("keys", [INTEGERS, WORDS])
def test_a_null_has_a_null_index_and_cannot_be_built(keys):
    function, holed = Function.build(keys), [keys[1], None, keys[2], None]
    expected = [function.index(keys[1]), None, function.index(keys[2]), None]
    assert function.index(holed) == function.index(pa.array(holed)).to_pylist() == expected
    for column in [holed, pl.Series(holed)]:
        with pytest.raises(ValueError, match="row 1 is null"):
            Function.build(column)


def test_a_series_keeps_its_labels():
    keys = pd.Series(WORDS, index=list("edcba"))
    assert list(Function.build(keys).index(keys).index) == list("edcba")


def test_it_is_saved_opened_and_pickled(tmp_path):
    function, path = Function.build(WORDS, scheme="phast"), tmp_path / "words.smf"
    function.save(path)
    opened = Function.open(path)
    Function.build([1]).save(path)
    assert [it.name for it in tmp_path.iterdir()] == ["words.smf"]
    for copy in [opened, pickle.loads(pickle.dumps(opened)), Function(bytearray(bytes(function)))]:
        assert copy.index(WORDS) == function.index(WORDS)
        assert repr(copy) == "<stillmap.Function, phast, 5 keys>"


def test_bad_files_are_named(tmp_path):
    function, path = Function.build(WORDS), tmp_path / "bad.smf"
    with pytest.raises(FileNotFoundError):
        Function.open(path)
    with pytest.raises(FileNotFoundError):
        function.save(tmp_path / "no" / "folder.smf")
    for data, error in [
        (b"", ValueError),
        (b"text", ValueError),
        (bytes(function)[:-1], DamagedError),
    ]:
        path.write_bytes(data)
        with pytest.raises(error, match=r"bad\.smf"):
            Function.open(path)
    with pytest.raises(WrongTypeError, match=r"Function\.open"):
        Function(path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ([5, -7, 6, -7], "key -7 is repeated, in rows 1 and 3"),
        (np.array([-7, -7]), "key -7 is repeated"),
        (pa.array([2**64 - 1] * 2, pa.uint64()), f"key {2**64 - 1} is repeated"),
        (["ant", b"ant"], 'key "ant" is repeated, in rows 0 and 1'),
        ([2**64], "64 bits"),
        ([-(2**63) - 1], "64 bits"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(ValueError, match=message):
        Function.build(keys)


@pytest.mark.parametrize(
    "keys",
    [
        [1, "1"],
        [1.0],
        [True],
        [[1]],
        1.0,
        None,
        np.array([1.0]),
        np.array([[1, 2]]),
        np.array(["2020-01-01"], "datetime64[ns]"),
        pd.Series([1, None]),
        pa.array([datetime.date(2020, 1, 1)]),
        pl.DataFrame({"key": [1]}),
    ],
)
def test_what_could_only_give_wrong_indices_is_refused(keys):
    for call in [Function.build, Function.build([1]).index]:
        with pytest.raises(WrongTypeError):
            call(keys)


def test_bad_options_are_named():
    with pytest.raises(ValueError, match=r"cuckoo.*phast"):
        Function.build([1], scheme="cuckoo")
    with pytest.raises(ValueError, match="threads"):
        Function.build([1], threads=-1)
    with pytest.raises(WrongTypeError, match="not one key"):
        Function.build("ant")
