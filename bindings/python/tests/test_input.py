"""The command and Python build the same bytes from what pandas, Polars, DuckDB and Spark write."""

import datetime
import os
import subprocess
import uuid
import warnings
from decimal import Decimal
from pathlib import Path

import duckdb
import numpy
import pandas
import polars
import pyarrow
import pyarrow.feather
import pyarrow.parquet
import pytest

import stillmap

COMMAND = os.environ.get("STILLMAP_COMMAND", Path(__file__).parents[3] / "target/debug/stillmap")

NAMES = {"a1": "Ada", "b2": "C:\\dir, x", "c3": 'say "hi"', "d4": "é"}
DATA = {"sku": list(NAMES), "name": list(NAMES.values())}
PANDAS, POLARS = pandas.DataFrame(DATA), polars.DataFrame(DATA)
HOLES = {"sku": ["a", "b", "c"], "name": ["x", None, ""]}
NUMBERED = pandas.DataFrame({"name": ["x", "y"]}, pandas.RangeIndex(1, 3, name="id"))
UUID = uuid.UUID(int=0x123456789ABCDEF0123456789ABCDEF0)


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(file, **options):
    flags = []
    for name, option in options.items():
        flag = "--no-header" if option is False else "--" + name.replace("_", "-")
        flags += [flag] if isinstance(option, bool) else [flag, option]
    arguments = [COMMAND, "build", file, "-o", "command.smap", "--quiet", *flags]
    return subprocess.run(arguments, capture_output=True, text=True, check=False)


def agree(file, expected, *objects, warning="", **options):
    """The command makes `expected` of the file, and Python the same bytes of it and each object."""
    options = {"key_type": "text", "value_type": "text"} | options
    options = {name: option for name, option in options.items() if option} | (
        {"header": False} if options.get("header") is False else {}
    )
    outcome = run(file, **options)
    assert outcome.returncode == 0, outcome.stderr
    assert warning in outcome.stderr and bool(warning) == bool(outcome.stderr), outcome.stderr
    assert dict(stillmap.open("command.smap")) == expected
    for source in [file, *objects]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            stillmap.build("python.smap", source, **options)
        assert Path("python.smap").read_bytes() == Path("command.smap").read_bytes()
        said = " ".join(str(it.message) for it in caught)
        assert warning in said and bool(warning) == bool(said), said
        assert all(it.filename == __file__ for it in caught)


def copy(data, file, how=""):
    duckdb.from_arrow(pyarrow.table(data)).query("t", f"copy t to '{file}' {how}")


WRITERS = {
    "pandas.csv": lambda file: PANDAS.to_csv(file, index=False),
    "pandas.csv.gz": lambda file: PANDAS.set_index("sku").to_csv(file),
    "pandas.parquet": PANDAS.to_parquet,
    "brotli.parquet": lambda file: PANDAS.to_parquet(file, compression="brotli"),
    "indexed.parquet": PANDAS.set_index("sku").to_parquet,
    "shuffled.parquet": PANDAS.iloc[[2, 0, 1, 3]].to_parquet,
    "pandas.feather": PANDAS.astype("category").to_feather,
    "indexed.feather": lambda file: pyarrow.feather.write_feather(PANDAS.set_index("sku"), file),
    "polars.csv": POLARS.write_csv,
    "polars.parquet": POLARS.write_parquet,
    "polars.arrow": lambda file: POLARS.cast(polars.Categorical).write_ipc(
        file, compression="zstd"
    ),
    "polars.arrows": POLARS.write_ipc_stream,
    "duckdb.csv": lambda file: copy(DATA, file),
    "duckdb.parquet": lambda file: copy(DATA, file),
}


@pytest.mark.parametrize("file", WRITERS)
def test_two_columns_need_no_options(file):
    WRITERS[file](file)
    agree(file, NAMES)


def test_every_kind_of_object_gives_the_bytes_of_the_file():
    PANDAS.to_json("a.jsonl", orient="records", lines=True)
    records, mixed = PANDAS.to_dict("records"), PANDAS.assign(extra=[1, "a", 2.5, None])
    frames = [PANDAS, POLARS, POLARS.lazy(), duckdb.from_df(PANDAS), mixed, records, iter(records)]
    agree("a.jsonl", NAMES, *frames, key="sku", value="name")
    PANDAS.to_parquet("a.parquet")
    indexed = PANDAS.set_index("sku")
    series = [indexed["name"], pandas.Series(NAMES), indexed["name"].rename("key")]
    series.append(indexed["name"].rename_axis("value"))
    renamed = [{"n": 0, "value": value, "key": key} for key, value in NAMES.items()]
    others = [
        PANDAS.iloc[[2, 0, 1, 3]],
        pyarrow.table(indexed),
        records,
        renamed,
        [Path("a.parquet")],
    ]
    agree("a.parquet", NAMES, NAMES, indexed, *series, *others)


def test_with_no_types_a_file_gives_bytes():
    Path("users.csv").write_text("email,id\na@example.org,7\n")
    options = {"key": "id", "value": "email", "key_type": None, "value_type": None}
    agree("users.csv", {b"7": b"a@example.org"}, **options)


def test_an_index_that_is_a_range():
    NUMBERED.to_parquet("a.parquet")
    agree("a.parquet", {1: "x", 2: "y"}, NUMBERED, key_type="i64")
    stillmap.build("t.smap", pandas.Series(["x", "y"]))
    assert stillmap.open("t.smap") == {0: "x", 1: "y"}
    wide = NUMBERED.assign(colour=["red", "blue"])
    wide.to_parquet("a.parquet")
    agree("a.parquet", {"x": "red", "y": "blue"}, wide, warning='not from the index "id"')
    agree("a.parquet", {"1": "red", "2": "blue"}, wide, key="id", value="colour")


def test_keys_alone():
    Path("a.lines").write_text("3\n1\n2\n")
    keys = [{1, 2, 3}, numpy.array([3, 1, 2]), numpy.array([3, 1, 2], ">i2")]
    agree("a.lines", dict.fromkeys([1, 2, 3], b""), *keys, key_type="i64", value_type=None)
    options = {"no_value": True, "value_type": None}
    kinds = [list, numpy.array, pandas.Series, polars.Series, pyarrow.array]
    agree("a.lines", dict.fromkeys("123", b""), *(kind(list("123")) for kind in kinds), **options)
    agree("a.lines", dict.fromkeys("123", b""), numpy.array(list("123"), object), value_type=None)
    stillmap.build("t.smap", {("a", "b")})
    assert stillmap.open("t.smap") == {"a": "b"}


def test_later_parts_are_matched_by_name():
    os.mkdir("parts")
    parts = [PANDAS[:1], PANDAS[1:3][["name", "sku"]], PANDAS[3:][["name", "sku"]]]
    parts[0].to_parquet("parts/0.parquet")
    parts[1].to_parquet("parts/1.parquet")
    parts[2].to_csv("parts/2.csv", index=False)
    agree("parts", NAMES, parts, map(polars.from_pandas, parts))
    agree("parts", NAMES, [PANDAS], pyarrow.table(DATA).to_batches(3))
    with stillmap.Builder("t.smap") as builder:
        for part in parts:
            builder.insert_all(part)
    assert stillmap.open("t.smap") == NAMES


def test_tsv_parts_whose_columns_have_moved_give_a_warning():
    os.mkdir("parts")
    PANDAS[:1].to_csv("parts/0.tsv", sep="\t", index=False)
    PANDAS[3:].to_csv("parts/1.tsv", sep="\t", index=False)
    agree("parts", {"a1": "Ada", "d4": "é"}, header=True)
    PANDAS[3:][["name", "sku"]].to_csv("parts/1.tsv", sep="\t", index=False)
    agree("parts", {"a1": "Ada", "é": "d4"}, header=True, warning="first input")
    agree("parts", {"a1": "Ada", "d4": "é"}, key="sku")


def test_a_json_part_of_one_line_is_a_record():
    os.mkdir("parts")
    POLARS[:1].write_ndjson("parts/0.json")
    assert 'no field named "key"' in run("parts", format="json").stderr


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_folders_are_columns(kind):
    data = {"id": [1, 2, 3], "name": list("xyz"), "country": ["fr", "a/b c", None]}
    copy(data, "parts", f"(format {kind}, partition_by country)")
    options = {"key": "id", "value": "country", "nulls": "skip"}
    agree("parts", {"1": "fr", "2": "a/b c"}, polars.DataFrame(data), **options)
    agree("parts", {"fr": "x", "a/b c": "y"}, key="country", value="name", nulls="skip")


@pytest.mark.parametrize(
    ("cells", "kind", "texts"),
    [
        ([0.1, 1e20], "float64", ["0.1", "1e+20"]),
        ([0.1, 2.0], "float32", ["0.1", "2.0"]),
        ([True, False], "bool", ["true", "false"]),
        ([datetime.date(2020, 1, 2)], "date32", ["2020-01-02"]),
        ([datetime.time(3, 4, 5)], "time64[us]", ["03:04:05"]),
        ([1500], "timestamp[ms]", ["1970-01-01T00:00:01.500"]),
        ([0], pyarrow.timestamp("us", "Europe/Paris"), ["1970-01-01T00:00:00Z"]),
        ([Decimal("1.50")], pyarrow.decimal128(9, 2), ["1.50"]),
        ([Decimal(-7)], pyarrow.decimal32(5), ["-7"]),
        ([Decimal(-7)], pyarrow.decimal64(12), ["-7"]),
        ([Decimal(-7), Decimal(10**50)], pyarrow.decimal256(60), ["-7", str(10**50)]),
        ([UUID.bytes], pyarrow.uuid(), [str(UUID)]),
    ],
    ids=str,
)
def test_other_types_give_their_usual_text(cells, kind, texts):
    table = pyarrow.table({"key": range(len(cells)), "value": pyarrow.array(cells, kind)})
    pyarrow.parquet.write_table(table, "a.parquet")
    agree("a.parquet", dict(enumerate(texts)), table, key_type="i64")


def test_uuids_keep_their_bytes_unless_a_type_is_named():
    duckdb.sql(f"copy (select '{UUID}'::uuid as id, 'x' as name) to 'a.parquet'")
    table = pyarrow.parquet.read_table("a.parquet")
    agree("a.parquet", {UUID: "x"}, table, {UUID: "x"}, key_type="uuid")
    agree("a.parquet", {UUID.bytes: "x"}, key_type=None, warning="UUIDs")


@pytest.mark.parametrize("file", ["a.parquet", "a.csv", "a.json"])
def test_ids_that_pandas_has_made_floats(file):
    frame = pandas.DataFrame({"key": [7, None], "value": ["x", "y"]})
    frame.to_parquet("a.parquet")
    frame.to_csv("a.csv", index=False)
    frame.to_json("a.json", orient="records")
    agree(file, {7: "x"}, frame, key_type="i64", nulls="skip")
    agree(file, {"7.0": "x"}, frame, nulls="skip")
    agree(file, {b"7.0": "x"}, key_type=None, nulls="skip", warning="floats")
    with pytest.raises(ValueError, match="i64"):
        stillmap.build("t.smap", pandas.DataFrame({"a": [2.0**53], "b": "x"}), key_type="i64")


@pytest.mark.parametrize(
    ("frame", "kind"),
    [
        (
            pandas.DataFrame({"key": ["a"], "value": pandas.period_range("2024", periods=1)}),
            "period",
        ),
        (pandas.DataFrame({"key": ["a"], "value": pandas.to_timedelta([1], "s")}), "Duration"),
        (polars.DataFrame({"key": ["a"], "value": polars.Series([1], dtype=polars.Int128)}), "128"),
    ],
)
def test_a_type_that_would_pass_for_a_number_is_refused(frame, kind):
    (frame.to_parquet if isinstance(frame, pandas.DataFrame) else frame.write_parquet)("a.parquet")
    outcome = run("a.parquet")
    assert outcome.returncode == 2 and kind in outcome.stderr, outcome.stderr
    agree("a.parquet", {"a": "a"}, frame, key="key", value="key")
    with pytest.raises(stillmap.WrongTypeError, match=kind):
        stillmap.build("t.smap", frame)


def test_an_arrow_file_may_have_an_int128_that_is_not_chosen():
    POLARS.select(polars.lit(1, polars.Int128).alias("wide"), "sku", "name").write_ipc("a.arrow")
    agree("a.arrow", NAMES, key="sku", value="name")
    assert '"wide" has the type Int128' in run("a.arrow").stderr


def test_what_arrow_would_disguise_is_refused():
    objects = polars.DataFrame({"key": [UUID], "value": ["x"]})
    periods = pandas.DataFrame({"key": pandas.period_range("2024", periods=1), "value": "x"})
    day = datetime.date(2020, 1, 2)
    for source, kind in [
        (objects, "Object"),
        (objects.lazy(), "Object"),
        (duckdb.sql("select 'a', '101'::bit"), "BIT"),
        (periods.astype("category"), "period"),
        (pandas.DataFrame({"key": ["a", 1], "value": "x"}), "no one type"),
        (pandas.Series([day, datetime.datetime.fromisoformat("2020-01-02T03:04")]), "no one type"),
        ([{"a", "b"}], "not a pair"),
    ]:
        with pytest.raises(stillmap.WrongTypeError, match=kind):
            stillmap.build("t.smap", source)


def test_what_to_csv_writes_by_default():
    PANDAS.to_csv("a.csv")
    agree("a.csv", dict(zip("0123", NAMES, strict=True)), warning="row numbers")
    agree("a.csv", NAMES, key="sku")
    reread = pandas.read_csv("a.csv")
    reread.to_csv("a.csv", index=False)
    agree("a.csv", dict(zip("0123", NAMES, strict=True)), warning="row numbers")
    PANDAS[:1].to_csv("a.tsv", sep="\t")
    agree("a.tsv", {"0": "a1\tAda"}, header=True, warning="row numbers")
    agree("a.tsv", {"": "sku\tname", "0": "a1\tAda"}, warning="row numbers")
    numbered = pandas.DataFrame(NAMES.items())
    numbered.to_csv("a.csv", index=False)
    agree("a.csv", NAMES, numbered, key="0", value="1")


def test_what_to_json_writes_by_default():
    PANDAS[:1].to_json("a.json")
    columns = {"sku": '{"0":"a1"}', "name": '{"0":"Ada"}'}
    agree("a.json", columns, warning="whole column")
    agree("a.json", columns, members=True)


def test_a_header_that_is_a_uuid_looks_like_data():
    polars.DataFrame({"id": [f"f{str(UUID)[1:]}", "b"], "name": ["x", "y"]}).write_csv(
        "a.csv", include_header=False
    )
    agree("a.csv", {"b": "y"}, warning="looks like data")


def test_a_column_called_key_is_never_passed_over_in_silence():
    for columns, from_parquet in [(["name", "key"], None), (["n", "key", "value"], {"1": "2"})]:
        frame = polars.DataFrame({name: [str(n)] for n, name in enumerate(columns)})
        frame.write_csv("a.csv")
        frame.write_parquet("a.parquet")
        agree("a.csv", {"0": "1"}, warning='not from column 2 ("key")')
        if from_parquet:
            agree("a.parquet", from_parquet, frame)
        else:
            agree("a.parquet", {"0": "1"}, warning='not from column 2 ("key")')


@pytest.mark.parametrize("file", ["a.csv", "a.jsonl", "a.parquet", "a.arrow"])
def test_nulls(file):
    frame = polars.DataFrame(HOLES)
    writer = {"a.jsonl": "ndjson", "a.arrow": "ipc"}.get(file, file[2:])
    getattr(frame, f"write_{writer}")(file)
    objects = [frame, frame.to_dicts(), pandas.DataFrame(HOLES).to_dict("records")]
    choice = {"key": "sku", "value": "name"}
    agree(file, {"a": "x", "c": ""}, *objects, nulls="skip", **choice)
    agree(file, {"a": "x", "b": "", "c": ""}, *objects, nulls="empty", **choice)
    kept = {"a": "x", "b": "null" if file == "a.jsonl" else "", "c": ""}
    agree(file, kept, warning="" if file == "a.csv" else "a null value", **choice)
    assert 'key "b" is null' in run(file, nulls="error", **choice).stderr
    with pytest.raises(ValueError, match="nulls='skip'"):
        stillmap.build("t.smap", frame)


def test_a_null_is_never_an_empty_integer():
    for later in [{"b": 1}, polars.DataFrame({"key": ["b"], "value": [1]})]:
        with stillmap.Builder("t.smap") as builder:
            builder.insert_all({"a": None}, nulls="empty")
            with pytest.raises(stillmap.WrongTypeError, match="no i64 is empty"):
                builder.insert_all(later)
        assert stillmap.open("t.smap") == {"a": b""}


def test_errors_name_the_line_and_the_keyword():
    Path("a.csv").write_text("k,v\na,1\na,2\n")
    with pytest.raises(ValueError, match=r"a\.csv, line 3: .* line 2; duplicates='first'"):
        stillmap.build("t.smap", "a.csv")
    with pytest.raises(FileNotFoundError):
        stillmap.build("t.smap", "b.csv")
    with pytest.raises(ValueError, match="overwrite"):
        stillmap.build("a.csv", "a.csv")
    with pytest.raises(ValueError, match="applies to a file"):
        stillmap.build("t.smap", NAMES, header=False)
    with pytest.raises(ValueError, match="no field 'name'"):
        stillmap.build("t.smap", [{"sku": "a"}], key="sku", value="name")
    with stillmap.Builder("t.smap") as builder, pytest.raises(TypeError, match="keys are text"):
        builder.insert("a", "b")
        builder.set_metadata("note", "late")
        builder.insert_all(pyarrow.table({"key": [1], "value": ["x"]}))
    assert stillmap.open("t.smap").metadata() == {"note": b"late"}


def test_emptying_and_new_types_give_a_warning():
    stillmap.build("d", NAMES, shards=2)
    with pytest.warns(UserWarning, match="types have changed"):
        stillmap.build("d", {1: "a"}, shards=2)
    with pytest.warns(UserWarning, match="now has none"):
        stillmap.build("d", {}, shards=2)


def test_what_spark_writes(spark, tmp_path):
    rows = [(n, name, "fr" if n % 2 else "de") for n, name in enumerate([*NAMES.values(), None])]
    frame = spark.createDataFrame(rows, "id long, name string, country string").coalesce(1)
    names = {n: name for n, name, _ in rows[:-1]}
    last = frame.selectExpr("*", "timestamp'9999-12-31 00:00:00Z' as until")
    last.write.partitionBy("country").parquet(str(tmp_path / "parquet"))
    frame.write.partitionBy("country").json(str(tmp_path / "json"))
    frame.write.partitionBy("country").csv(str(tmp_path / "csv"))

    options = {"key_type": "i64", "nulls": "skip"}
    agree("parquet", names, frame.toArrow(), key="id", value="name", **options)
    agree("parquet", dict.fromkeys(range(5), "9999-12-31T00:00:00Z"), value="until", **options)
    agree("json", names, key="id", value="name", **options)
    agree("json", {n: country for n, _, country in rows}, key="id", value="country", **options)
    agree("csv", names, header=False, escape="\\", **options)
    assert "--escape '\\'" in run("csv", header=False).stderr
    assert "looks like data" in run("csv", escape="\\", key_type="i64").stderr
